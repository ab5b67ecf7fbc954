"""The worker processes on this machine, which are kept from one piece of work to the next."""

import math
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import wait
from pathlib import Path

from joblib.externals.loky import process_executor

from mddnet.console import quiet_libraries
from mddnet.processes import follow_parent, tune_memory
from mddnet.user_code.digests import edit_times

_IDLE_SECONDS = 300
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")


@dataclass
class _Pool:
    executor: process_executor.ProcessPoolExecutor
    setting: object
    edits: dict[str, int]


_kept: _Pool | None = None


def _start(parent: int) -> None:
    follow_parent(parent)
    tune_memory()
    # loky takes a worker that has grown by 300 MB for a leak, and replaces it. Importing PyTorch is enough.
    process_executor._MEMORY_LEAK_CHECK_DELAY = math.inf


def load(modules: Sequence[str]) -> None:
    with quiet_libraries():
        for module in modules:
            import_module(module)


def _lost_a_worker(workers: process_executor.ProcessPoolExecutor) -> bool:
    """One may be killed while it has nothing to do. loky raises its flag only a moment later."""
    sentinels = [process.sentinel for process in list(workers._processes.values())]
    return bool(workers._flags.broken or (sentinels and wait(sentinels, 0)))


def executor(size: int) -> process_executor.ProcessPoolExecutor:
    """The last workers, unless they would see other code or files than this process."""
    global _kept
    setting, edits = (size, os.getpid(), Path.cwd(), tuple(sys.path)), edit_times()
    if _kept and (_kept.setting != setting or any(_kept.edits.get(name, at) != at for name, at in edits.items())):
        stop()
    if _kept and _lost_a_worker(_kept.executor):
        stop()
    if _kept is None:
        one_thread = {f"{name}_NUM_THREADS": "1" for name in _THREAD_VARIABLES} | {"VECLIB_MAXIMUM_THREADS": "1"}
        started = process_executor.ProcessPoolExecutor(
            size, timeout=_IDLE_SECONDS, initializer=_start, initargs=(os.getpid(),), env=one_thread
        )
        _kept = _Pool(started, setting, {})
    _kept.edits |= edits
    return _kept.executor


def stop() -> None:
    """Kill the workers, whatever they are doing."""
    global _kept
    if _kept:
        pool, _kept = _kept, None
        pool.executor.shutdown(kill_workers=True)
