"""Setting up a process that mddnet has started."""

import atexit
import ctypes
import gc
import os
import signal
import sys
import threading
import time
from functools import cache as once

_ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


@once
def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to ``parent``, and exit when it is gone: an orphan would keep its memory and its locks."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getpid() != parent and os.name == "posix":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=watch, daemon=True).start()


def tune_memory() -> None:
    """For a process that is ours, never a user's notebook."""
    # Importing PyTorch makes millions of objects, which Python would scan many times, and again at exit.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # glibc hands each large array back to the system, and fresh pages cost as much as the arithmetic on them.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
