"""The models, ours and adapters for yours. Each is settings alone: a new one is fitted in every fold."""

from typing import TYPE_CHECKING

from mddnet.lazy import exported

if TYPE_CHECKING:
    from mddnet.models.bandpower import BandPowerModel
    from mddnet.models.coherence_svr import CoherenceSvr
    from mddnet.models.cpm_svr import CpmSvr
    from mddnet.models.dummy import Dummy
    from mddnet.models.eegnet import EegNet
    from mddnet.models.nca_knn import NcaKnn
    from mddnet.models.neural.data import PersonDataModule
    from mddnet.models.neural.module import NetworkModule
    from mddnet.models.pmswc_cnn import PmswcCnn
    from mddnet.models.pmswc_forest import PmswcForest
    from mddnet.models.pmswc_knn import PmswcKnn
    from mddnet.models.pmswc_linear import PmswcLinear
    from mddnet.models.pmswc_svm import PmswcSvm
    from mddnet.models.riemann import Riemann
    from mddnet.models.sklearn import SklearnModel
    from mddnet.models.torch import TorchModel

__all__ = [
    "BandPowerModel",
    "CoherenceSvr",
    "CpmSvr",
    "Dummy",
    "EegNet",
    "NcaKnn",
    "NetworkModule",
    "PersonDataModule",
    "PmswcCnn",
    "PmswcForest",
    "PmswcKnn",
    "PmswcLinear",
    "PmswcSvm",
    "Riemann",
    "SklearnModel",
    "TorchModel",
]
__getattr__, __dir__ = exported(
    __name__,
    {
        "BandPowerModel": "bandpower",
        "CoherenceSvr": "coherence_svr",
        "CpmSvr": "cpm_svr",
        "Dummy": "dummy",
        "EegNet": "eegnet",
        "NcaKnn": "nca_knn",
        "PmswcCnn": "pmswc_cnn",
        "PmswcForest": "pmswc_forest",
        "PmswcKnn": "pmswc_knn",
        "PmswcLinear": "pmswc_linear",
        "PmswcSvm": "pmswc_svm",
        "Riemann": "riemann",
        "SklearnModel": "sklearn",
        "TorchModel": "torch",
        "NetworkModule": "neural.module",
        "PersonDataModule": "neural.data",
    },
)
