# @package _global_
defaults:
  - override /preprocess: li2024
  - override /features: pmswc

model:
  name: pmswc_forest
  band_edges: [4, 8, 13, 30] # Hz; P-MSWC is averaged between them, and [] averages all frequencies
  inner_folds: 5
  trees: 200
  min_leaf: [1] # the fewest samples in a leaf; given several, the inner folds choose one
