"""Calls side by side, one thread each: in joblib's processes, or on a joblib backend of the user's, such as Dask.

Pickles here only carry work between this run's own processes. None is stored.
"""

import os
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import cloudpickle
import joblib
from joblib.parallel import LokyBackend, get_active_backend

from mddnet import pool
from mddnet.console import quiet_libraries
from mddnet.errors import UserError
from mddnet.threads import one_thread

T = TypeVar("T")
Finished = Generator[tuple[int, T], None, None]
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
    except BaseException:
        pool.stop()
        raise
    finally:
        _workers.reset(token)


def preload(*modules: str) -> None:
    """Have the workers start and import these now, while this process is busy with its own imports."""
    others = 0 if _users_backend() else _local_workers() - 1
    for _ in range(others):
        pool.executor(others).submit(pool.load, modules)


def _local_workers() -> int:
    return _workers.get() or default_workers()


def _users_backend() -> bool:
    """Inside a worker of its own, as in a sweep, joblib offers threads. Nobody has chosen those."""
    backend = get_active_backend()[0]
    return type(backend) is not LokyBackend and not (backend.nesting_level and getattr(backend, "uses_threads", False))


def is_importable(thing: object) -> bool:
    """False if it needs code from a script, a notebook or a function's body, which workers get as a copy."""
    try:
        return b"__main__" not in pickle.dumps(thing)
    except Exception:
        return False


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


def side_by_side(calls: Sequence[Callable[..., T]], *shared: Any, description: str) -> Finished[T]:
    """Yield each call's position and ``call(*shared)``, as they finish.

    A worker keeps ``shared``, and whatever it has computed on the way, from one call to the next. A call that cannot
    be sent, or whose result cannot, is made in this process at the end.
    """
    left = dict(enumerate(calls))
    spread = _on_backend if _users_backend() else _on_this_machine if _local_workers() > 1 else None
    if spread and len(calls) > 1 and _workers.get() != 1 and (packed := _packed(shared)):
        try:
            with closing(spread(calls, shared, packed)) as finished:
                for number, result in finished:
                    del left[number]
                    yield number, result
        except BrokenExecutor:
            raise UserError(
                f"{description}: a worker process was killed, most likely for lack of memory. "
                "Run the command again with workers=1; what is finished is kept."
            ) from None
    for number, call in left.items():
        yield number, _call(call, shared)


def _on_backend(calls: Sequence[Callable[..., T]], _shared: tuple[Any, ...], packed: bytes) -> Finished[T]:
    backend, asked = get_active_backend()
    return_as = "generator_unordered" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(_workers.get() or asked or -1, return_as=return_as, batch_size=1)
    sent = parallel(joblib.delayed(_call_packed)(number, _packed(call), packed) for number, call in enumerate(calls))
    yield from ((number, pickle.loads(result)) for number, result in sent if result)


def _on_this_machine(calls: Sequence[Callable[..., T]], shared: tuple[Any, ...], packed: bytes) -> Finished[T]:
    """This process is one of the workers: it has the libraries loaded already, and would otherwise only wait."""
    others = _local_workers() - 1
    executor, waiting = pool.executor(others), deque(range(len(calls)))
    answers: SimpleQueue[tuple[int, bytes] | BaseException] = SimpleQueue()

    def taken() -> int | None:
        with suppress(IndexError):
            return waiting.popleft()
        return None

    def feed(number: int | None) -> None:
        try:
            while number is not None:
                answers.put(executor.submit(_call_packed, number, _packed(calls[number]), packed).result())
                number = taken()
        except BaseException as error:
            waiting.clear()
            answers.put(error)

    own, unanswered = taken(), len(calls)
    try:
        for _ in range(others):
            threading.Thread(target=feed, args=(taken(),), daemon=True).start()
        while unanswered:
            if own is None and answers.empty():
                own = taken()
            if own is not None:
                number, own, unanswered = own, None, unanswered - 1
                yield number, _call(calls[number], shared)
                continue
            with suppress(Empty):  # On Windows, Ctrl-C cannot end a wait that has no limit.
                if isinstance(answer := answers.get(timeout=1), BaseException):
                    raise answer
                unanswered -= 1
                if answer[1]:
                    yield answer[0], pickle.loads(answer[1])
    finally:
        if unanswered:
            waiting.clear()
            pool.stop()
