"""One recording in; clean signal and a quality record out."""

from typing import TYPE_CHECKING

from mddnet.lazy import exported

if TYPE_CHECKING:
    from mddnet.preprocess.clean import CleanSignal
    from mddnet.preprocess.settings import Preprocessing

__all__ = ["CleanSignal", "Preprocessing"]
__getattr__, __dir__ = exported(__name__, {"CleanSignal": "clean", "Preprocessing": "settings"})
