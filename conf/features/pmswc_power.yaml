# PLV and MSWC kept apart, with each electrode's relative power on the diagonal.
defaults:
  - pmswc_stacked
  - _self_

power: true
