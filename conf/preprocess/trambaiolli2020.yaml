# Trambaiolli and Biazoli 2020: 2nd-order Butterworth, linked mastoids, wavelet-enhanced ICA, 18 epochs of 8 s.
defaults:
  - default
  - _self_

channels: all # 60 in the paper's cohort
reference: linked_ears
low_hz: 0.5
auto_high_hz: 50
butterworth_order: 2
asr_cutoff: null
ica_threshold: 1.25
ica_detection: 4
window_seconds: 8
window_overlap: 0
min_windows: 1 # ours: fewer than 18 are accepted, and counted in cohort.csv
max_windows: 18
