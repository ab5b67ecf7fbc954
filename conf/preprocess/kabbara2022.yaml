# Kabbara et al. 2022: all scalp channels, four 40 s epochs within +-100 uV.
defaults:
  - default
  - _self_

channels: all
reference: average # ours: the inverse solution assumes it
low_hz: 1 # ours: the span of the five bands
auto_high_hz: 45
asr_cutoff: 20 # ours: without it, one blink costs a whole epoch
window_seconds: 40
window_overlap: 0
reject_uv: 100
retry_seconds: 1 # ours: an epoch may start at any second
min_windows: 1 # ours: fewer than four are accepted, and counted in cohort.csv
max_windows: 4
