"""numba keeps machine code beside the source or in the user's cache folder, and raises if it can write to neither."""

import atexit
import os
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """``numba.njit``, whose machine code is kept if there is a place for it."""
    import numba

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(function, cache=True, **options)
        except RuntimeError:
            return numba.njit(function, **options)

    return decorate


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _temporary_folder() -> str:
    folder = tempfile.mkdtemp(prefix="mddnet-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def give_numba_a_folder() -> None:
    """Set NUMBA_CACHE_DIR if numba has no other place. MNE's and ssqueezepy's functions cannot do without one."""
    places = [os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("numba"), sysconfig.get_path("purelib")]
    if not any(_is_writable(Path(place)) for place in places if place):
        os.environ["NUMBA_CACHE_DIR"] = _temporary_folder()
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()
