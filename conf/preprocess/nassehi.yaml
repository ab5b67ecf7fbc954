# Nassehi et al.: 16 channels, 6th-order Butterworth, EOG regression, 30 s segments.
defaults:
  - default
  - _self_

auto_channels: [Fp1, Fp2, F7, F3, F4, F8, T7, C3, C4, T8, P7, P3, P4, P8, O1, O2]
reference: linked_ears
low_hz: 0.5
auto_high_hz: 64
butterworth_order: 6
eog_regression: true # skipped, with a note, where a recording has no EOG channel
asr_cutoff: null
window_seconds: 30
window_overlap: 0
min_windows: 1
