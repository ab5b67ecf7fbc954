"""Calls side by side through joblib, one thread each.

Pickles here only carry work between this run's own processes. None is stored.
"""

import os
import pickle
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle
import joblib
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

from mddnet.console import quiet_libraries
from mddnet.errors import UserError
from mddnet.processes import collect_rarely, follow_parent
from mddnet.threads import one_thread
from mddnet.user_code.digests import edit_times

T = TypeVar("T")
_MOST_WORKERS = 8
_workers: ContextVar[int | None] = ContextVar("workers", default=1)
# PyTorch has one random generator a process, and a Dask worker may have several threads.
_one_at_a_time = threading.RLock()


def default_workers() -> int:
    """One a core. A launcher that runs several jobs gives each its share through OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(int(share) if share.isdigit() else _MOST_WORKERS, joblib.cpu_count(), _MOST_WORKERS))


@contextmanager
def using(workers: int | None) -> Iterator[None]:
    """Inside, `side_by_side` has this many processes, or the default for None. Outside, it has none but this."""
    token = _workers.set(workers)
    try:
        with one_thread():
            yield
    finally:
        _workers.reset(token)


def is_importable(thing: object) -> bool:
    """False if it needs code from a script, a notebook or a function's body, which workers get as a copy."""
    try:
        return b"__main__" not in pickle.dumps(thing)
    except Exception:
        return False


def _start_worker(parent: int, *_identity: object) -> None:
    """joblib keeps its workers for as long as these arguments stay the same."""
    follow_parent(parent)
    collect_rarely()


def _backend() -> tuple[Any, int]:
    """The user's own backend if it has other processes, as Dask has, and otherwise ours; and the number of jobs."""
    backend, asked = get_active_backend()
    if not (getattr(backend, "uses_threads", False) or type(backend) in (LokyBackend, MultiprocessingBackend)):
        return nullcontext(), _workers.get() or asked or -1
    identity = (os.getpid(), Path.cwd(), tuple(sys.path), edit_times())
    ours = joblib.parallel_config("loky", inner_max_num_threads=1, initializer=_start_worker, initargs=identity)
    return ours, _workers.get() or default_workers()


@lru_cache(maxsize=1)
def _kept(shared: bytes) -> tuple[Any, ...]:
    return pickle.loads(shared)


def _call(call: Callable[..., T], shared: tuple[Any, ...]) -> T:
    with quiet_libraries(), one_thread():
        return call(*shared)


def _packed(thing: object) -> bytes:
    """Empty if it cannot be sent, as an open file cannot."""
    with suppress(Exception):
        return cloudpickle.dumps(thing)
    return b""


def _call_packed(number: int, call: bytes, shared: bytes) -> tuple[int, bytes]:
    with _one_at_a_time:
        try:
            with quiet_libraries():
                unpacked = pickle.loads(call), _kept(shared)
        except Exception:  # Its module may be one that only the caller can import.
            return number, b""
        return number, _packed(_call(*unpacked))


def side_by_side(
    calls: Sequence[Callable[..., T]], *shared: Any, description: str
) -> Generator[tuple[int, T], None, None]:
    """Yield each call's position and ``call(*shared)``, as they finish.

    A worker keeps ``shared``, and whatever it has computed on the way, from one call to the next. A call that cannot
    be sent, or whose result cannot, is made in this process at the end.
    """
    left = dict(enumerate(calls))
    try:
        for number, result in _sent(calls, shared) if len(calls) > 1 and _workers.get() != 1 else ():
            if result:
                del left[number]
                yield number, pickle.loads(result)
    except BrokenExecutor:
        raise UserError(
            f"{description}: a worker process was killed, most likely for lack of memory. "
            "Run the command again with workers=1; what is finished is kept."
        ) from None
    for number, call in left.items():
        yield number, _call(call, shared)


def _sent(calls: Sequence[Callable[..., Any]], shared: tuple[Any, ...]) -> Iterator[tuple[int, bytes]]:
    backend, n_jobs = _backend()
    with backend:
        if n_jobs == 1 or not (common := _packed(shared)):
            return iter(())
        streams = get_active_backend()[0].supports_return_generator
        parallel = joblib.Parallel(n_jobs, return_as="generator_unordered" if streams else "list", batch_size=1)
        return iter(parallel(joblib.delayed(_call_packed)(n, _packed(call), common) for n, call in enumerate(calls)))
