"""From a table's ``file`` cell, perhaps typed on another computer, to a file in the dataset's folder."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from mddnet.io.folders import is_bundle
from mddnet.io.recordings.formats import EXPORT_SUFFIXES

Parts = tuple[str, ...]


def _folded(path: PurePosixPath | Path) -> Parts:
    return tuple(unicodedata.normalize("NFC", part).casefold() for part in path.parts)


class FileFinder:
    """Tries a cell as written; then in any case, without its extension, and with the folder moved."""

    def __init__(self, root: Path, table_folder: Path, files: Sequence[Path]) -> None:
        self._bases, self.files = (root, table_folder), files
        self._by_name: dict[str, list[tuple[Parts, Path]]] = defaultdict(list)
        for path in self.files:
            *folders, name = _folded(path.relative_to(root))
            for spelling in (name, PurePosixPath(name).stem):
                self._by_name[spelling].append(((*folders, spelling), path))

    @staticmethod
    def written(cell: str) -> PurePosixPath:
        return PurePosixPath(cell.strip('"').replace("\\", "/"))

    def exact(self, cell: str) -> Path | None:
        path = os.path.expanduser(self.written(cell))  # noqa: PTH111 (pathlib raises on an unknown ~user)
        # os.path, since pathlib raises on a cell that is too long to be a name.
        present = [base / path for base in self._bases if os.path.exists(base / path)]  # noqa: PTH110
        return next((one for one in present if one.is_file() or is_bundle(one)), None)

    def similar(self, cell: str) -> list[Path]:
        """The files that fit best. Folders named in both must agree: ``mdd/1.edf`` is never ``hc/1.edf``."""
        written = self.written(cell)
        parts = _folded(written)
        elsewhere = bool(re.match(r"/|[A-Za-z]:|\.\./|~", str(written)))
        fits = defaultdict(list)
        for actual, path in self._by_name.get(parts[-1], []) if parts else []:
            shared = min(len(parts), len(actual))
            lost = parts[: len(parts) - shared]
            if parts[-shared:] == actual[-shared:] and (
                elsewhere or lost == _folded(self._bases[0])[-len(lost) :] or not lost
            ):
                fits[shared, len(parts) == len(actual), path.name.lower().endswith(EXPORT_SUFFIXES)].append(path)
        return fits[max(fits)] if fits else []
