"""The clean windows themselves, for networks that learn from the signal."""

from collections.abc import Iterator

import numpy as np

from mddnet.features.base import Extractor
from mddnet.features.centring import OF_SIGNALS
from mddnet.features.layout import Layout
from mddnet.preprocess.clean import CleanSignal
from mddnet.words import Citations


class Windows(Extractor):
    """The clean signal itself, in microvolts. A window is (channels, samples).

    Its keyword arguments are the keys of ``conf/features/windows.yaml``.

    Examples:
        >>> windows = features.Windows().transform(preprocess.Preprocessing().apply(raws[0]))
    """

    defaults = "features/windows"
    is_signal = True
    centring = OF_SIGNALS

    def extract(self, clean: CleanSignal) -> Iterator[np.ndarray]:
        """(1, channels, samples) in microvolts."""
        return ((window[None] * 1e6).astype(np.float32) for window in clean.windows())

    def describe(self, cite: Citations) -> str:
        return "the windows of signal themselves"

    def layout(self, clean: CleanSignal) -> Layout:
        return {"channels": list(clean.channels), "sfreq": clean.sfreq, "samples": clean.window_samples}


EXTRACTOR = Windows
