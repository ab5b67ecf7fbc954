"""P-MSWC of a preprocessed recording, in the form that the cache stores."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from mddnet.errors import UserError
from mddnet.features.base import Extractor
from mddnet.features.centring import LOGARITHMIC
from mddnet.features.layout import Layout
from mddnet.features.pmswc.backends import filler
from mddnet.features.pmswc.method import MAX_CHANNELS, Method
from mddnet.features.pmswc.power import relative_amplitude
from mddnet.features.pmswc.segments import Stretch, segments
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.words import Citations

LI = "Li, Wang, Li and Zhao 2024, Cognitive Neurodynamics 18:1671, doi:10.1007/s11571-023-10041-5"
_FUSIONS = {
    "sum": "the mean of the phase locking value and {coherence}",
    "stacked": "the phase locking value and {coherence}, side by side,",
    "plv": "the phase locking value",
    "mswc": "{coherence}",
}


class Pmswc(Extractor, Method):
    """Phase locking plus mean synchrosqueezed wavelet coherence.

    A window is (frequencies, channels, channels), by default 225x19x19. With ``fusion="stacked"`` it has a first axis
    of PLV and MSWC. The cache holds each pair once, in half precision.

    Its keyword arguments are the keys of ``conf/features/pmswc.yaml``.

    Examples:
        >>> tensors = features.Pmswc(band="alpha").transform(preprocess.Preprocessing().apply(raws[0]))
    """

    defaults = "features/pmswc"
    centring = LOGARITHMIC

    power: bool

    def check(self, preprocessing: Preprocessing) -> None:
        self._check_timing(preprocessing.sfreq, preprocessing.window_seconds)
        self._within(preprocessing.high_hz)
        if preprocessing.channels != "all":
            _check_channels(len(preprocessing.channels))

    def layout(self, clean: CleanSignal) -> Layout:
        frequencies = self._within(clean.band[1]).frequencies
        layout = {"parts": self.parts, "frequencies": frequencies.tolist(), "channels": list(clean.channels)}
        return layout | ({"diagonal": "power"} if self.power else {})

    def describe(self, cite: Citations) -> str:
        measure = _FUSIONS[self.fusion].format(
            coherence=f"the mean {'synchrosqueezed ' * self.squeeze}wavelet coherence"
        )
        band = f"{self.band[0]:g}-{self.band[1]:g} Hz" if isinstance(self.band, tuple) else self.band
        return (
            f"{measure} for each electrode pair, from a Morlet transform (μ = {self.mu:g}) at {self.n_frequencies} "
            f"frequencies from {self.low_hz:g} to {self.high_hz:g} Hz{f', of which {band} was kept' if band else ''}, "
            f"in a reimplementation of P-MSWC {cite(LI)}"
            + ", with each electrode's relative power (average reference) on the diagonal"
            * self.power
        )

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        within = self._within(clean.band[1])
        return within._with_power(clean) if self.power else within._chunks(clean)

    def _with_power(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        windows, band = clean.windows(), (clean.band[0], min(clean.band[1], self.max_hz or np.inf))
        for chunk in self._chunks(clean):
            signal = np.stack(list(islice(windows, len(chunk))), dtype=float)
            diagonal = relative_amplitude(signal, clean.sfreq, self.frequencies, band).astype(np.float16)
            yield np.concatenate([chunk, diagonal[:, None].repeat(len(self.parts), axis=1)], axis=-1)

    def _within(self, top_hz: float) -> "Pmswc":
        """Drop the rows above the pass band: coherence ignores amplitude, so it would read what a filter left there."""
        if top_hz >= min(self.high_hz, self.max_hz or self.high_hz):
            return self
        if top_hz < self.frequencies[0]:
            raise UserError(f"preprocess.high_hz={top_hz:g} is below every frequency of these features. Raise it.")
        return self.parse(self.model_dump() | {"max_hz": top_hz}, "features")

    def _chunks(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        n_channels = len(clean.channels)
        _check_channels(n_channels)
        window_blocks = self._check_timing(clean.sfreq, clean.window_samples / clean.sfreq)
        row = (len(self.parts), len(self.frequencies), n_channels * (n_channels - 1) // 2)
        for signal, starts in zip(clean.stretches, clean.window_starts, strict=True):
            if not len(starts):
                continue
            # A window that starts between two reads begins at the nearer one.
            reads = np.rint(np.asarray(starts) * (self.read_hz / clean.sfreq)).astype(np.int64)
            for segment in segments(Stretch.measure(signal, clean.sfreq), self, reads, window_blocks):
                chunk = np.empty((len(segment.blocks), *row), np.float16)
                filler(self.backend)(segment, chunk)
                yield chunk

    def _check_timing(self, sfreq: float, window_seconds: float) -> int:
        """Return the number of blocks in a window."""
        if sfreq <= 2 * self.high_hz:
            raise UserError(
                f"preprocess.sfreq={sfreq:g} is too low for P-MSWC up to features.high_hz={self.high_hz:g}. "
                f"Raise it above {2 * self.high_hz:g}, or lower features.high_hz."
            )
        blocks = round(window_seconds / self.block_seconds)
        if blocks < 1 or abs(window_seconds - blocks * self.block_seconds) > 0.501 / sfreq:
            raise UserError(
                f"preprocess.window_seconds={window_seconds:g} is not a whole number of P-MSWC's blocks "
                f"(features.block_seconds={self.block_seconds:g}). Change one of the two."
            )
        return blocks


def _check_channels(count: int) -> None:
    if not 2 <= count <= MAX_CHANNELS:
        raise UserError(
            f"P-MSWC takes 2 to {MAX_CHANNELS} channels, and preprocess.channels gives {count}. List the ones to use."
        )
