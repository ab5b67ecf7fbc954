"""Subject ids that may not mean what they are taken to mean."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from mddnet.words import few


def _gist(subject: str) -> tuple[str, ...]:
    """What ``S-07`` and ``s7`` share, as do ``007`` and ``7.0``."""
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", subject.casefold().removesuffix(".0")))


def doubts_about(subjects: Collection[str], table: str) -> Iterator[str]:
    """Warnings about these distinct ids. One person under two would be on both sides of a split."""
    spellings = defaultdict(list)
    for subject in subjects:
        spellings[_gist(subject)].append(subject)
    if alike := [" and ".join(same) for same in spellings.values() if len(same) > 1]:
        yield (
            f"{table} has ids that differ only in zeros or punctuation: {few(alike)}. They are taken as different "
            "people, and may fall in different folds. If they are one person, give them one spelling."
        )
    if 0 < len(marked := [subject for subject in subjects if subject.startswith("#")]) < len(subjects):
        yield f"In {table}, the rows of {few(marked)} are read as people. To comment one out, put a space after the #."
