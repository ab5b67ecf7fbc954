"""P-MSWC: phase locking plus mean synchrosqueezed wavelet coherence. `reference.py` has the formula."""

from mddnet.features.pmswc.api import frequencies, pmswc
from mddnet.features.pmswc.extractor import Pmswc
from mddnet.features.pmswc.method import BANDS

EXTRACTOR = Pmswc

__all__ = ["BANDS", "EXTRACTOR", "Pmswc", "frequencies", "pmswc"]
