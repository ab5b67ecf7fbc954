"""The usual words for diagnoses, conditions and sexes."""

import re
from collections.abc import Iterable, Mapping

from mddnet.io.tables.values import is_number, key


def _vocabulary(**words: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


DEPRESSION = (
    "mdd md dep depressed depression depressive current_mdd mdd_patient major_depression major_depressive_disorder"
)
HEALTHY = (
    "hc h healthy control controls ctl ctrl con nc normal healthy_control healthy_controls normal_control non_mdd "
    "no_mdd non_depressed nondepressed not_depressed"
)
YES, NO = "1 true yes y", "0 false no n"
DIAGNOSES = _vocabulary(
    mdd=f"{YES} {DEPRESSION} patient patients case cases responder responders remitter remitters",
    control=f"{NO} {HEALTHY} non_responder non_responders nonresponder nonresponders "
    "non_remitter non_remitters nonremitter nonremitters",
)
CONDITIONS = _vocabulary(
    closed="closed close ec eyes_closed eyesclosed eye_closed eyes_close closed_eyes rest_ec restec rest_closed",
    open="open eo eyes_open eyesopen eye_open eyes_opened open_eyes rest_eo resteo rest_open",
)
# What names a visit in an id or a heading, as a pattern.
VISIT = (
    r"(?:pre|post)(?:treatment|test)?|before|after|baseline|bl|intake|follow_?up\d*|fu\d*|retest"
    r"|(?:t|tp|v|visit|ses|session|w|wk|week|day|month|run)_?\d+"
)
SEXES = _vocabulary(
    female="f female w woman women", male="m male man men", other="o other diverse divers intersex non_binary nonbinary"
)


def bids_label(text: str) -> str:
    """``ses-01``, ``01`` and ``1`` are the same label, since YAML reads ``01`` as a number."""
    return key(re.sub(r"^(ses|run|task)-", "", text, flags=re.IGNORECASE))


def meaning(text: str, usual: Mapping[str, str], own: Mapping[str, Iterable[str]]) -> str | None:
    """Look a label up in the user's ``own`` lists, then in the ``usual`` words."""
    word = key(text)
    if found := next((name for name, words in own.items() if word in map(key, words)), None):
        return found
    # Once the user has given a number a meaning, 0 and 1 no longer have their usual one.
    if is_number(word) and any(is_number(key(w)) for name in own if name != "other" for w in own[name]):
        return None
    return usual.get(word)
