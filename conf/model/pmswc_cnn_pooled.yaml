# @package _global_
# The paper's pooling network, set for people that it has not seen. It was the default CNN of release 0.2.
defaults:
  - override /preprocess: li2024
  - override /features: pmswc_stacked

model:
  name: pmswc_cnn
  network: pooled
  log: windows
  normalise: true
  plv_weight: [0, 1]
  focus: [0, 2]
  two_sided: 0
  tilt: 0
  power_share: 0.25
  bag: null
  least_examples: 160
  width: 32
  ensemble: 8
  penalty: 0.3
  dropout: 0.3
  init_scale: 1
  settle: false
  learning_rate: 0.002
  schedule: one_cycle
  weight_decay: 0.01
  batch_size: 32
  balanced: true
  validation_share: 0
  patience: 5
  loss: null
  optimizer: null
