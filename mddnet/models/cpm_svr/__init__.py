"""Connectome predictive modelling (Kabbara et al. 2022)."""

from mddnet.models.cpm_svr.settings import CpmSvr

MODEL = CpmSvr
