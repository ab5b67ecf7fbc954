# Li et al. 2024, but for the reference. docs/preprocessing.md says which values are published and which are ours.
channels: auto # auto_channels, or the cohort's own cap if it lacks them; or a list, or all
auto_channels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
flat_uv: 0.1 # an electrode with a smaller SD is flat
noisy_z: 5 # an electrode this many robust SDs louder than the others is noisy... (null: none is)
noisy_correlation: 0.4 # ...if it mostly correlates less than this with every other one
max_interpolated_share: 0.16 # 3 of 19, 9 of 60; a recording that needs more is left out
reference: auto # average, or linked_ears for under 5 electrodes; or one of those two, or as_recorded

sfreq: 256
notch: auto # the cohort's mains; or a list such as [50, 60], or [] for none
notch_width_hz: 1
low_hz: 0.5
high_hz: auto # auto_high_hz, or less if the cohort's sampling rate cannot hold it; or a number
auto_high_hz: 70
butterworth_order: null # null: a linear-phase FIR filter

eog_regression: false
asr_cutoff: 20 # artifact subspace reconstruction, in SDs of clean signal; null: off
asr_min_seconds: 15 # the least signal on which ASR is calibrated
ica_threshold: null # wavelet-enhanced ICA, in multiples of the universal threshold; null: off
ica_detection: 4 # only components that exceed this many robust SDs are cleaned

window_seconds: 4
window_overlap: 0.25
reject_uv: null # drop windows in which any channel leaves +- this; null: off
retry_seconds: null # after a dropped window, try again this much later; null: at the next regular window
min_windows: 2 # a recording with fewer is left out
max_windows: null # keep only the first so many; null: all
