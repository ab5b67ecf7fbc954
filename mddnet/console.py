"""What the user sees while a command runs."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

# No markup: a subject may be called "[b]".
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
_SECONDS_BETWEEN_LOG_LINES = 20


def say(message: str) -> None:
    console.print(message)


def warn(message: str) -> None:
    console.print(f"Warning: {message}", style="yellow")


def say_seconds(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress(description: str, total: float, earlier: int = 0) -> Iterator[Callable[[float], None]]:
    """Yield ``advance(amount)``. A terminal gets a bar; a log file gets an occasional line."""
    if console.is_terminal:
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
        with Progress(*columns, TimeRemainingColumn(elapsed_when_finished=True), console=console) as bar:
            task = bar.add_task(description, total=total, completed=earlier)
            yield lambda amount: bar.advance(task, amount)
        return
    done, started = 0.0, time.monotonic()
    last_line = started

    def advance(amount: float) -> None:
        nonlocal done, last_line
        done += amount
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            left = (total - earlier - done) * (last_line - started) / done if done else None
            say(
                f"{description}: {(earlier + done) / total:.0%}" + (f", about {say_seconds(left)} left" if left else "")
            )

    yield advance
    say(f"{description}: done in {time.monotonic() - started:.0f} s")


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hold back the log lines and warnings of libraries; what matters is in each recording's quality record."""
    previous = logging.root.manager.disable
    # Libraries reset their own level when first imported, which only `disable` outlasts.
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(previous)
