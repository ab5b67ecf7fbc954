"""Steps that no head makes: an amplifier's rail or reset, or a first sample that was written before it had settled.

A filter would ring for seconds around one, so the recording is cut there, as at a gap.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mddnet.preprocess.stretches import MICROVOLT, Span

# In multiples of an electrode's usual change: a jump exceeds the first, and the signal on both sides of it stays within
# the second. An artifact of the body builds up and dies away, and is left to the cleaning.
_SUDDEN, _CALM = 20, 5
# The least jump within a moving signal, and the least beside a standstill or an end.
_JUMP, _JUMP_AT_AN_EDGE = 1000 * MICROVOLT, 250 * MICROVOLT
# A converter's own filter spreads a step over the first number of samples. The second are looked at beyond those.
_SETTLING, _AROUND = 4, 12
# An electrode that jumps by itself in more than this many seconds, and this share of them, costs too much time.
_MOST_SECONDS, _MOST_SHARE = 4, 0.05


def _jumps_in(piece: np.ndarray) -> np.ndarray:
    """The samples of one continuous piece that follow a jump."""
    changes = np.abs(np.diff(piece))
    reach = _SETTLING + _AROUND
    if len(changes) <= 2 * reach or changes.max() <= _JUMP_AT_AN_EDGE:
        return np.empty(0, int)
    usual = np.median(changes[changes > 0])
    large = np.flatnonzero(changes > max(_JUMP_AT_AN_EDGE, _SUDDEN * usual))
    padded, offsets = np.pad(changes, reach), np.arange(_SETTLING, reach)
    sides = np.stack([padded[reach + large[:, None] + side * offsets] for side in (-1, 1)])
    alone = np.median(sides, axis=2).max(axis=0) < _CALM * usual
    certain = large[alone & ((changes[large] > _JUMP) | ~sides.any(axis=2).all(axis=0))]
    return np.intersect1d(large[alone], certain[:, None] + np.arange(-_SETTLING, _SETTLING + 1)) + 1


def find_jumps(rows: Sequence[np.ndarray], spans: Sequence[Span], sfreq: float) -> tuple[list[int], list[Span]]:
    """Find the jumps of unfiltered electrodes, each (samples,) in volts.

    Returns:
        The rows that often jump by themselves, and ``spans`` cut wherever another row does.
    """
    if not (len(rows) and spans):
        return [], list(spans)
    jumps = [np.concatenate([start + _jumps_in(row[start:stop]) for start, stop in spans]) for row in rows]
    seconds = [np.unique(samples // round(sfreq)) for samples in jumps]
    is_shared = np.bincount(np.concatenate(seconds)) > len(rows) / 2
    most = max(_MOST_SECONDS, _MOST_SHARE * sum(stop - start for start, stop in spans) / sfreq)
    erratic = [index for index, own in enumerate(seconds) if np.count_nonzero(~is_shared[own]) > most]
    cuts = sorted({int(sample) for index, own in enumerate(jumps) if index not in erratic for sample in own})
    return erratic, [
        piece for start, stop in spans for piece in pairwise([start, *(at for at in cuts if start < at < stop), stop])
    ]
