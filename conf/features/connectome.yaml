defaults: # unless the model or the user names another
  - override /preprocess@_global_.preprocess: kabbara2022

name: connectome
subjects_dir: null # the folder that holds fsaverage/; null: MNE's copy, downloaded on first use
space: source # source: 68 Desikan-Killiany regions; sensor: the electrodes themselves
measure: plv # plv, or ciplv (corrected imaginary PLV), which ignores zero-lag leakage
bands: # Hz
  delta: [1, 4]
  theta: [4, 8]
  alpha: [8, 13]
  beta: [13, 30]
  gamma: [30, 45]
filter_order: 4 # of each band's Butterworth filter, run forwards and backwards
head:
  spacing: ico4 # 2,562 dipoles a hemisphere
  bem_ico: 3 # 1,280 triangles a layer
  conductivity: [0.3, 0.006, 0.3] # brain, skull and scalp, S/m
  depth: 0.8 # the exponent of the minimum norm's depth weighting
  snr: 3 # the regularisation is 1 / snr^2
  min_electrodes: 16 # source space is refused with fewer
# The rows of ready-made matrices. null: numbered nodes. For the 68 Desikan-Killiany regions in alphabetical
# order: dk_interleaved (left, right, left, ...) or dk_left_first.
matrix_nodes: null
