"""Eyes-closed and eyes-open spans from markers that repeat for as long as a block lasts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from mddnet.datasets.base import Condition
from mddnet.errors import UserError
from mddnet.io.tables.sheet import read_sheet
from mddnet.io.tables.values import key, number

Spans = tuple[tuple[float, float], ...]
# Markers come at least every 2.2 s within a block, and the pauses between blocks last 9 s or more.
LONGEST_GAP_SECONDS = 5.0


@dataclass(frozen=True)
class ConditionBlock:
    code: int
    start: float
    stop: float


def conditions_of(setting: str) -> tuple[Condition, ...]:
    both: tuple[Condition, ...] = ("closed", "open")
    return tuple(condition for condition in both if setting in (condition, "both"))


def marker_code(text: str) -> int | None:
    """``1``, ``1.0``, ``S  1`` and ``Stimulus/S  1`` are all code 1."""
    word = key(text.rpartition("/")[2]).removeprefix("s").removeprefix("_")
    return int(word) if word.isdecimal() else None


def find_blocks(events: Iterable[tuple[float, str]], codes: Mapping[int, int]) -> list[ConditionBlock]:
    """Runs of one block's markers, first to last; ``codes`` maps a marker to its block. A stray one has no length."""
    blocks: list[ConditionBlock] = []
    for onset, text in sorted(events):
        marker = marker_code(text)
        if marker is None or marker not in codes:
            continue
        if blocks and blocks[-1].code == codes[marker] and onset - blocks[-1].stop <= LONGEST_GAP_SECONDS:
            blocks[-1] = replace(blocks[-1], stop=onset)
        else:
            blocks.append(ConditionBlock(codes[marker], onset, onset))
    return blocks


def spans_of(blocks: Iterable[ConditionBlock], codes: Iterable[int]) -> Spans:
    wanted = set(codes)
    return tuple((block.start, block.stop) for block in blocks if block.code in wanted and block.stop > block.start)


def read_event_values(path: Path) -> list[tuple[float, str]]:
    """(onset in seconds, ``value``) from a BIDS events file."""
    sheet = read_sheet(path, expected=("onset", "duration", "value"))
    events = []
    for row, (text, value) in enumerate(zip(sheet.column("onset"), sheet.column("value"), strict=True)):
        if (onset := number(text, ".")) is None:
            raise UserError(f"{sheet.where(row)}: the onset {text!r} is not a number. Fetch the file again.")
        events.append((onset, value))
    return events
