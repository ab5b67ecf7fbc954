# @package _global_
# Your own PyTorch network: model=torch model.network=mylab.nets:MyNet
model:
  name: torch
  network: null # package.module:Name; network(shape, **arguments) gives a module with one output an example
  arguments: {} # as in +model.arguments.hidden=16
  per: person # each person's mean window; or window, for single windows
  least_examples: 160 # a small cohort is repeated until an epoch has this many
  learning_rate: 0.001
  schedule: constant # or one_cycle
  weight_decay: 0.01
  batch_size: 32
  balanced: true # each person, and each class, weighs the same in the loss
  ensemble: 1 # networks whose predictions are averaged
  validation_share: 0 # early stopping: above 0, this share of the training people is set aside
  patience: 5 # epochs with no lower validation loss before stopping
  loss: null # null: the model's own; a name in torch.nn such as HuberLoss, or package.module:Name, or a _target_
  optimizer: null # null: AdamW; a name in torch.optim such as SGD, or package.module:Name, or a _target_
