"""One worker process on this machine.

loky starts it, because loky does not run the user's script again in the new process. loky's executor is of no use here:
it takes a worker that has grown by 300 MB for a leak, and replaces it in the middle of a training.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Any

from joblib.externals.loky.backend import get_context

from mddnet.console import quiet_libraries
from mddnet.processes import follow_parent, tune_memory

_IDLE_SECONDS = 300
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


class WorkerTraceback(Exception):
    """The cause of an exception that came from a worker. Its message says where that was raised."""


def load(modules: Sequence[str]) -> None:
    with quiet_libraries():
        for module in modules:
            import_module(module)


def _as_in_caller(folder: str, path: list[str], variables: dict[str, str]) -> None:
    """A notebook may have changed any of these since its workers were started."""
    os.chdir(folder)
    sys.path[:] = path
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)


def _serve(connection: Connection, parent: int) -> None:
    # It was started as a daemon so that it ends with its parent, but a user's estimator may start processes too.
    multiprocessing.current_process().daemon = False
    follow_parent(parent)
    tune_memory()
    with suppress(EOFError, ConnectionError):
        while connection.poll(_IDLE_SECONDS):
            surroundings, function, args, is_awaited = connection.recv()
            try:
                _as_in_caller(*surroundings)
                outcome: tuple[Any, str | None] = function(*args), None
            except BaseException as error:
                outcome = error, traceback.format_exc()
            if is_awaited:
                connection.send(outcome)


class Worker:
    """Its process starts with the first call, and is kept for the next, since loading the libraries takes seconds.

    Its calls raise `BrokenExecutor` if that process has died, or has left after waiting long for work.

    Attributes:
        refused: The digest of code that even a new process did not have.
    """

    def __init__(self) -> None:
        self.refused: str | None = None
        self._running: tuple[Any, Connection, threading.Thread] | None = None
        self._stopped, self._lock = False, threading.Lock()

    @property
    def has_started(self) -> bool:
        return self._running is not None

    def _send(self, function: Callable[..., Any], args: tuple[Any, ...], is_awaited: bool) -> tuple[Any, Connection]:
        with self._lock:
            if self._stopped:
                raise CancelledError
            if self._running is None:
                context = get_context("loky")
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs, os.getpid()), daemon=True, env=_ONE_THREAD)
                with theirs:
                    process.start()
                # A process that has ended stays in the system's table until it is waited for.
                waiter = threading.Thread(target=process.join, daemon=True)
                waiter.start()
                self._running = process, ours, waiter
            process, connection, _ = self._running
        surroundings = os.getcwd(), sys.path[:], os.environ.copy() | _ONE_THREAD  # noqa: PTH109
        try:
            connection.send((surroundings, function, args, is_awaited))
        except OSError:
            raise BrokenExecutor from None
        return process, connection

    def begin(self, function: Callable[..., Any], *args: Any) -> None:
        """Have it make a call, and neither wait for that nor hear of its outcome."""
        self._send(function, args, is_awaited=False)

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        process, connection = self._send(function, args, is_awaited=True)
        try:
            if connection not in wait([connection, process.sentinel]):
                raise EOFError
            outcome, where = connection.recv()
        except (EOFError, OSError):
            raise BrokenExecutor from None
        if where:
            raise outcome from WorkerTraceback(f"\n{where}")
        return outcome

    def reset(self) -> None:
        """Kill its process, whatever that is doing. The next call starts a new one."""
        with self._lock:
            if self._running:
                process, _, waiter = self._running
                if waiter.is_alive():
                    with suppress(OSError):
                        os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
                waiter.join()
            self._running = None

    def stop(self) -> None:
        """Kill its process, and take no more calls."""
        self._stopped = True
        self.reset()
