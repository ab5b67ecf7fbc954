# Phase locking (PLV) plus mean synchrosqueezed wavelet coherence (MSWC): docs/methods/pmswc.md
name: pmswc
subjects_dir: null

fusion: sum  # sum is (PLV + MSWC) / 2; or plv, mswc, stacked (both)
band: null  # keep one band: delta, theta, alpha, beta, gamma, or [low, high] in Hz
max_hz: null  # drop the frequencies above this
power: false  # true puts relative power on the diagonal, which is otherwise constant
squeeze: true  # false gives plain wavelet coherence
backend: folded  # or ssqueezepy, the slow and plain definition

low_hz: 0.5  # the first frequency of the transform
high_hz: 70  # the last; preprocess.sfreq must be more than twice this
n_frequencies: 225  # evenly spaced in log frequency
mu: 6  # the Morlet wavelet's centre: higher is sharper in frequency and longer in time
read_hz: 32  # the rate at which the transform is read
block_seconds: 1  # coherence is taken per block, and a window is a whole number of blocks
smooth_bins: 4  # and over this many frequencies to each side
