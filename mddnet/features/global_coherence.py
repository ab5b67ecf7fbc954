"""One value a band: Fisher-transformed coherence, summed over all pairs of channels (Trambaiolli and Biazoli)."""

from collections.abc import Iterator

import numpy as np

from mddnet.features.banded import describe_bands
from mddnet.features.welch import WelchExtractor
from mddnet.preprocess.clean import CleanSignal
from mddnet.words import Citations

TRAMBAIOLLI = "Trambaiolli and Biazoli 2020, IEEE EMBC, doi:10.1109/EMBC44109.2020.9176161"
# Bridged electrodes have a coherence of 1, whose Fisher z is infinite.
_MAX_COHERENCE = 0.9999


class GlobalCoherence(WelchExtractor):
    """Fisher-transformed coherence, summed over all pairs of channels. A window is (bands,).

    Its keyword arguments are the keys of ``conf/features/global_coherence.yaml``.

    Examples:
        >>> feature = features.GlobalCoherence(max_hz=40)
    """

    defaults = "features/global_coherence"

    def describe(self, cite: Citations) -> str:
        bands = describe_bands(self.used_bands)
        return f"Fisher-transformed coherence, summed over electrode pairs, in {bands} {cite(TRAMBAIOLLI)}"

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        for window in clean.windows():
            coherence = np.minimum(self.coherence(window.astype(float), clean.sfreq), _MAX_COHERENCE)
            yield np.arctanh(coherence).sum(axis=1)[None].astype(np.float32)


EXTRACTOR = GlobalCoherence
