"""One worker process on this machine."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from importlib import import_module
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from mddnet.console import quiet_libraries
from mddnet.processes import follow_parent, tune_memory

_IDLE_SECONDS = 300
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


def _start(parent: int) -> None:
    follow_parent(parent)
    tune_memory()


def load(modules: Sequence[str]) -> None:
    with quiet_libraries():
        for module in modules:
            import_module(module)


def _as_in_caller(
    folder: str, path: list[str], variables: dict[str, str], function: Callable[..., Any], *args: Any
) -> Any:
    """A notebook may have changed any of these since its workers were started."""
    os.chdir(folder)
    sys.path[:] = path
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
    return function(*args)


class Worker:
    """Its process starts with the first call, and is kept for the next, since loading the libraries takes seconds.

    Attributes:
        refused: The digest of code that even a new process did not have.
    """

    def __init__(self) -> None:
        self.refused: str | None = None
        self._executor: ProcessPoolExecutor | None = None
        self._stopped, self._lock = False, threading.Lock()

    @property
    def has_started(self) -> bool:
        return self._executor is not None

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        with self._lock:
            if self._stopped:
                raise CancelledError
            self._executor = self._executor or ProcessPoolExecutor(
                1, timeout=_IDLE_SECONDS, initializer=_start, initargs=(os.getpid(),), env=_ONE_THREAD
            )
            surroundings = os.getcwd(), sys.path[:], os.environ.copy() | _ONE_THREAD  # noqa: PTH109
            return self._executor.submit(_as_in_caller, *surroundings, function, *args)

    def reset(self) -> None:
        """Kill its process, whatever that is doing. The next call starts a new one."""
        with self._lock:
            if self._executor:
                self._executor.shutdown(kill_workers=True)
            self._executor = None

    def stop(self) -> None:
        """Kill its process, and take no more calls."""
        self._stopped = True
        self.reset()
