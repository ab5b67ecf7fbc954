"""What a model learns from and predicts for: one person's windows of features."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np

_CHUNK_BYTES = 32 << 20
# Applied to each window of an array (windows, ...) by itself.
Elementwise = Callable[[np.ndarray], np.ndarray]


class Rows(Protocol):
    """An array (windows, ...), in memory or in the feature cache."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: Any, /) -> np.ndarray: ...


@dataclass(frozen=True)
class _MappedRows:
    source: Rows
    function: Elementwise

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    def __getitem__(self, rows: Any, /) -> np.ndarray:
        return self.function(self.source[rows])


@dataclass(frozen=True)
class Block:
    """The windows of one recording; ``rows`` selects some of them."""

    values: Rows
    condition: str | None = None
    rows: np.ndarray | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker is sent no totals."""
        return Block, (self.values, self.condition, self.rows)

    @property
    def indices(self) -> np.ndarray:
        return np.arange(self.values.shape[0]) if self.rows is None else self.rows

    @cached_property
    def total(self) -> np.ndarray:
        """The sum over windows, computed once for all folds."""
        indices, shape = self.indices, self.values.shape[1:]
        step = max(1, _CHUNK_BYTES // (8 * int(np.prod(shape))))
        total = np.zeros(())  # A mapped window may have another shape than its source.
        for start in range(0, len(indices), step):
            total = total + self.values[indices[start : start + step]].sum(axis=0, dtype=np.float64)
        return total.astype(np.float32)

    @cached_property
    def _mapped(self) -> dict[Elementwise, "Block"]:
        return {}

    def mapped(self, function: Elementwise) -> "Block":
        """The same windows, read through ``function``. It is kept, so that its `total` too serves all folds."""
        return self._mapped.setdefault(function, replace(self, values=_MappedRows(self.values, function)))


@dataclass(frozen=True)
class Sample:
    """One person. Under ``window_holdout`` it is one window, and many samples share a ``subject``.

    Attributes:
        target: 1 for a case and 0 for a control, or the score. NaN whenever a model is asked to predict.
        covariates: ``sex`` (1 female, 0 male), ``age`` and the dataset's scores but the target, where known. A model
            is shown only those that its settings name.
        correction: What adaptation to this person's site does to a model's outputs. No model is shown it.
    """

    subject: str
    blocks: tuple[Block, ...]
    target: float = float("nan")
    covariates: Mapping[str, float] = field(default_factory=dict)
    correction: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def n_windows(self) -> int:
        return sum(len(block.indices) for block in self.blocks)

    @property
    def conditions(self) -> set[str | None]:
        return {block.condition for block in self.blocks}

    def read(self) -> np.ndarray:
        """All windows, float32 (windows, ...). For large features, read a `subset` or the `mean`."""
        return np.concatenate([block.values[block.indices] for block in self.blocks], dtype=np.float32)

    def mean(self) -> np.ndarray:
        """The mean window, float32."""
        # A one-window block is read afresh: keeping its total would hold a window split's whole cohort in memory.
        totals = (b.total if len(b.indices) > 1 else b.values[b.indices][0].astype(np.float32) for b in self.blocks)
        return reduce(np.add, totals) / np.float32(self.n_windows)

    def subset(self, windows: Sequence[int] | np.ndarray) -> "Sample":
        """The same person with only these windows, numbered across blocks."""
        wanted, blocks, first = np.sort(np.asarray(windows, dtype=int)), [], 0
        for block in self.blocks:
            indices = block.indices
            inside = wanted[(wanted >= first) & (wanted < first + len(indices))] - first
            if len(inside):
                blocks.append(replace(block, rows=indices[inside]))
            first += len(indices)
        return replace(self, blocks=tuple(blocks))

    def mapped(self, function: Elementwise) -> "Sample":
        return replace(self, blocks=tuple(block.mapped(function) for block in self.blocks))

    def moved(self, function: Elementwise) -> "Sample":
        """As `mapped`, for a function that serves one fit: nothing of it is kept."""
        blocks = (replace(block, values=_MappedRows(block.values, function)) for block in self.blocks)
        return replace(self, blocks=tuple(blocks))

    def only(self, condition: str | None) -> "Sample":
        return replace(self, blocks=tuple(block for block in self.blocks if block.condition == condition))

    def single_windows(self) -> Iterator["Sample"]:
        for block in self.blocks:
            for row in block.indices:
                yield replace(self, blocks=(replace(block, rows=np.array([row])),))

    def knowing(self, covariates: Collection[str]) -> "Sample":
        """With only these of its covariates."""
        return replace(self, covariates={name: v for name, v in self.covariates.items() if name in covariates})

    def unlabelled(self) -> "Sample":
        """Without its target, and under an opaque id: one such as "MDD S1" is a label too."""
        subject = hashlib.sha256(self.subject.encode()).hexdigest()[:16]
        return replace(self, subject=subject, target=float("nan"), correction=None)


def targets_of(samples: Sequence[Sample]) -> np.ndarray:
    return np.array([sample.target for sample in samples], dtype=float)


def joined_by_person(samples: Sequence[Sample]) -> list[Sample]:
    """One sample for each subject; under the window split a subject has many."""
    groups = defaultdict(list)
    for sample in samples:
        groups[sample.subject].append(sample)
    return [replace(own[0], blocks=tuple(block for one in own for block in one.blocks)) for own in groups.values()]
