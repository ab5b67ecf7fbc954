"""What a cell's text means."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_MISSING = {"", "na", "n/a", "n.a.", "n.a", "nan", "<na>", "null", "none", "nil", "missing", "unknown", "nd", "n.d."}
_MISSING |= {"k.a.", "not available", "not applicable", "-", "--", "---", ".", "?", "\N{EN DASH}", "\N{EM DASH}"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|null!|div/0!|value!|ref!|name\?|num!)")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d+)?", re.ASCII)
_THOUSAND_OR_ONE = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def tidy(text: str) -> str:
    """Without stray or invisible spaces at the ends, and with accents composed."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", text)).strip()


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", tidy(text)).casefold().replace("\N{MINUS SIGN}", "-").split())


@lru_cache(maxsize=4096)
def slug(text: str) -> str:
    """``PHQ-9 (total)`` -> ``phq_9_total``."""
    return re.sub(r"[\W_]+", "_", _plain(text)).strip("_")


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """The form in which labels are compared: case and separators aside, and ``1.0`` the same as ``1``.

    Signs stay, since ``MDD-`` and ``MDD?`` do not mean ``MDD``.
    """
    plain = _plain(text)
    if _NUMBER.fullmatch(plain):
        return f"{float(plain.replace(',', '.')):.15g}"
    return re.sub(r"(?<=\w)[ _-]+(?=\w)", "_", plain.removesuffix(".") or plain)


def is_missing(text: str, more: Iterable[str] = ()) -> bool:
    plain = _plain(text)
    return plain in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(plain)) or any(key(text) == key(m) for m in more)


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def number_text(value: float) -> str:
    """A stored number as a cell. A stored 1.234 is never a thousand; a fourth decimal says so."""
    return str(int(value)) if float(value).is_integer() else re.sub(r"(\.\d{3})$", r"\g<1>0", repr(float(value)))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells' unambiguous fractions all use, if any."""
    fractions = [
        cell for cell in map(_plain, cells) if _NUMBER.fullmatch(cell) and not _THOUSAND_OR_ONE.fullmatch(cell)
    ]
    marks = {mark for cell in fractions for mark in ".," if mark in cell}
    return marks.pop() if len(marks) == 1 else None


def is_ambiguous(text: str) -> bool:
    """Whether this is like ``1,234``: about one, or about a thousand."""
    return bool(_THOUSAND_OR_ONE.fullmatch(_plain(text)))


def number(text: str, decimal: str | None = None) -> float | None:
    """A finite number, or None. ``decimal`` is the mark that settles ``1,234``, which is None without it."""
    plain = _plain(text)
    if _THOUSAND_OR_ONE.fullmatch(plain):
        if decimal is None:
            return None
        plain = plain.replace("," if decimal == "." else ".", "")
    elif grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped["group"], "")
    if not _NUMBER.fullmatch(plain):
        return None
    value = float(plain.replace(",", "."))
    return value if math.isfinite(value) else None
