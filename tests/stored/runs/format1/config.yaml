seed: 0
output_dir: run
cache_dir: cache
overwrite: false
workers: 1
max_lost_share: 0.34
dry_run: false
refit: true
validation:
  folds: 2
  metric: null
published: null
dataset:
  name: synthetic
  root: null
  condition: closed
  mains: 50
  channel_map: {}
  seed: 0
  people: 8
  seconds: 20
  sfreq: 256
  montage: 19
  effect: 1.0
  effect_kind: coupling
  effect_hz: 10
  effect_pair:
  - F3
  - P4
  confound: none
preprocess:
  channels:
  - Fp1
  - Fp2
  - F7
  - F3
  - Fz
  - F4
  - F8
  - T7
  - C3
  - Cz
  - C4
  - T8
  - P7
  - P3
  - Pz
  - P4
  - P8
  - O1
  - O2
  flat_uv: 0.1
  noisy_z: 5
  noisy_correlation: 0.4
  max_interpolated_share: 0.16
  reference: linked_ears
  sfreq: 256
  notch: auto
  notch_width_hz: 1
  low_hz: 0.5
  high_hz: 70
  butterworth_order: null
  eog_regression: false
  asr_cutoff: null
  asr_min_seconds: 15
  ica_threshold: null
  ica_detection: 4
  window_seconds: 4
  window_overlap: 0.25
  reject_uv: null
  retry_seconds: null
  min_windows: 2
  max_windows: null
features:
  name: bandpower
  subjects_dir: null
  bands:
    delta:
    - 0.5
    - 4
    theta:
    - 4
    - 8
    alpha:
    - 8
    - 13
    beta:
    - 13
    - 30
    gamma:
    - 30
    - 70
  max_hz: null
trainer:
  max_epochs: 10
  accelerator: auto
  devices: 1
  num_nodes: 1
  strategy: auto
  precision: 32-true
  gradient_clip_val: null
  accumulate_grad_batches: 1
  limit_train_batches: 1.0
task:
  name: classification
  target: diagnosis
protocol:
  name: subject_kfold
  folds: 2
  repeats: 1
audit:
  level: cheap
  alpha: 0.05
  permutations: 4999
  refits: 19
  window_test_share: 0.3
model:
  name: bandpower
  penalties:
  - 1
  - 3
  - 10
  - 30
  - 100
  - 300
  inner_folds: 5
versions:
  mddnet: 0.1.0
  python: 3.11.7
  numpy: 2.4.6
  scipy: 1.17.1
  pandas: 3.1.2
  mne: 1.13.2
  mne-denoise: 0.0.3
  ssqueezepy: 0.6.6
  scikit-learn: 1.9.1
  torch: 2.13.0+cpu
  lightning: 2.6.6
