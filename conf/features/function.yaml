# Your own feature: function(window, sfreq) maps (channels, samples) in volts to an array.
name: function
subjects_dir: null # not used by these features
function: null # package.module:name
version: 1 # a change of code is noticed; raise this when a file that the function opens has changed
