# @package _global_
# Your own estimator: model=sklearn model.estimator._target_=sklearn.svm.SVC +model.estimator.C=10
model:
  name: sklearn
  estimator:
    _target_: null
  flatten: true # false: the feature's natural shape, such as a square matrix
  per: person # each person's mean window; or window, for single windows
  covariates: [] # appended to each flat row: sex, age or any score
