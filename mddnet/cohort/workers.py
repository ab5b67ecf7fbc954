"""Cached work on many recordings, spread over processes."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor

import joblib
from threadpoolctl import threadpool_limits

from mddnet.console import progress, quiet_libraries
from mddnet.errors import RecordingError, UserError
from mddnet.features.cache import Cache, Content, Entry
from mddnet.processes import follow_parent

_MOST_WORKERS = 8

# A cache key, and how to make its entry.
Work = tuple[str, Callable[[], Content]]
Result = Entry | RecordingError


def default_workers() -> int:
    """One a core. A launcher that runs several jobs gives each its share through OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(int(share) if share.isdigit() else _MOST_WORKERS, joblib.cpu_count(), _MOST_WORKERS))


def _make(number: int, cache: Cache, work: Work, wait: bool) -> tuple[int, Result | None]:
    # One thread, so that the values do not depend on the number of workers.
    with quiet_libraries(), threadpool_limits(1):
        try:
            return number, cache.get_or_make(*work) if wait else cache.make_if_free(*work)
        except RecordingError as error:
            return number, error


def _made(cache: Cache, work: dict[int, Work], n_jobs: int) -> Iterator[tuple[int, Result]]:
    """Entries that another run is making are left till last, so that runs which share a cache share the work."""
    left = dict(work)
    with joblib.parallel_config("loky", inner_max_num_threads=1, initializer=follow_parent, initargs=(os.getpid(),)):
        for wait in (False, True):
            if not left:
                break
            parallel = joblib.Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
            for number, result in parallel([joblib.delayed(_make)(n, cache, left[n], wait) for n in left]):
                if result is not None:
                    del left[number]
                    yield number, result


def run_cached(
    cache: Cache, work: Sequence[Work], workers: int | None, description: str, processes_from: int = 2
) -> list[Result]:
    """Each entry, or why it could not be made. Processes are started when ``processes_from`` entries are missing."""
    results: dict[int, Result] = {number: entry for number, (key, _) in enumerate(work) if (entry := cache.get(key))}
    if missing := {number: item for number, item in enumerate(work) if number not in results}:
        n_jobs = min(workers or default_workers(), len(work)) if len(missing) >= processes_from else 1
        try:
            with progress(description, len(missing)) as advance:
                for number, result in _made(cache, missing, n_jobs):
                    results[number] = result
                    advance(1)
        except BrokenExecutor:
            raise UserError(
                f"{description}: a worker process was killed, most likely for lack of memory. "
                "Run the command again with workers=1; what is finished is kept."
            ) from None
    return [results[number] for number in range(len(work))]
