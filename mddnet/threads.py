"""One thread for each piece of work, since the order of a sum, and so its last digits, follow the thread count."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_limited = ContextVar("limited", default=False)


def is_limited() -> bool:
    """For code that starts threads of its own."""
    return _limited.get()


@lru_cache(maxsize=1)
def _pools(modules_loaded: int) -> ThreadpoolController:
    """Finding them is slow, and only an import adds any."""
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the libraries that are loaded by now, and restore their limits afterwards."""
    torch = sys.modules.get("torch")
    before = torch.get_num_threads() if torch else 1
    with _pools(len(sys.modules)).limit(limits=1):
        if torch:
            torch.set_num_threads(1)
        token = _limited.set(True)
        try:
            yield
        finally:
            _limited.reset(token)
            if torch:
                torch.set_num_threads(before)
