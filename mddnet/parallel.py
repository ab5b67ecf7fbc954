"""Calls side by side, one thread each: in loky's processes, or on a joblib backend of the user's, such as Dask."""

import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import joblib

from mddnet.allocation import default_workers
from mddnet.console import say
from mddnet.errors import UserError
from mddnet.sending import HandedBack, Parcel, UsersCode, answer, call_here, packed, unpacked
from mddnet.threads import one_thread
from mddnet.worker import Worker, load

T = TypeVar("T")
Finished = Generator[tuple[int, T], None, None]
_workers: ContextVar[int | None] = ContextVar("workers", default=1)
# By the process that started them, since a forked process inherits this and cannot use its parent's.
_kept: defaultdict[int, list[Worker]] = defaultdict(list)


@contextmanager
def using(workers: int | None) -> Iterator[None]:
    """Inside, `side_by_side` has this many processes, or the default for None. Outside, it has none but this."""
    token = _workers.set(workers)
    try:
        with one_thread():
            yield
    except BaseException:
        stop_workers()
        raise
    finally:
        _workers.reset(token)


def preload(*modules: str) -> None:
    """Have the workers start and import these now, while this process is busy with its own imports."""
    for worker in [] if _users_backend() else _other_workers():
        with suppress(BrokenExecutor):  # It was killed while idle, and is replaced when there is work for it.
            worker.begin(load, modules)


def stop_workers() -> None:
    """Kill the workers, whatever they are doing."""
    for worker in _kept.pop(os.getpid(), []):
        worker.stop()


def _other_workers() -> list[Worker]:
    kept, count = _kept[os.getpid()], (_workers.get() or default_workers()) - 1
    kept += [Worker() for _ in range(count - len(kept))]
    return kept[:count]


def _users_backend() -> joblib.Parallel | None:
    """What runs calls on the backend that the user has chosen, if any."""
    with joblib.parallel_config() as config:
        backend, asked = config["backend"], config["n_jobs"]
    if not isinstance(backend, joblib.ParallelBackendBase) or type(backend).__name__ == "LokyBackend":
        return None
    if backend.nesting_level and getattr(backend, "uses_threads", False):
        return None  # Inside a worker of its own, as in a sweep, joblib offers threads. Nobody has chosen those.
    count = _workers.get() or (asked if isinstance(asked, int) else -1)
    return_as = "generator_unordered" if backend.supports_return_generator else "list"
    return joblib.Parallel(count, return_as=return_as, batch_size=1)


def side_by_side(
    calls: Sequence[Callable[..., T]], *shared: Any, description: str, code: UsersCode = tuple
) -> Finished[T]:
    """Yield each call's position and ``call(*shared)``, as they finish.

    A worker keeps ``shared``, and whatever it has computed on the way, from one call to the next. This process makes
    any call that a worker hands back.

    Args:
        code: Gives the user's objects that the calls run. A worker that has another version of them makes no call.
    """
    backend = _users_backend()
    wanted = len(calls) > 1 and _workers.get() != 1 and (backend or _other_workers())
    if not wanted or not (parcel := Parcel.of(shared, code)):
        yield from ((number, call_here(call, shared)) for number, call in enumerate(calls))
        return
    answers = _on_backend(backend, calls, parcel) if backend else _on_this_machine(calls, parcel)
    told = False
    with closing(answers):
        for number, result in _naming_a_death(answers, description):
            if result is HandedBack.OTHER_CODE and not told:
                told = True
                say(f"{description}: the workers cannot load your code as it is in memory here, so they are not used.")
            if result is None or isinstance(result := unpacked(result), HandedBack):
                result = call_here(calls[number], shared)
            yield number, result


def _naming_a_death(answers: Finished[T], description: str) -> Finished[Any]:
    try:
        yield from answers
    except BrokenExecutor:
        raise UserError(
            f"{description}: a worker process was killed, most likely for lack of memory, or it crashed. "
            "Run the command again with workers=1; what is finished is kept."
        ) from None


def _numbered_answer(number: int, call: bytes, parcel: Parcel) -> tuple[int, bytes | HandedBack]:
    return number, answer(call, parcel)


def _on_backend(
    backend: joblib.Parallel, calls: Sequence[Callable[..., Any]], parcel: Parcel
) -> Finished[bytes | HandedBack | None]:
    sent = backend(joblib.delayed(_numbered_answer)(n, packed(call), parcel) for n, call in enumerate(calls))
    handed_back = []
    for number, result in sent:
        if isinstance(result, HandedBack):
            handed_back.append((number, result))  # A backend of threads must be done before this thread makes a call.
        else:
            yield number, result
    yield from handed_back


def _first_answer(worker: Worker, call: bytes, parcel: Parcel) -> bytes | HandedBack:
    """A process from earlier work may have been killed since, or hold a module that the user has reloaded."""
    if worker.refused == parcel.digest:
        return HandedBack.OTHER_CODE
    if worker.has_started:
        with suppress(BrokenExecutor):
            if (result := worker.call(answer, call, parcel)) is not HandedBack.OTHER_CODE:
                return result
        worker.reset()
    if (result := worker.call(answer, call, parcel)) is HandedBack.OTHER_CODE:
        worker.refused = parcel.digest or None
    return result


def _on_this_machine(calls: Sequence[Callable[..., Any]], parcel: Parcel) -> Finished[bytes | HandedBack | None]:
    """None stands for a call that is this process's share: it has the libraries loaded, and would otherwise wait."""
    waiting = deque(range(len(calls)))
    answers: SimpleQueue[tuple[int, bytes | HandedBack] | BaseException] = SimpleQueue()

    def taken() -> int | None:
        with suppress(IndexError):
            return waiting.popleft()
        return None

    def feed(worker: Worker, first: int) -> None:
        try:
            answers.put((first, result := _first_answer(worker, packed(calls[first]), parcel)))
            while result is not HandedBack.OTHER_CODE and (number := taken()) is not None:
                answers.put((number, result := worker.call(answer, packed(calls[number]), parcel)))
        except BaseException as error:
            waiting.clear()
            answers.put(error)

    own, unanswered = taken(), len(calls)
    try:
        for worker in _other_workers():
            if (first := taken()) is not None:
                threading.Thread(target=feed, args=(worker, first), daemon=True).start()
        while unanswered:
            if own is None and answers.empty():
                own = taken()
            if own is not None:
                number, own, unanswered = own, None, unanswered - 1
                yield number, None
                continue
            with suppress(Empty):  # On Windows, Ctrl-C cannot end a wait that has no limit.
                if isinstance(answered := answers.get(timeout=1), BaseException):
                    raise answered
                unanswered -= 1
                yield answered
    finally:
        if unanswered:
            waiting.clear()
            stop_workers()
