# @package _global_
# The Inception + CBAM network on P-MSWC: docs/methods/pmswc_cnn.md. experiment=li2024 has the paper's settings.
defaults:
  - override /features: pmswc_power

model:
  name: pmswc_cnn
  network: pairs # a read-out for each pair; no_cbam: without CBAM; readout_only: without Inception too; pooled: the paper's

  # The mapping F. From a list the first value is used, unless another does clearly better among training people.
  log: windows # take logarithms of each window; true: of each example, after its windows are averaged; or false
  normalise: true # z-score each value by the training people; the next five need it
  plv_weight: [0, 1] # PLV's weight beside MSWC's 1; null keeps them as separate planes
  focus: [0.5, 2] # weigh each value by its |t| against the target, to this power
  two_sided: [0, 0.7] # the share of the read-out's input for distances from the mean, which reveal subtypes
  tilt: 0.5 # a row's variance grows as its frequency to this power: 0 weighs octaves alike, and 1 weighs hertz alike
  power_share: 0.25 # of the input's variance, for the power on the diagonal (features.power)

  bag: null # windows averaged into one training example: 1, a number drawn at random, or null for all of a person's
  least_examples: 160 # a small cohort is repeated until an epoch has this many
  width: 32 # feature maps after the Inception module; the paper has 64
  ensemble: 1 # networks whose predictions are averaged
  penalty: 0.3 # L2, on the pair read-out
  dropout: 0
  init_scale: 1 # times the usual initial weights of the convolutions; smaller ones learn faster at a low learning rate
  settle: false # after training, measure batch normalisation's statistics on all training examples
  learning_rate: 0.002
  schedule: one_cycle # or constant
  weight_decay: 0.01
  batch_size: 32
  balanced: true # each person, and each class, weighs the same in the loss
  validation_share: 0 # early stopping: above 0, this share of the training people is set aside
  patience: 5 # epochs with no lower validation loss before stopping
  loss: null # null: the model's own; a name in torch.nn such as HuberLoss, or package.module:Name, or a _target_
  optimizer: null # null: AdamW; a name in torch.optim such as SGD, or package.module:Name, or a _target_
