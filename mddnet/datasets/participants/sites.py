"""One name for each site, however it was typed."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from mddnet.io.tables.values import is_number, key
from mddnet.words import listed


def _gist(site: str) -> str:
    """Without case, accents, spaces, punctuation and leading zeros. ``Ward 1-2`` and ``Ward 12`` stay apart."""
    if is_number(word := key(site)):
        return word
    word = re.sub(r"(?<=\d)[\W_]+(?=\d)", "+", unicodedata.normalize("NFKD", word))
    word = re.sub(r"(?<!\d)0+(?=\d)|[\u0300-\u036f`]", "", word)
    return "".join(letter for letter in word if unicodedata.category(letter)[0] not in "PZ") or word


def site_names(sites: Iterable[str | None]) -> dict[str, str]:
    """Each spelling -> the most frequent spelling of that site."""
    usual: dict[str, str] = {}
    return {site: usual.setdefault(_gist(site), site) for site, _ in Counter(filter(None, sites)).most_common()}


def merged_sites(names: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each site that has several spellings."""
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for spelling, name in names.items():
        spellings[name][repr(" ".join(spelling.split()))] = None
    return (f"{listed(list(own))} are taken as one site." for own in spellings.values() if len(own) > 1)
