# Keys of both commands.
seed: 0
output_dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
cache_dir: null # null: $MDDNET_CACHE_DIR, or else the user's cache folder
overwrite: false # replace the run that is in output_dir
workers: null # processes for features, folds and figures; null: one for each core and GB of memory, up to 8
max_lost_share: 0.34 # stop if more of a class than this cannot be used

# mddnet alone writes to output_dir, so that a finished run is never touched.
hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${output_dir}
    subdir: ${hydra.job.num}
