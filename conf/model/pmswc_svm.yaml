# @package _global_
defaults:
  - override /preprocess: li2024
  - override /features: pmswc

model:
  name: pmswc_svm
  band_edges: [4, 8, 13, 30] # Hz; P-MSWC is averaged between them, and [] averages all frequencies
  inner_folds: 5
  kernel: rbf # or linear
  c: [1, 10, 100] # the inner folds choose one
  epsilon: 0.1 # for regression, in SDs of the score
