defaults: # unless the model or the user names another
  - override /preprocess@_global_.preprocess: trambaiolli2020

name: global_coherence
subjects_dir: null # not used by these features
bands: # Hz
  theta: [4, 8]
  alpha1: [8, 10]
  alpha2: [10, 12]
  beta1: [12, 20]
  beta2: [20, 30]
  gamma: [30, 50]
max_hz: null # cuts the bands off at this frequency
welch_seconds: 2.5 # Hamming windows
welch_overlap: 0.9
