"""Read depression from resting EEG, with numbers that hold on a new person.

docs/python.md lists the public interface. The rest of the package is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mddnet.errors import UserError

if TYPE_CHECKING:
    from mddnet.cli.api import Run, evaluate, train
    from mddnet.features.pmswc import pmswc

__version__ = "0.3.0"
__all__ = ["Run", "UserError", "evaluate", "pmswc", "train"]

# Imported on first use, so that `--help` does not wait for PyTorch.
_HOMES = {"pmswc": "mddnet.features.pmswc", **dict.fromkeys(("Run", "evaluate", "train"), "mddnet.cli.api")}
# Packages that hold public functions under their dotted names.
_PACKAGES = ("features", "report")


def __getattr__(name: str) -> Any:
    if name not in (*_HOMES, *_PACKAGES):
        raise AttributeError(f"module 'mddnet' has no attribute {name!r}")
    # Any of these may load `features`, after which this function is not asked for it again.
    import_module("mddnet.features.pmswc")
    return import_module(f"mddnet.{name}") if name in _PACKAGES else getattr(import_module(_HOMES[name]), name)
