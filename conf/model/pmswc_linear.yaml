# @package _global_
# A ridge regression on each person's mean log MSWC: docs/methods/yardsticks.md
defaults:
  - override /features: pmswc_power # the CNN's, so that they share a cache; PLV and power are not read

model:
  name: pmswc_linear
  penalty: 0.3 # beside a kernel whose mean diagonal is 1
