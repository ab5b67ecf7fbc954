# EEGNet's kernels and pooling are laid out for 128 Hz.
defaults:
  - default
  - _self_

sfreq: 128
auto_high_hz: 40
