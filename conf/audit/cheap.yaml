# The audits that fit no model again: confounds, added value, permutation, calibration, subgroups.
level: cheap
alpha: 0.05 # the false-alarm rate of each audit, however many facts it tries
permutations: 4999 # for the tests that refit nothing
refits: 19 # audit=full: cross-validations on shuffled targets; the smallest p is 1 / (refits + 1)
window_test_share: 0.3 # audit=full: the test share of the leakage audit's window split
control: [] # also score with these held equal: any columns or audited facts, as in [age,site,file_channels]
traces: [] # subjects or files to draw before and after cleaning; by default the three that it changed most
