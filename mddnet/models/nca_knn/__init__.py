"""Connectivity features chosen by NCA weighting, then KNN or another estimator (Nassehi et al.)."""

from mddnet.models.nca_knn.settings import NcaKnn

MODEL = NcaKnn
