# @package _global_
# Li et al. 2024 as published: single windows, a random 70/30 split of them, 100 epochs.
defaults:
  - override /model: pmswc_cnn
  - override /preprocess: li2024
  - override /protocol: li2024

preprocess: # the published electrodes and band, whatever the cohort
  channels: ${.auto_channels}
  high_hz: ${.auto_high_hz}
features:
  fusion: sum
  power: false
model:
  network: pooled
  tilt: 0
  dropout: 0.3
  log: false
  normalise: false
  plv_weight: null
  focus: 0
  two_sided: 0
  bag: 1
  width: 64
  ensemble: 1
  init_scale: 0.2
  settle: true
  learning_rate: 0.0001
  schedule: constant
  weight_decay: 0
  batch_size: 32
  balanced: false
trainer:
  max_epochs: 100

published:
  paper: Li, Wang, Li and Zhao 2024, doi:10.1007/s11571-023-10041-5 (best epoch, window split)
  dataset: mumtaz
  figures:
    - {dataset: mumtaz, label: "Accuracy, 28 + 27 people", level: window, metric: accuracy, value: 0.9987}
    - {dataset: mumtaz, label: "Sensitivity, 28 + 27 people", level: window, metric: sensitivity, value: 1.0}
    - {dataset: mumtaz, label: "Specificity, 28 + 27 people", level: window, metric: specificity, value: 0.9975}
    - {dataset: cavanagh, label: "Accuracy, 22 + 22 people", level: window, metric: accuracy, value: 0.9393}
    - {dataset: cavanagh, label: "Sensitivity, 22 + 22 people", level: window, metric: sensitivity, value: 0.9444}
    - {dataset: cavanagh, label: "Specificity, 22 + 22 people", level: window, metric: specificity, value: 0.9345}
    - {dataset: combined, label: "Accuracy, Mumtaz and Cavanagh", level: window, metric: accuracy, value: 0.9716}
    - {dataset: combined, label: "Sensitivity, Mumtaz and Cavanagh", level: window, metric: sensitivity, value: 0.9708}
    - {dataset: combined, label: "Specificity, Mumtaz and Cavanagh", level: window, metric: specificity, value: 0.9724}
