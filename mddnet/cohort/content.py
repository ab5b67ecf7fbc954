"""The hash of a recording's files, under which all that is made from them is cached."""

from collections.abc import Iterator
from contextlib import contextmanager

from mddnet.errors import RecordingError
from mddnet.io.recordings import source_files
from mddnet.io.source import Source
from mddnet.storage import digest, file_digest

_CONTENT_FORMAT = 1
_CHANGED = "it was changed or replaced while this run was using it. Run again once the file is as it should be."


def content_of(source: Source) -> str:
    """Runs store it to recognise each other's recordings, so unlike a cache key it must outlast a release."""
    return digest([_CONTENT_FORMAT, source.identity(), [file_digest(file) for file in source_files(source)]])


def _stamps(source: Source) -> list[tuple[int, ...]]:
    found = [file.stat() for file in source_files(source)]
    return [(one.st_size, one.st_mtime_ns, one.st_ctime_ns) for one in found]


@contextmanager
def unchanged(source: Source, content: str) -> Iterator[None]:
    """Around the reading of files that were hashed earlier. Their times show a swap that is undone before the end."""
    try:
        before = _stamps(source)
        if content_of(source) != content:
            raise RecordingError(_CHANGED)
    except OSError as error:
        raise RecordingError(f"it cannot be opened ({error.strerror})") from None
    yield
    try:
        after = _stamps(source)
    except OSError:
        after = []
    if after != before:
        raise RecordingError(_CHANGED)
