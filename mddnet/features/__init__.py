"""What is measured in each window of clean signal."""

from typing import TYPE_CHECKING

from mddnet.lazy import exported

if TYPE_CHECKING:
    from mddnet.features import pmswc
    from mddnet.features.bandpower import BandPower
    from mddnet.features.connectivity import Connectivity
    from mddnet.features.connectome import Connectome
    from mddnet.features.covariance import Covariance
    from mddnet.features.function import FunctionFeature
    from mddnet.features.global_coherence import GlobalCoherence
    from mddnet.features.pmswc import Pmswc
    from mddnet.features.windows import Windows

__all__ = [
    "BandPower",
    "Connectivity",
    "Connectome",
    "Covariance",
    "FunctionFeature",
    "GlobalCoherence",
    "Pmswc",
    "Windows",
    "pmswc",
]
__getattr__, __dir__ = exported(
    __name__,
    {
        "BandPower": "bandpower",
        "Connectivity": "connectivity",
        "Connectome": "connectome",
        "Covariance": "covariance",
        "FunctionFeature": "function",
        "GlobalCoherence": "global_coherence",
        "Pmswc": "pmswc",
        "Windows": "windows",
        "pmswc": "",
    },
)
