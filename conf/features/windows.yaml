# The clean signal itself, in microvolts.
defaults: # unless the model or the user names another
  - override /preprocess@_global_.preprocess: eegnet

name: windows
subjects_dir: null
