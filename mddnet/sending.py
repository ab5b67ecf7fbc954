"""A call's way to another process and back. Whatever cannot make it unchanged is handed back to the caller.

Pickles here only carry work between this run's own processes. None is stored.
"""

import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import Any, Self, TypeVar

import cloudpickle

from mddnet.console import quiet_libraries
from mddnet.threads import one_thread
from mddnet.user_code.digests import sent_digest
from mddnet.user_code.references import searching_here

T = TypeVar("T")
# Gives the user's objects that some calls will run, as the process that asks it has them.
UsersCode = Callable[[], Sequence[object]]
# PyTorch has one random generator a process, and a Dask worker may have several threads.
_one_at_a_time = threading.RLock()


class HandedBack(Enum):
    """Why the caller must make a call itself."""

    UNSENDABLE = "the call, its result or its error cannot be pickled"
    OTHER_CODE = "the worker has another version of the user's code, or none"


@dataclass(frozen=True)
class Parcel:
    """The arguments that some calls share, pickled with their `UsersCode`; and that code's digest in the caller."""

    content: bytes
    digest: str

    @classmethod
    def of(cls, shared: tuple[Any, ...], code: UsersCode) -> Self | None:
        content = packed((shared, code))
        return cls(content, _version(code)) if content else None


def _version(code: UsersCode) -> str:
    """With those of the libraries' global settings that change what the same code computes."""
    if not (objects := code()):
        return ""
    import sklearn

    torch = sys.modules.get("torch")
    settings = {key: value for key, value in sklearn.get_config().items() if not key.startswith(("display", "print"))}
    return sent_digest(*objects, settings, str(torch.get_default_dtype()) if torch else "torch.float32")


def is_importable(thing: object) -> bool:
    """False if it needs code from a script, a notebook or a function's body, which workers get as a copy."""
    try:
        return b"__main__" not in pickle.dumps(thing)
    except Exception:
        return False


def packed(thing: object) -> bytes:
    """Empty if it cannot be sent, as an open file cannot."""
    with suppress(Exception):
        return cloudpickle.dumps(thing)
    return b""


def unpacked(answer: bytes | HandedBack) -> Any:
    try:
        return answer if isinstance(answer, HandedBack) else pickle.loads(answer)
    except Exception:
        return HandedBack.UNSENDABLE


def call_here(call: Callable[..., T], shared: tuple[Any, ...]) -> T:
    with quiet_libraries(), one_thread():
        return call(*shared)


@lru_cache(maxsize=1)
def _opened(parcel: Parcel) -> tuple[Any, ...] | None:
    """The shared arguments, if this process has the caller's version of the code."""
    with suppress(Exception):  # A module may be one that only the caller can import.
        shared, code = pickle.loads(parcel.content)
        if _version(code) == parcel.digest:
            return shared
    return None


def _travels(error: Exception) -> bool:
    """Pickle makes an exception anew from its message, which a constructor with other arguments refuses or garbles."""
    with suppress(Exception):
        return is_importable(error) and str(pickle.loads(pickle.dumps(error))) == str(error)
    return False


def answer(call: bytes, parcel: Parcel) -> bytes | HandedBack:
    """In a worker, make a pickled call and pickle its result."""
    with _one_at_a_time, searching_here():
        with quiet_libraries():
            shared, function = _opened(parcel), unpacked(call)
        if shared is None:
            return HandedBack.OTHER_CODE
        if isinstance(function, HandedBack):
            return function
        try:
            return packed(call_here(function, shared)) or HandedBack.UNSENDABLE
        except Exception as error:
            if _travels(error):
                raise
            return HandedBack.UNSENDABLE
