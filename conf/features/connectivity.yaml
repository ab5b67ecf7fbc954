defaults: # unless the model or the user names another
  - override /preprocess@_global_.preprocess: nassehi

name: connectivity
subjects_dir: null # not used by these features
measures: [coherence, pli, granger]
bands: # Hz
  delta: [0.5, 4]
  theta: [4, 8]
  alpha: [8, 13]
  beta: [13, 30]
  gamma: [30, 64]
max_hz: null # cuts the bands off at this frequency
welch_seconds: 5 # Hamming windows, for coherence
welch_overlap: 0.5
filter_order: 4 # zero-phase Butterworth band-pass, before PLI and Granger causality
granger_order: 10 # lags, in samples
granger_noise_floor: 1.0e-4 # share of a band's variance; it keeps the fit stable on band-passed signals
granger_directions: mean # or max: how a pair's two directions become one value
