# Li et al. 2024, with their reference.
defaults:
  - default
  - _self_

reference: linked_ears
