"""Which columns are a questionnaire's items, and which one holds the score that was asked for."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from statistics import fmean

from mddnet.datasets.participants.scores import SCALES, TOTAL, scale_of
from mddnet.errors import UserError
from mddnet.io.tables.sheet import Sheet, squeezed
from mddnet.io.tables.values import number, slug
from mddnet.words import few, listed

# The items whose headings can be taken for a total (phq_9, bdi_2, hamd_17) go no higher than this.
HIGHEST_ANSWER = 4
_HIGHEST_ANSWER_ELSEWHERE = 6
# What stands for "refused" or "not asked" among answers. So does anything from 77 on.
_NO_ANSWER = {7, 8, 9, 55, 66}
_SHARE_OF_TYPOS = 0.1
_FEWEST_WITH_A_TYPO = 8
_FEWEST_IN_A_FULL_SET = 7
_FORMS = SCALES | {"phq9": "phq9?", "gad7": "gad7?", "mmse": "mmse"}
# So many items make a bare "phq" or "gad" another questionnaire.
_OTHER_LENGTHS = {"phq": (2, 4, 8, 15), "gad": (2,)}


@lru_cache(maxsize=4096)
def _named_scale(heading: str) -> tuple[str, str] | None:
    """The scale whose total a heading may name, and its version if any: ``Total HAMD-17`` is ``hdrs``, ``17``."""
    for scale, form in _FORMS.items():
        if found := re.fullmatch(f"{TOTAL}(?P<name>{form}){TOTAL}", squeezed(heading)):
            name = {"bdii": "bdi1", "bdiii": "bdi2"}.get(found["name"], found["name"])
            return scale, re.sub(r"\D", "", name)
    return None


def names_score(heading: str, score: str) -> bool:
    """Whether a heading, or a file's name, may stand for this score."""
    found, wanted = _named_scale(heading), _named_scale(score)
    if not (found and wanted):
        return squeezed(heading) == squeezed(score)
    return found[0] == wanted[0] and len({found[1], wanted[1]} - {""}) < 2


def _stems(heading: str) -> dict[str, int]:
    """Each number in a heading, by what stands before it: ``phq9_3`` has 9 after ``phq``, and 3 after ``phq9``."""
    return {squeezed(heading[: found.start()]): int(found[0]) for found in re.finditer(r"\d+", heading)}


def _families(headings: Iterable[str]) -> dict[str, set[int]]:
    families = defaultdict(set)
    for heading in headings:
        for stem, position in _stems(heading).items():
            families[stem].add(position)
    return families


def _are_answers(values: Sequence[float], highest: int) -> bool:
    # Codes stand apart from the answers. Low totals run on through 5 and 6 into 7, 8 and 9.
    codes = () if any(highest < value < min(_NO_ANSWER) for value in values) else _NO_ANSWER
    beyond = [value for value in values if highest < value < 77 and value not in codes]
    typos = max(_SHARE_OF_TYPOS * len(values), len(values) >= _FEWEST_WITH_A_TYPO)
    return len(set(beyond)) <= 2 and len(beyond) <= typos


def _is_like_its_siblings(own: Sequence[float], siblings: Sequence[Sequence[float]]) -> bool:
    """Whether a column is one of a full set of answers, even if they go up to 5 or have rows of sums below them."""
    mine, *theirs = (sorted(values)[: 3 * len(values) // 4] or [0] for values in (own, *siblings))
    answers = [values for values in theirs if values[-1] <= _HIGHEST_ANSWER_ELSEWHERE]
    if len(answers) + 1 < _FEWEST_IN_A_FULL_SET or mine[-1] > _HIGHEST_ANSWER_ELSEWHERE:
        return False
    # A total is several times as large as any of its items.
    return fmean(mine) < 1.5 * max(map(fmean, answers))


def _items(headings: Mapping[str, str], values: Callable[[str], Sequence[float]]) -> set[str]:
    """Numbered columns beside numbered siblings or their scale's total, unless their values are too high for answers.

    The values tell item 9 from a total called ``PHQ-9``, and items from the totals of visits 1, 2 and 3.
    """
    families = _families(headings.values())
    scales = {name: found[0] for name, heading in headings.items() if (found := _named_scale(heading))}
    items = set()
    for name, heading in headings.items():
        has_siblings = any(len(families[stem]) > 1 for stem in _stems(heading))
        has_total = heading[-1].isdigit() and name in scales and list(scales.values()).count(scales[name]) > 1
        is_total = re.search(r"total|(^|[\d_])(tot|sum)", heading)
        highest = HIGHEST_ANSWER if name in scales else _HIGHEST_ANSWER_ELSEWHERE
        if is_total or not (has_siblings or has_total):
            continue
        if _are_answers(values(name), highest):
            items.add(name)
        elif name in scales:
            stems = _stems(heading).keys()
            siblings = [values(one) for one, its in headings.items() if one != name and stems & _stems(its).keys()]
            if _is_like_its_siblings(values(name), siblings):
                items.add(name)
    return items


def items_of(sheet: Sheet) -> set[str]:
    def values(name: str) -> list[float]:
        numbers = {text: number(text, sheet.decimal) for text in set(sheet.columns[name])}
        return [value for text in sheet.columns[name] if (value := numbers[text]) is not None]

    return _items(sheet.origins, values)


def offered_scores(rows: Sequence[Mapping[str, float]]) -> list[str]:
    """The scores that a message may suggest as a target, which leaves out items."""
    names = {name: name for row in rows for name in row}
    return sorted(names.keys() - _items(names, lambda name: [row[name] for row in rows if name in row]))


def scales_of(sheet: Sheet, columns: Collection[str], items: Collection[str]) -> dict[str, str]:
    """The columns whose headings name a scale's total beyond doubt, with that scale."""
    totals = {name: sheet.origins[name] for name in columns if name not in items}
    scales = {name: scale for name, heading in totals.items() if (scale := scale_of(heading))}
    # Beside bdi_0 or bdi_3, the numbers of bdi_1 and bdi_2 count visits, and are no versions.
    counted = [name for name, heading in totals.items() if re.fullmatch(r"bdi_?\d+", heading)]
    return scales | dict.fromkeys(counted if len(counted) > 1 else (), "bdi")


def may_name_item(score: str) -> bool:
    """Unlike ``phq_9`` and ``bdi2``, ``phq9`` and ``PHQ-9`` mean the total even where an item has that very heading."""
    return bool(re.fullmatch(r"\w+_\d+(_score)?|bdi\d", score))


def score_column(sheet: Sheet, columns: Collection[str], items: Collection[str], score: str) -> str | None:
    """The one of ``columns`` that holds ``score``. An item does only if ``score`` spells its heading exactly."""
    wanted, totals = _named_scale(score), [name for name in columns if name not in items]
    found = [name for name in (columns if not wanted or may_name_item(score) else totals) if name == slug(score)]
    found = found or [name for name in totals if squeezed(sheet.origins[name]) == squeezed(score)]
    if wanted and not found:
        scale, version = wanted
        found = [name for name, own in scales_of(sheet, columns, items).items() if own == scale]
        found = found or [name for name in totals if _may_be_total(sheet, name, items, scale)]
        versions = {name: (_named_scale(sheet.origins[name]) or ("", "?"))[1] for name in found}
        if version:
            found = [name for name in found if versions[name] == version] or [n for n in found if not versions[n]]
    if len(found) > 1:
        found.sort(key=list(sheet.columns).index)
        raise UserError(
            f"{sheet.where()}: the columns {listed(found)} could each be {score}, and they differ. "
            f"Choose one, as in task.target={found[0]} or dataset.groups.score={found[0]}."
        )
    return found[0] if found else None


def _may_be_total(sheet: Sheet, column: str, items: Collection[str], scale: str) -> bool:
    """As ``phq_total`` is the PHQ-9's, unless it stands beside the eight items of the PHQ-8."""
    found = _named_scale(sheet.origins[column])
    if not found or found[0] != scale:
        return False
    stem, families = scale.rstrip("0123456789"), _families(sheet.origins[name] for name in items)
    positions = {
        position for before, own in families.items() if re.fullmatch(rf"{stem}\D*", before) for position in own
    }
    return bool(found[1]) or not any(positions == set(range(1, n + 1)) for n in _OTHER_LENGTHS.get(stem, ()))


def refuse_bare_items(sheet: Sheet, items: Collection[str], score: str) -> None:
    """Stop if a sheet that has no column for ``score`` has its items. How they are coded and summed is not known."""
    if not (wanted := _named_scale(score)):
        return
    own = [name for name in sheet.columns if name in items and re.search(_FORMS[wanted[0]], squeezed(name))]
    own = own or (list(items) if names_score(sheet.path.stem, score) else [])
    if own:
        others = [name for name in sheet.columns if name not in items and re.search("tot|sum|score", name)]
        choice = f" If one of these is the total, name it in the place of {score}: {few(others)}." if others else ""
        raise UserError(
            f"{sheet.where()}: {len(own)} numbered columns hold single answers of a questionnaire, but no column is "
            f"known to hold the total of {score}. Add one with the heading {wanted[0]}_total.{choice}"
        )
