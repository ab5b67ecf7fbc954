"""Subject ids that may not mean what they are taken to mean."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from mddnet.datasets.participants.vocabulary import VISIT
from mddnet.io.tables.values import slug
from mddnet.words import few


def _gist(subject: str) -> tuple[str, ...]:
    """What ``S-07`` and ``s7`` share, as do ``007`` and ``7.0``."""
    return tuple(part.lstrip("0") for part in re.findall(r"\d+|[^\W\d_]+", subject.casefold().removesuffix(".0")))


def _without_visit(subject: str) -> str:
    """``p01`` for ``p01_post``, ``T2-p01`` and ``p01_EC``. What has no number, as MDD in MDD_T1, is no id."""
    text, visit = slug(subject), f"{VISIT}|ec|eo|(?:eyes_?)?(?:closed|open)"
    bare = re.sub(rf"^(?:{visit})_|(?:_|(?<=\d))(?:{visit})$", "", text)
    return bare if re.search(r"\d", bare) or not re.search(r"\d", text) else text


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
    visits = defaultdict(list)
    for same in spellings.values():
        visits[_without_visit(same[0])].append(same[0])
    if parted := [" and ".join(same) for same in visits.values() if len(same) > 1]:
        yield (
            f"{table} has ids that look like visits of one person: {few(parted)}. They are taken as different people, "
            "and may fall in different folds, which inflates the result. If they are one person, give the rows one "
            "subject, and put the visit in a column called session."
        )
    if 0 < len(marked := [subject for subject in subjects if subject.startswith("#")]) < len(subjects):
        yield f"In {table}, the rows of {few(marked)} are read as people. To comment one out, put a space after the #."
