defaults:
  - shared
  - _self_
  - dataset: synthetic
  - preprocess: default
  - features: pmswc
  - trainer: default
  - task: classification
  - protocol: subject_kfold
  - audit: cheap
  - model: pmswc_cnn
  - experiment: null
  - optional experiment/cohort: ${experiment}_${dataset} # a paper's choice of people, where it made one
  - ablation: null
  - search: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

dry_run: false # print who would be used and the disk space needed, and stop
refit: true # fit on everyone at the end, and save that model
validation:
  folds: 0 # above 0, also cross-validate inside each fold's training people; a sweep chooses by that score
  metric: null # null: auroc, or mae for regression
adapt:
  controls: null # centre each site inside the folds; a site that is left out gives up so many controls, unscored
published: null # a paper's own figures, set by an experiment
