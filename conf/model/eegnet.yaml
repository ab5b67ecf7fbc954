# @package _global_
# EEGNet-8,2 (Lawhern et al. 2018) on single windows; a person's prediction is the mean over their windows.
defaults:
  - override /preprocess: eegnet
  - override /features: windows

model:
  name: eegnet
  temporal_filters: 8
  depth: 2 # spatial filters for each temporal one
  kernel_seconds: 0.5
  dropout: 0.25 # the paper's value across people
  learning_rate: 0.003
  schedule: one_cycle # or constant
  weight_decay: 0
  batch_size: 32
  balanced: true # each person, and each class, weighs the same in the loss
  ensemble: 1
  validation_share: 0 # early stopping: above 0, this share of the training people is set aside
  patience: 5
  loss: null # null: the model's own; a name in torch.nn such as HuberLoss, or package.module:Name, or a _target_
  optimizer: null # null: AdamW; a name in torch.optim such as SGD, or package.module:Name, or a _target_
