# @package _global_
defaults:
  - override /preprocess: li2024
  - override /features: pmswc

model:
  name: pmswc_knn
  band_edges: [4, 8, 13, 30] # Hz; P-MSWC is averaged between them, and [] averages all frequencies
  inner_folds: 5
  k: [3, 5, 9] # the inner folds choose one
