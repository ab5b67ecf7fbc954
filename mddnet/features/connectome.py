"""One phase-locking network per band and epoch, between cortical regions or electrodes."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PrivateAttr, field_validator

from mddnet.errors import RecordingError, UserError
from mddnet.features.atlas import CENTRES_MM, REGIONS
from mddnet.features.banded import describe_bands
from mddnet.features.base import Extractor
from mddnet.features.layout import Layout
from mddnet.features.phase_locking import analytic_band, ciplv, plv, settling_samples
from mddnet.features.source_space import HeadModel, cached_inverse
from mddnet.features.template import find_template, template_digest
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.words import Citations

KABBARA = "Kabbara et al. 2022, Scientific Reports 12:6816, doi:10.1038/s41598-022-10949-8"
_MEASURES = {"plv": plv, "ciplv": ciplv}
# Of the largest entry: what rounding, when a matrix is saved as text, can explain.
_SYMMETRY_TOLERANCE = 1e-3
_REGION_ORDERS = {"dk_interleaved": REGIONS, "dk_left_first": REGIONS[::2] + REGIONS[1::2]}


def edge_ends(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """The two nodes of every edge, in the order in which a row holds them."""
    first, second = np.triu_indices(nodes, k=1)
    return first, second


class Connectome(Extractor):
    """Phase locking between 68 cortical regions, or between electrodes.

    A window is (bands, nodes, nodes), with 0 on the diagonal. The cache holds each edge once.

    Its keyword arguments are the keys of ``conf/features/connectome.yaml``.

    Examples:
        >>> feature = features.Connectome(space="sensor")
    """

    defaults = "features/connectome"

    space: Literal["source", "sensor"]
    measure: Literal["plv", "ciplv"]
    bands: dict[str, tuple[PositiveFloat, PositiveFloat]] = Field(min_length=1)
    filter_order: int = Field(ge=1, le=10)
    head: HeadModel
    matrix_nodes: Literal["dk_interleaved", "dk_left_first"] | None

    _cache_dir: Path | None = PrivateAttr(None)
    _template: str | None = PrivateAttr(None)

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
        for name, (low, high) in bands.items():
            if low >= high:
                raise ValueError(f"{name} must be [low, high] in Hz")
        return bands

    @property
    def any_montage(self) -> bool:
        return self.space == "source"

    def check(self, preprocessing: Preprocessing) -> None:
        for name, (low, high) in self.bands.items():
            if high >= preprocessing.sfreq / 2:
                raise UserError(
                    f"features.bands.{name} reaches {high:g} Hz, which preprocess.sfreq={preprocessing.sfreq:g} "
                    f"cannot hold. Raise the rate above {2 * high:g} or drop the band: '~features.bands.{name}'."
                )
            if low >= preprocessing.high_hz or high <= preprocessing.low_hz:
                raise UserError(
                    f"features.bands.{name} ({low:g}-{high:g} Hz) is outside preprocess.low_hz to preprocess.high_hz. "
                    f"Widen the filter or drop the band: '~features.bands.{name}'."
                )
        if preprocessing.channels != "all" and (fault := self._too_few(preprocessing.channels)):
            raise UserError(f"preprocess.channels: {fault}")

    def prepare(self, cache_dir: Path) -> "Connectome":
        if self.space == "sensor":
            return self
        subjects_dir = find_template(self.subjects_dir, cache_dir)
        prepared = self.model_copy(update={"subjects_dir": subjects_dir})
        prepared._cache_dir, prepared._template = cache_dir, template_digest(subjects_dir)
        return prepared

    def cache_identity(self) -> dict[str, Any]:
        # As a list, because the order of the bands decides the rows.
        return {**super().cache_identity(), "bands": list(self.bands.items()), "template": self._template}

    def describe(self, cite: Citations) -> str:
        measure = f"{'corrected imaginary ' * (self.measure == 'ciplv')}phase locking value"
        regions = "68 Desikan-Killiany regions (weighted minimum norm on a template head)"
        nodes = regions if self.space == "source" else "electrodes"
        return f"the {measure} between {nodes} in {describe_bands(self.bands)} {cite(KABBARA)}"

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        if fault := self._too_few(clean.channels):
            raise RecordingError(fault)
        inverse = self._inverse(clean) if self.space == "source" else None
        for stretch, starts in zip(clean.stretches, clean.window_starts, strict=True):
            for start in starts:
                epoch = slice(start, start + clean.window_samples)
                row = [self._edges(stretch, epoch, clean.sfreq, band, inverse) for band in self.bands.values()]
                yield np.array([row], dtype=np.float32)

    def layout(self, clean: CleanSignal) -> Layout:
        return self._layout(self.space, REGIONS if self.space == "source" else clean.channels)

    def from_matrix(self, matrix: np.ndarray) -> tuple[np.ndarray, Layout]:
        matrix = _symmetric(matrix)
        nodes: Sequence[str] = [f"node {number + 1}" for number in range(len(matrix))]
        if self.matrix_nodes is not None:
            if len(matrix) != len(REGIONS):
                raise RecordingError(
                    f"the matrix has {len(matrix)} nodes, but {self.matrix_nodes} names "
                    f"{len(REGIONS)}. Set features.matrix_nodes=null for another atlas."
                )
            order = [_REGION_ORDERS[self.matrix_nodes].index(region) for region in REGIONS]
            matrix, nodes = matrix[np.ix_(order, order)], REGIONS
        return matrix[edge_ends(len(matrix))].astype(np.float32)[None, None], self._layout("matrix", nodes)

    def _edges(
        self, stretch: np.ndarray, epoch: slice, sfreq: float, band: tuple[float, float], inverse: np.ndarray | None
    ) -> np.ndarray:
        # The filter settles in the signal around the epoch, where the stretch has any.
        margin = settling_samples(sfreq, band)
        first = max(0, epoch.start - margin)
        analytic = analytic_band(stretch[:, first : epoch.stop + margin], sfreq, band, self.filter_order)
        analytic = analytic[:, epoch.start - first : epoch.stop - first]
        network = _MEASURES[self.measure](analytic if inverse is None else inverse @ analytic)
        return network[edge_ends(len(network))]

    def _inverse(self, clean: CleanSignal) -> np.ndarray:
        if self._cache_dir is None or self.subjects_dir is None:
            raise UserError("Source space needs its template head: extract with what `prepare(cache_dir)` returns.")
        return cached_inverse(clean.channels, clean.positions, self.head, self.subjects_dir, self._cache_dir)

    def _too_few(self, channels: Sequence[str]) -> str | None:
        if len(channels) < 2:
            return "a network needs at least 2 electrodes."
        if self.space == "source" and len(channels) < self.head.min_electrodes:
            return (
                f"{len(channels)} electrodes are too few for source space, which needs {self.head.min_electrodes}. "
                "Use features.space=sensor, or lower features.head.min_electrodes."
            )
        return None

    def _layout(self, space: str, nodes: Sequence[str]) -> Layout:
        return {
            "space": space,
            "measure": None if space == "matrix" else self.measure,
            "bands": list(self.bands),
            "nodes": list(nodes),
            "hemispheres": [_hemisphere(node) for node in nodes],
            "mni_mm": [list(CENTRES_MM[node]) if node in CENTRES_MM else None for node in nodes],
        }


def _hemisphere(node: str) -> str | None:
    """Of a region, or of a 10-20 electrode; a net's own numbers (E17) say nothing."""
    if node in CENTRES_MM:
        return "left" if node.endswith("-lh") else "right"
    site = re.fullmatch(r"(?!E\d)[A-Za-z]+?(z|\d+)h?", node)
    if site is None:
        return None
    return "midline" if site[1] == "z" else "left" if int(site[1]) % 2 else "right"


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    """The full matrix, whether both triangles were saved or one. The diagonal is never used."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise RecordingError(f"the matrix has shape {matrix.shape}. Save one square matrix of 2 or more nodes a file.")
    ends = edge_ends(len(matrix))
    upper, lower = matrix[ends].astype(float), matrix.T[ends].astype(float)
    if not np.nan_to_num(lower).any():
        lower = upper
    elif not np.nan_to_num(upper).any():
        upper = lower
    if not np.isfinite([upper, lower]).all():
        raise RecordingError("the matrix has missing or infinite values off its diagonal. Fill them in.")
    if np.abs(upper - lower).max() > _SYMMETRY_TOLERANCE * np.abs(upper).max():
        raise RecordingError("the matrix is not symmetric. Edges have no direction here: save (M + M.T) / 2.")
    full = np.zeros(matrix.shape)
    full[ends] = (upper + lower) / 2
    return full + full.T


EXTRACTOR = Connectome
