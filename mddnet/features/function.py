"""A user's own function as a feature."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PrivateAttr

from mddnet.errors import RecordingError, UserError
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.user_code.digests import code_digest
from mddnet.user_code.references import UserObject, name_of, resolve, short_name, why_not_importable
from mddnet.words import Citations


class FunctionFeature(Extractor):
    """Your own feature: ``function(window, sfreq)`` maps (channels, samples) in volts to an array of any one shape.

    Its values are cached, and are made again when its code changes, or a helper or a value that it reads. Raise
    ``version`` when something else does, such as a file that it opens.

    Args:
        function: A function, or its name as ``package.module:name``. A saved model holds only the name.
        version: Part of the cache key.

    Examples:
        >>> def log_variance(window, sfreq):
        ...     return np.log(window.var(axis=1))
        >>> feature = features.FunctionFeature(log_variance, version=1)
    """

    defaults = "features/function"
    positional = ("function", "version")

    function: UserObject
    version: int | str

    _edition: str | None = PrivateAttr(None)

    def check(self, preprocessing: Preprocessing) -> None:
        if not callable(self._function()):
            raise UserError(
                "features.function must be a function of (window, sfreq), or its name: package.module:name."
            )

    def prepare(self, cache_dir: Path) -> "FunctionFeature":
        """Take the digest once a run: in a notebook, a helper may have been redefined since the last."""
        prepared = self.model_copy()
        prepared._edition = self.edition
        return prepared

    @property
    def edition(self) -> str:
        return self._edition or f"{self.version} (code {code_digest(self._function())[:16]})"

    def user_code(self) -> Sequence[object]:
        return [self._function()]

    def imports(self, fitted: Path) -> Sequence[str]:
        return [name_of(self.function)]

    def why_unsavable(self) -> str | None:
        return why_not_importable(self.function, "feature function")

    def describe(self, cite: Citations) -> str:
        return f"computed for each window by our own function {short_name(self.function)} (version {self.version})"

    def layout(self, clean: CleanSignal) -> Layout:
        return {"channels": list(clean.channels), "shape": list(next(self.extract(clean)).shape[1:])}

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        function, shape = self._function(), None
        for window in clean.windows():
            # A copy, since windows overlap and the function may change its argument.
            values = self._as_array(function(window.astype(float), clean.sfreq))
            if values.shape != (shape := shape or values.shape):
                raise UserError(f"features.function gave the shapes {shape} and {values.shape}. It must keep to one.")
            if not np.isfinite(values).all():
                raise RecordingError("The feature function gave a value that is NaN, infinite or beyond float32.")
            yield values[None]

    def _function(self) -> Any:
        return resolve(self.function, "features.function")

    @staticmethod
    def _as_array(result: Any) -> np.ndarray:
        try:
            values = np.atleast_1d(result)
        except ValueError:
            values = np.array([])
        if values.dtype.kind not in "biuf" or not values.size:
            raise UserError(f"features.function must return an array of real numbers, and gave {result!r:.80}.")
        return values.astype(np.float32)


EXTRACTOR = FunctionFeature
