"""Read depression from resting EEG, with numbers that hold on a new person.

The names in ``__all__``, here and in the packages listed there, are public. The rest is internal.
"""

from typing import TYPE_CHECKING

from mddnet.errors import UserError
from mddnet.lazy import exported

if TYPE_CHECKING:
    from mddnet import datasets, features, models, preprocess, protocols, report, testing
    from mddnet.api import compare, cross_validate, load_features, load_model, score
    from mddnet.cli.python import evaluate, train
    from mddnet.cohort.study import FeatureSet
    from mddnet.features.pmswc import pmswc
    from mddnet.runs.run import Run
    from mddnet.runs.trained_model import TrainedModel

__version__ = "0.3.0"
__all__ = [
    "FeatureSet",
    "Run",
    "TrainedModel",
    "UserError",
    "compare",
    "cross_validate",
    "datasets",
    "evaluate",
    "features",
    "load_features",
    "load_model",
    "models",
    "pmswc",
    "preprocess",
    "protocols",
    "report",
    "score",
    "testing",
    "train",
]
__getattr__, __dir__ = exported(
    __name__,
    {
        "cross_validate": "api",
        "compare": "api",
        "load_features": "api",
        "load_model": "api",
        "score": "api",
        "Run": "runs.run",
        "FeatureSet": "cohort.study",
        "TrainedModel": "runs.trained_model",
        "evaluate": "cli.python",
        "train": "cli.python",
        "pmswc": "features.pmswc",
        "datasets": "",
        "features": "",
        "models": "",
        "preprocess": "",
        "protocols": "",
        "report": "",
        "testing": "",
    },
)
