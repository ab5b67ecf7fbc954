"""What every kind of feature provides."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mddnet.errors import UserError
from mddnet.features.centring import ADDITIVE, Centring
from mddnet.features.layout import Layout, natural
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.settings import Component, lookup
from mddnet.shared import default_cache_dir
from mddnet.words import Citations


class Extractor(Component):
    """The keys that all of ``conf/features`` share. A feature's module names its subclass ``EXTRACTOR``."""

    # Raise it whenever the values change: it is part of the cache key.
    revision: ClassVar[int] = 1
    # How its windows are moved when a model is adapted to a site.
    centring: ClassVar[Centring] = ADDITIVE
    # A window is a waveform, so the mean of several is none.
    is_signal: ClassVar[bool] = False

    name: str
    subjects_dir: Path | None

    @abstractmethod
    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        """Yield chunks (windows, ...) of finite values, one row per accepted window. They are stored as yielded."""

    @abstractmethod
    def layout(self, clean: CleanSignal) -> Layout:
        """Describe one row. It must be equal for all recordings of a cohort."""

    @abstractmethod
    def describe(self, cite: Citations) -> str:
        """What follows "The features were" in a methods paragraph."""

    def transform(self, clean: CleanSignal) -> np.ndarray:
        """float32 (windows, ...) in the feature's natural shape, from what `Preprocessing.apply` returns."""
        # In single precision, as a run has it from the cache.
        clean = replace(clean, stretches=tuple(one.astype(np.float32).astype(float) for one in clean.stretches))
        rows = np.concatenate(list(self.prepare(default_cache_dir()).extract(clean)), dtype=np.float32)
        return natural(rows, self.layout(clean))

    @property
    def edition(self) -> int | str:
        """It changes whenever the same settings would give other values."""
        return self.revision

    @property
    def any_montage(self) -> bool:
        """Whether rows are comparable between recordings with different electrodes."""
        return False

    def check(self, preprocessing: Preprocessing) -> None:
        """Raise `UserError`, before the long work, if these features cannot follow this preprocessing."""

    def below(self, hz: float) -> "Extractor":
        """The same features with ``max_hz`` at the end of a lowered band, unless the user has set it."""
        if getattr(self, "max_hz", hz) is not None:
            return self
        return self.parse(self.model_dump() | {"max_hz": hz}, "features")

    def prepare(self, cache_dir: Path) -> "Extractor":
        """Find or fetch what extraction needs, once per run on EEG, and return the extractor to use."""
        return self

    def cache_identity(self) -> dict[str, Any]:
        """Everything that decides the values, apart from the signal."""
        return {**self.model_dump(mode="json", exclude={"subjects_dir"}), "version": self.edition}

    def from_matrix(self, matrix: np.ndarray) -> tuple[np.ndarray, Layout]:
        """Turn a ready-made (nodes, nodes) connectome into one row, (1, ...), and its layout."""
        raise UserError(f"features={self.name} needs EEG, but this dataset holds matrices. Use model=cpm_svr.")


def make_extractor(values: Mapping[str, object] | Extractor) -> Extractor:
    return values if isinstance(values, Extractor) else lookup("features", values.get("name"), "EXTRACTOR")(**values)
