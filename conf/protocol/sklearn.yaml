# A scikit-learn splitter, which is shown one row a person:
# protocol=sklearn protocol.splitter._target_=sklearn.model_selection.ShuffleSplit +protocol.splitter.n_splits=20
name: sklearn
splitter:
  _target_: null
column: null # the column of the table that gives the splitter its groups; null: the subjects
