"""How far fits have come, wherever they run, and how long the rest should take."""

import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mddnet.console import progress, say, say_seconds

_POLL_SECONDS = 0.25
# The estimate waits for this much training, and is said only of a long run.
_MEASURED_SECONDS, _LONG_SECONDS = 15, 60
# Sums of binary fractions are exact, so a bar ends on a whole number.
_STEPS = 1024


@dataclass(frozen=True)
class Gauge:
    """One fit's progress, as the length of a file. On another machine it is lost, and the fit counts when it ends."""

    file: Path

    def __call__(self, share: float) -> None:
        with suppress(OSError), self.file.open("ab") as file:
            file.truncate(min(int(share * _STEPS), _STEPS))

    def read(self) -> float:
        with suppress(OSError):
            return self.file.stat().st_size / _STEPS
        return 0.0


class Meter:
    """Watches ``count`` fits. ``later`` more, of about the same size, will follow them."""

    def __init__(self, folder: Path, count: int, later: float) -> None:
        self.gauges = [Gauge(folder / str(number)) for number in range(count)]
        self._finished: set[int] = set()
        self._later = later
        self._first_seen: tuple[float, float] | None = None
        self._estimated = False

    def finish(self, number: int) -> None:
        self._finished.add(number)

    def _done(self, numbers: Sequence[int]) -> float:
        return sum(1.0 if number in self._finished else self.gauges[number].read() for number in numbers)

    def _estimate(self) -> None:
        """From the first sign of progress on, which leaves out the start of the workers."""
        if self._estimated or not (done := self._done(range(len(self.gauges)))):
            return
        now = time.monotonic()
        then, done_then = self._first_seen = self._first_seen or (now, done)
        if now - then >= _MEASURED_SECONDS and done > done_then:
            self._estimated = True
            seconds = (len(self.gauges) + self._later - done) * (now - then) / (done - done_then)
            if seconds >= _LONG_SECONDS:
                say(f"At this rate, training needs about {say_seconds(seconds)} more.")

    @contextmanager
    def showing(self, description: str, numbers: Sequence[int], earlier: int = 0) -> Iterator[None]:
        """A progress bar of these fits, and of ``earlier`` ones that a resumed run has kept."""
        stop, shown = threading.Event(), 0.0

        def update(advance: Callable[[float], None]) -> None:
            nonlocal shown
            before, shown = shown, self._done(numbers)
            advance(shown - before)

        def watch(advance: Callable[[float], None]) -> None:
            while not stop.wait(_POLL_SECONDS):
                update(advance)
                self._estimate()

        with progress(description, len(numbers) + earlier, earlier) as advance:
            watcher = threading.Thread(target=watch, args=(advance,), daemon=True)
            watcher.start()
            try:
                yield
            finally:
                stop.set()
                watcher.join()
            update(advance)


@contextmanager
def metered(count: int, later: float = 0) -> Iterator[Meter]:
    with tempfile.TemporaryDirectory(prefix="mddnet-", ignore_cleanup_errors=True) as folder:
        yield Meter(Path(folder), count, later)
