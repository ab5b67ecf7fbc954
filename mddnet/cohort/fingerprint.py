"""Recognising a recording from its samples, without keeping them.

A signal's landmarks are the peaks, about one a second, of its power near 12 Hz summed over the scalp. The fingerprint
lists the time from each landmark to the next and the ratio of their heights. Neither depends on format, unit, rate,
channel order, reference or where the file starts, and no waveform can be rebuilt from them.
"""

import base64
import hashlib
from collections.abc import Iterator, Sequence

import numpy as np

from mddnet.io.channels import EAR_CHANNELS, STANDARD_19
from mddnet.io.signal import Signal

_SIGNAL_PREFIX = "eeg1"
_MATRIX_PREFIX = "matrix1"

_CENTRE_HZ = 12.0
_WIDTH_SECONDS = 0.04
_PEAK_REACH_SECONDS = 0.4
# A step of 0 ms marks a break in the list.
_STEP = np.dtype([("milliseconds", "<u2"), ("rise", "i1")])
_RISE_UNIT = 0.02  # Of the logarithm of power.
_MAX_STEPS = 960
_EXCERPT_STEPS = 24

# Among thousands of recordings a single run may agree by chance. Five take at least eight agreeing steps.
_RUN_STEPS = 4
_RUNS_NEEDED = 5
_TOLERANCE_MILLISECONDS = 3
_TOLERANCE_RISE = 3

_PROJECTIONS = 16
_TOLERANCE_PROJECTION = 2e-3


def signal_fingerprint(signal: Signal) -> str:
    """At most 4 kB of text. Its digest of the samples recognises exact copies that are too short for landmarks."""
    rows = [signal.channels.index(name) for name in STANDARD_19 if name in signal.channels]
    if len(rows) < 2:
        rows = [signal.channels.index(name) for name in sorted(signal.channels) if name not in EAR_CHANNELS]
    digest = hashlib.sha256()
    pieces = [np.zeros(0, _STEP)]
    for start, stop in signal.stretches:
        channels = [signal.data[row, start:stop] for row in rows]
        for channel in channels:
            digest.update(channel.astype("<f4").tobytes())
        if stop - start > 2 * signal.sfreq:
            pieces += [_steps(_scalp_power(channels, signal.sfreq), signal.sfreq), np.zeros(1, _STEP)]
    return f"{_SIGNAL_PREFIX}:{digest.hexdigest()[:24]}:{_encode(_excerpts(np.concatenate(pieces)))}"


def matrix_fingerprint(matrix: np.ndarray) -> str:
    """A few fixed projections of the edges, which survive the rounding of a text file."""
    edges = matrix[~np.eye(len(matrix), dtype=bool)]
    spread = edges.std() or 1.0
    # Chirps in place of random numbers, whose streams may change between versions of numpy.
    squares = np.arange(1.0, len(edges) + 1) ** 2
    projections = [np.cos(squares * np.sqrt(k + 0.5)) @ edges / np.sqrt(len(edges)) for k in range(_PROJECTIONS)]
    sketch = np.array([len(matrix), np.log(spread), *(np.array([edges.mean(), *projections]) / spread)], "<f4")
    return f"{_MATRIX_PREFIX}:{hashlib.sha256(matrix.tobytes()).hexdigest()[:24]}:{_encode(sketch)}"


def duplicate_groups(fingerprints: Sequence[str]) -> list[list[int]]:
    """Sorted groups of the indices that hold one recording, or share about 15 s of it. Lone indices are left out.

    A fingerprint of a version unknown here matches only its exact copy.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first_with: dict[str, int] = {}
    pairs = [(first_with.setdefault(text, index), index) for index, text in enumerate(fingerprints) if text]
    if not pairs:
        return []
    # A steady signal's landmarks are ties, which each processor breaks in its own way. Its samples are only read.
    first_of_samples: dict[str, int] = {}
    for text, index in first_with.items():
        if text.startswith(f"{_SIGNAL_PREFIX}:"):
            pairs.append((first_of_samples.setdefault(text.split(":")[1], index), index))
    pairs += _signal_matches(_decode(first_with, _SIGNAL_PREFIX, _STEP))
    pairs += _matrix_matches(_decode(first_with, _MATRIX_PREFIX, np.dtype("<f4")))
    links = coo_array((np.ones(len(pairs)), tuple(np.array(pairs).T)), shape=(len(fingerprints),) * 2)
    groups: dict[int, list[int]] = {}
    for index, component in enumerate(connected_components(links, directed=False)[1]):
        groups.setdefault(component, []).append(index)
    return [group for group in groups.values() if len(group) > 1]


def _scalp_power(channels: Sequence[np.ndarray], sfreq: float) -> np.ndarray:
    """The variance across channels of a Gabor filter's output: a common reference cancels in it."""
    from scipy.signal import oaconvolve

    reach = round(5 * _WIDTH_SECONDS * sfreq)
    times = np.arange(-reach, reach + 1) / sfreq
    bell, wave = np.exp(-0.5 * (times / _WIDTH_SECONDS) ** 2), np.exp(2j * np.pi * _CENTRE_HZ * times)
    kernel = bell * (wave - np.average(wave, weights=bell))
    power = np.zeros(len(channels[0]) - 2 * reach)
    total = np.zeros(len(power), complex)
    for channel in channels:
        filtered = oaconvolve(channel.astype(float), kernel, mode="valid")
        power += filtered.real**2 + filtered.imag**2
        total += filtered
    return power - np.abs(total) ** 2 / len(channels) if len(channels) > 1 else power


def _steps(power: np.ndarray, sfreq: float) -> np.ndarray:
    from scipy.ndimage import maximum_filter1d

    level = np.log(np.maximum(power, 1e-60))
    inner = np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] > level[2:])) + 1
    # Peaks compete with peaks alone: the slope of a neighbour just out of reach would depend on the sampling grid.
    heights = np.full(len(level), -np.inf)
    heights[inner] = level[inner]
    peaks = inner[level[inner] == maximum_filter1d(heights, 2 * round(_PEAK_REACH_SECONDS * sfreq) + 1)[inner]]
    before, at, after = level[peaks - 1], level[peaks], level[peaks + 1]
    times = (peaks + 0.5 * (before - after) / (before - 2 * at + after)) / sfreq
    steps = np.zeros(max(len(peaks) - 1, 0), _STEP)
    steps["milliseconds"] = np.clip(np.round(1000 * np.diff(times)), 0, 65535)
    steps["rise"] = np.clip(np.round(np.diff(at) / _RISE_UNIT), -127, 127)
    return steps


def _excerpts(steps: np.ndarray) -> np.ndarray:
    """Of a long list, what follows the longest step in each of its parts, so a cropped copy picks much the same."""
    if len(steps) <= _MAX_STEPS:
        return steps
    parts = np.array_split(np.arange(len(steps)), _MAX_STEPS // _EXCERPT_STEPS)
    starts = [part[np.argmax(steps["milliseconds"][part])] for part in parts]
    kept = np.unique(np.minimum(np.add.outer(starts, np.arange(_EXCERPT_STEPS)), len(steps) - 1))
    return np.insert(steps[kept], np.flatnonzero(np.diff(kept) > 1) + 1, np.zeros(1, _STEP))


def _signal_matches(steps_of: dict[int, np.ndarray]) -> Iterator[tuple[int, int]]:
    """Pairs that share several runs of steps. A tree over all runs finds them without comparing every pair."""
    from scipy.spatial import KDTree

    runs_of = {index: _runs(steps) for index, steps in steps_of.items() if len(steps) >= _RUN_STEPS}
    if not sum(map(len, runs_of.values())):
        return
    runs = np.concatenate(list(runs_of.values()))
    owners = np.repeat(list(runs_of), [len(own) for own in runs_of.values()])
    tree = KDTree(runs["milliseconds"], balanced_tree=False)
    near = tree.query_pairs(_TOLERANCE_MILLISECONDS, p=np.inf, output_type="ndarray")
    rises = runs["rise"].astype(np.int16)
    near = near[np.abs(rises[near[:, 0]] - rises[near[:, 1]]).max(axis=1) <= _TOLERANCE_RISE]
    pairs, counts = np.unique(owners[near], axis=0, return_counts=True)
    yield from map(tuple, pairs[counts >= _RUNS_NEEDED].tolist())


def _runs(steps: np.ndarray) -> np.ndarray:
    """(runs, _RUN_STEPS) unbroken, irregular runs. Those of a steady rhythm, such as a stimulator's, fit anyone."""
    runs = np.lib.stride_tricks.sliding_window_view(steps, _RUN_STEPS)
    lengths = runs["milliseconds"]
    irregular = (np.ptp(lengths, axis=1) > 10 * _TOLERANCE_MILLISECONDS) & (
        np.abs(runs["rise"]).max(axis=1) > 2 * _TOLERANCE_RISE
    )
    return runs[lengths.all(axis=1) & irregular]


def _matrix_matches(sketch_of: dict[int, np.ndarray]) -> Iterator[tuple[int, int]]:
    from scipy.spatial import KDTree

    if sketch_of:
        indices = list(sketch_of)
        for first, second in KDTree(list(sketch_of.values())).query_pairs(_TOLERANCE_PROJECTION, p=np.inf):
            yield indices[first], indices[second]


def _encode(values: np.ndarray) -> str:
    return base64.b64encode(values.tobytes()).decode()


def _decode(index_of: dict[str, int], prefix: str, dtype: np.dtype) -> dict[int, np.ndarray]:
    return {
        index: np.frombuffer(base64.b64decode(text.rpartition(":")[2]), dtype)
        for text, index in index_of.items()
        if text.startswith(f"{prefix}:")
    }
