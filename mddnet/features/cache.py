"""A content-addressed store of arrays with their descriptions, safe between processes."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.locks import LockedError, locked
from mddnet.storage import PARTIAL_SUFFIX, atomic, digest, plain, read_json, write_json

# A description, and the chunks (rows, ...) of the array that goes with it; there may be none.
Content = tuple[dict[str, Any], Iterable[np.ndarray]]


@dataclass(frozen=True)
class StoredArray:
    """An array on disk. Only the rows that are asked for are read."""

    path: Path
    shape: tuple[int, ...]
    dtype: str
    checksum: int

    def __getitem__(self, rows: Any) -> np.ndarray:
        """``rows`` is a slice or an array of numbers. They are read, since a map's pages would stay resident."""
        numbers = np.arange(self.shape[0])[rows]
        values = np.empty((len(numbers), *self.shape[1:]), self.dtype)
        if values.size:
            edges = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1), len(numbers)]
            with self.path.open("rb") as file:
                for start, stop in pairwise(edges):
                    file.seek(int(numbers[start]) * values[0].nbytes)
                    if file.readinto(values[start:stop].data) != values[start:stop].nbytes:
                        raise OSError(f"{self.path} was cut short while in use.")
        return values

    def is_intact(self) -> bool:
        checksum, size = 0, 0
        with self.path.open("rb") as file:
            while chunk := file.read(1 << 20):
                checksum, size = zlib.crc32(chunk, checksum), size + len(chunk)
        return checksum == self.checksum and size == np.prod(self.shape) * np.dtype(self.dtype).itemsize


@dataclass(frozen=True)
class Entry:
    key: str
    description: dict[str, Any]
    array: StoredArray | None


@dataclass(frozen=True)
class Cache:
    """An entry is ``<key>.bin``, then ``<key>.json``. It counts once both are there and match their checksums."""

    folder: Path

    def get(self, key: str) -> Entry | None:
        """The entry, or None if it is absent or damaged."""
        try:
            stored = read_json(self.folder / f"{key}.json")
            if stored["digest"] != digest(stored["content"]):
                return None
            entry = self._entry(key, stored["content"])
            return entry if entry.array is None or entry.array.is_intact() else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def get_or_make(self, key: str, make: Callable[[], Content]) -> Entry:
        """Of several processes that want one entry, one makes it and the others wait."""
        return self._get_or_make(key, make, wait=True)

    def make_if_free(self, key: str, make: Callable[[], Content]) -> Entry | None:
        """`get_or_make`, but None at once if another process is making the entry."""
        try:
            return self._get_or_make(key, make, wait=False)
        except LockedError:
            return None

    def _get_or_make(self, key: str, make: Callable[[], Content], wait: bool) -> Entry:
        with locked(self.folder / f"{key}.lock", "making the same cache entry", wait, needed=False) as alone:
            if entry := self.get(key):
                return entry
            if alone:  # Without a lock, an unfinished file may be one that another process is writing.
                for abandoned in self.folder.glob(f".{key}.*{PARTIAL_SUFFIX}"):
                    abandoned.unlink(missing_ok=True)
            return self._write(key, *make())

    def _write(self, key: str, description: dict[str, Any], chunks: Iterable[np.ndarray]) -> Entry:
        array, n_rows, checksum = None, 0, 0
        with atomic(self.folder / f"{key}.bin") as partial, partial.open("wb") as file:
            for chunk in chunks:
                buffer = np.ascontiguousarray(chunk).data
                file.write(buffer)
                n_rows, checksum = n_rows + len(chunk), zlib.crc32(buffer, checksum)
                array = {"shape": [n_rows, *chunk.shape[1:]], "dtype": chunk.dtype.str, "checksum": checksum}
        content = plain({"description": description, "array": array})
        write_json(self.folder / f"{key}.json", {"digest": digest(content), "content": content})
        return self._entry(key, content)

    def _entry(self, key: str, content: dict[str, Any]) -> Entry:
        array = content["array"]
        if array is not None:
            array = StoredArray(self.folder / f"{key}.bin", tuple(array["shape"]), array["dtype"], array["checksum"])
        return Entry(key, content["description"], array)
