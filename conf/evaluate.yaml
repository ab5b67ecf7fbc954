# Give one of: run= with dataset=, run= with recordings=, or compare=.
defaults:
  - shared
  - _self_
  - dataset: null
  - audit: cheap
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

run: null # a finished training run
recordings: null # a file or a folder, with no labels
trust: null # the packages whose code the model may import, as in trust=[mylab]
compare: null # [RUN1,RUN2,...], or the folder of a sweep

adapt: # adapt the model to this site, and save it in output_dir; about ten healthy people are advised
  controls: null # how many of the controls of dataset= to use. They are drawn by seed, and not scored
  recordings: null # or a folder of healthy people, with one recording each
task:
  target: null # the new cohort's score; null: the model's own, or else the one in score_ranges that the cohort has
score_ranges: # a prediction is put on another scale by the ratio of these
  bdi: 63
  hdrs: 52
  phq9: 27
features:
  subjects_dir: null # the template head's folder; null: as in training
reading: # for recordings=; a dataset has its own keys
  channel_map: {} # added to the map that the model was trained with
  unit: null # V, mV, uV or nV, where the files' own is wrong
  reference: null # an electrode or linked_ears, where the labels do not give it
  mains: null # Hz; null: detected in each file
  sfreq: null # Hz, for CSV or MAT files of bare samples
  channel_names: null # a label for each channel in order, for files that have none
  stream: null # the name or number of the EEG stream, for XDF files that have several
  prefer: null # file or sidecar, where the two disagree; null: that file is not scored
