# @package _global_
# Kabbara et al. 2022: a depression score from the alpha-band connectome. See docs/methods/cpm_svr.md.
defaults:
  - override /model: cpm_svr
  - override /task: regression
  - override /protocol: subject_kfold

task:
  target: bdi

protocol:
  folds: 5 # the paper also ran 10
  repeats: 100

published:
  paper: "Kabbara et al. 2022, Scientific Reports 12:6816, doi:10.1038/s41598-022-10949-8"
  dataset: cavanagh
  target: bdi
  figures: # NETWORK.METRIC is read from findings/cpm_networks.csv
    - {label: "r, combined network, alpha band", level: subject, metric: pearson, value: 0.59}
    - {label: "r, negative network, alpha band", level: subject, metric: negative.pearson, value: 0.61}
    - {label: "r, positive network, alpha band", level: subject, metric: positive.pearson, value: 0.42}
