name: mumtaz
root: null # the unpacked download; null: fetch what the run needs into the user's data folder
condition: closed # closed, open or both
mains: 50
channel_map: {} # file label: 10-20 name, for labels that are not recognised
download:
  base_url: https://ndownloader.figshare.com/files
  file_list: null # a table of path, bytes and checksum, for a mirror whose files differ; null: the official files
  retries: 4 # a server that is down gets retries x wait_seconds minutes
  wait_seconds: 1 # before the first retry; it doubles each time
  timeout_seconds: 30
