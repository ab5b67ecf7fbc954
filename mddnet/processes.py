"""Setting up a process that mddnet has started."""

import atexit
import gc
import os
import signal
import threading
import time
from functools import cache as once

_ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000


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


def collect_rarely() -> None:
    """For a process that is ours. Importing PyTorch makes millions of objects, which Python would scan many times."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
