"""Threads and reusable memory for the folded back end."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numba
import numpy as np

from mddnet.threads import is_limited

# Each thread has its own buffers, and a segment has too few windows to share between more.
_MAX_THREADS = 8
# Fresh pages cost as much as the arithmetic on them, so the last arena is kept unless it is larger than this.
_KEPT_BYTES = 256 << 20
_LINE_BYTES = 64
_spare: list[np.ndarray] = []


def thread_count() -> int:
    """The lowest of the limits set by NUMBA_NUM_THREADS, OMP_NUM_THREADS and `numba.set_num_threads`."""
    limits = [1 if is_limited() else _MAX_THREADS, numba.config.NUMBA_NUM_THREADS]  # type: ignore[attr-defined]
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name].split(",")[0]))
    with suppress(ValueError):
        numba.threading_layer()  # Raises unless numba's pool runs. Starting it here would make forking unsafe.
        limits.append(numba.get_num_threads())
    return max(1, min(limits))


def in_threads(work: Callable[[int], None], count: int) -> None:
    """Run work(0) to work(count - 1) at once, the first in this thread."""
    if count == 1:
        return work(0)
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(work, index) for index in range(1, count)]
        work(0)
        for other in others:
            other.result()


@contextmanager
def buffers(shapes: list[tuple[int, ...]]) -> Iterator[list[np.ndarray]]:
    """Lend float32 arrays that start on cache lines. Their content is arbitrary."""
    line = _LINE_BYTES // 4
    edges = np.cumsum([0, *(math.ceil(math.prod(shape) / line) * line for shape in shapes)])
    try:
        arena = _spare.pop()
    except IndexError:
        arena = np.empty(0, np.float32)
    if len(arena) < edges[-1] + line:
        arena = np.empty(edges[-1] + line, np.float32)
    edges += -arena.ctypes.data % _LINE_BYTES // 4
    yield [arena[edge : edge + math.prod(shape)].reshape(shape) for edge, shape in zip(edges, shapes, strict=False)]
    # Not reached after an interruption, when a thread may still be writing.
    if arena.nbytes <= _KEPT_BYTES:
        _spare[:] = [arena]
