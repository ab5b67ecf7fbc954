"""Cached work on many recordings, spread over processes."""

from collections.abc import Callable, Sequence
from functools import partial

from mddnet.console import progress
from mddnet.errors import RecordingError
from mddnet.features.cache import Cache, Content, Entry
from mddnet.parallel import side_by_side, using
from mddnet.sending import UsersCode

# A cache key, and how to make its entry.
Work = tuple[str, Callable[[], Content]]
Result = Entry | RecordingError


def _make(cache: Cache, work: Work, wait: bool) -> Result | None:
    try:
        return cache.get_or_make(*work) if wait else cache.make_if_free(*work)
    except RecordingError as error:
        return error


def run_cached(
    cache: Cache,
    work: Sequence[Work],
    workers: int | None,
    description: str,
    processes_from: int = 2,
    code: UsersCode = tuple,
) -> list[Result]:
    """Each entry, or why it could not be made. Processes are started when ``processes_from`` entries are missing."""
    results: dict[int, Result] = {number: entry for number, (key, _) in enumerate(work) if (entry := cache.get(key))}
    if missing := len(work) - len(results):
        with progress(description, missing) as advance, using(workers if missing >= processes_from else 1):
            # Entries that another run is making are left till last, so that runs which share a cache share the work.
            for wait in (False, True):
                left = [number for number in range(len(work)) if number not in results]
                calls = [partial(_make, cache, work[number], wait) for number in left]
                for position, result in side_by_side(calls, description=description, code=code):
                    if result is not None:
                        results[left[position]] = result
                        advance(1)
    return [results[number] for number in range(len(work))]
