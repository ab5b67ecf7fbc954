name: cavanagh
root: null # either release as downloaded; null: fetch what the run needs into the user's data folder
release: null # openneuro or predict; null: the one in the folder
condition: closed # closed, open or both
runs: [1] # run 2 came after a task and is shorter
bdi_above: 13 # the depressed group
bdi_below: 7 # the controls; people in between serve regression only
subset: all # or matched: groups of the same size and sex ratio, like Li et al.'s 22 + 22
matched: # per group
  women: 14
  men: 8
  seed: 0
mains: 60
channel_map: {} # file label: 10-20 name, for labels that are not recognised
download:
  base_url: https://s3.amazonaws.com/openneuro.org/ds003478
  file_list: null # a table of path, bytes and checksum, for a mirror whose files differ; null: the official files
  retries: 4 # a server that is down gets retries x wait_seconds minutes
  wait_seconds: 1 # before the first retry; it doubles each time
  timeout_seconds: 30
