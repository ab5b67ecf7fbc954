"""Electrode names as files spell them, and where each electrode lies on a template head."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from mddnet.errors import UserError
from mddnet.words import few

STANDARD_19 = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
EAR_CHANNELS = ("M1", "M2")
# What can stand for linked ears, best first. Many caps carry their mastoid electrodes under the last two names.
EAR_PAIRS = (EAR_CHANNELS, ("TP9", "TP10"))

_SYNONYMS = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "A1": "M1", "A2": "M2", "VREF": "Cz"}
_SYNONYMS["VERTEX REFERENCE"] = "Cz"
_REFERENCES = {
    **dict.fromkeys(("LE", "LM", "A12", "M12", "A1A2", "M1M2", "LINKEDEARS"), "linked_ears"),
    **dict.fromkeys(("AV", "AVG", "AVE", "AVR", "AR", "CAR", "AVERAGE"), "average"),
}
_SCALP_MEAN = r"\b(CAR|(COMMON|GLOBAL|THEN|TO|TO THE) AVERAGE(?! OF| MASTOID| EAR))\b"
_MEAN = {"AVERAGE", "AVERAGED", "AVG", "MEAN", "CAR"}
_FEW = {"TWO", "2", "BOTH", "PAIR"}
# In a reference's description, what puts it beside the place that is named, or makes it several or another kind.
_HEDGE = re.compile(
    r"\b(BETWEEN|NEAR|CLOSE|NEXT|ADJACENT|AROUND|ANTERIOR|POSTERIOR|FRONT|BEHIND|ABOVE|BELOW|\d*[CM]M|NO|NOT|NON|OR|EACH"
    r"|(IPSI|CONTRA)\w*|HEMISPHERES?|RESPECTIVELY|SIDES?|BIPOLAR|LOCAL|WEIGHTED|LAPLACIAN|CMS|DRL|NOSE|NECK|FOREHEAD"
    r"|FOR (THE )?(LEFT|RIGHT|ODD|EVEN))\b"
)
# What follows an electrode's name in the label of some other quantity: "O2 Sat", "Fp1_Imp".
_NOT_EEG = re.compile(r"SAT|IMP|OHM|QUAL|CQ")

# For each size of EGI HydroCel net, the sensor numbers at STANDARD_19 and EAR_CHANNELS, in that order.
_EGI_NUMBERS = {
    64: (10, 5, 18, 12, 6, 60, 58, 24, 20, 65, 50, 52, 30, 28, 34, 42, 44, 35, 39, 29, 47),
    128: (22, 9, 33, 24, 11, 124, 122, 45, 36, 129, 104, 108, 58, 52, 62, 92, 96, 70, 83, 57, 100),
    256: (37, 18, 47, 36, 21, 224, 2, 69, 59, 257, 183, 202, 96, 87, 101, 153, 170, 116, 150, 94, 190),
}
EGI_SITES = {net: dict(zip(numbers, STANDARD_19 + EAR_CHANNELS, strict=True)) for net, numbers in _EGI_NUMBERS.items()}


class Derivation(NamedTuple):
    """What a label says: its electrode, and its reference (an electrode, ``linked_ears``, ``average`` or None)."""

    electrode: str
    reference: str | None


def canonical_name(label: str) -> str | None:
    """The electrode that a label names (``EEG T3-LE`` gives ``T7``), or None. EGI numbers are the 128 net's."""
    derivation = parse_label(label)
    return derivation.electrode if derivation else None


def parse_label(label: str, egi_net: int | None = 128) -> Derivation | None:
    """Read a channel label; None if it names no electrode. Whether a file is bipolar takes all its labels to tell."""
    first, second = split_label(label)
    electrode = _electrode(first, egi_net)
    if electrode is None or _NOT_EEG.match(second):
        return None
    reference = _short_reference(second, egi_net)
    return Derivation(electrode, None if reference == electrode else reference)  # As in "T7/T3".


def split_label(label: str) -> tuple[str, str]:
    """The upper-case text before and after a label's separator, without the ``EEG`` prefix or padding."""
    text = re.sub(r"^(EEG[\s_:.-]*|POL\s+)", "", label.upper().strip(" \t\0'\""))
    first, *rest = re.split(r"\s*[-\u2013_:/(]\s*|(?<!VERTEX)\s+", text, maxsplit=1)
    return first.strip(". "), "".join(rest).strip(".) ")


def reference_name(text: str, egi_net: int | None = 128) -> str | None:
    """``linked_ears``, ``average`` or an electrode, from a name or from free text such as ``placed on Cz``.

    None for what says nothing, such as ``REF``, and for what is not just one of these, such as ``between Cz and CPz``.
    """
    if short := _short_reference(text, egi_net):
        return short
    clauses = re.split(r"[,;.()]|\b(?:WITH|AND(?= (?:THE )?(?:GROUND|GND)))\b", text.upper().replace("_", " "))
    plain = " ".join(word for one in clauses if not re.search("GROUND|GND", one) for word in re.findall(r"\w+", one))
    words = plain.split()
    if _HEDGE.search(plain):
        return None
    electrodes = {name for word in words if (name := "Cz" if word == "VERTEX" else _electrode(word, egi_net))}
    is_mean = not _MEAN.isdisjoint(words)
    if ears := [word for word in words if re.fullmatch(r"(LINKED)?(MASTOID|EAR|EARLOBE|LOBE)S?", word)]:
        sides = {name for side, name in zip(("LEFT", "RIGHT"), EAR_CHANNELS, strict=True) if side in words}
        is_pair = is_mean or ears[-1].endswith("S") or re.search("LINKED|BOTH|BILATERAL", plain)
        # "Left mastoid (TP9)" names one electrode, and "Cz, then linked mastoids" two references.
        if electrodes - {name for pair in EAR_PAIRS for name in pair} or re.search(_SCALP_MEAN, plain):
            return None
        electrodes = electrodes or sides or set(EAR_CHANNELS if is_pair else ())
        if not electrodes or (is_pair and len(electrodes) == 1):
            return None
    if electrodes in map(set, EAR_PAIRS):
        return "linked_ears"
    if is_mean:
        return None if electrodes or not _FEW.isdisjoint(words) else "average"
    return electrodes.pop() if len(electrodes) == 1 else None


def _short_reference(text: str, egi_net: int | None) -> str | None:
    text = text.upper().strip()
    letters = re.sub(r"[^A-Z0-9]", "", text.removesuffix("/2"))
    return _REFERENCES.get(letters) or _electrode(text, egi_net)


def is_eog(label: str) -> bool:
    return bool(re.search(r"EOG|^(EEG\W*)?([LR]OC|[HV]EO[LRU]?|[LSI]O[12])(?![A-Z0-9])", label.upper().strip()))


def unrecognised(labels: Sequence[str]) -> str:
    """What follows a sentence on missing electrodes, which may be there under a mistyped label."""
    return f" These labels were not recognised (dataset.channel_map): {few(labels, 12)}." if labels else ""


def template_positions(names: Sequence[str]) -> np.ndarray:
    """(n, 3) positions of canonical electrodes in metres, in MNE's head frame."""
    known = _ten_five_positions()
    if not known.keys() >= set(names):
        known = _egi_positions() | known
    if unknown := [name for name in names if name not in known]:
        raise UserError(f"No position is known for {', '.join(unknown)}. Use 10-05 names such as Fp1, T7 or FCz.")
    return np.array([known[name] for name in names]).reshape(-1, 3)


def _electrode(text: str, egi_net: int | None) -> str | None:
    if not (sensor := re.fullmatch(r"E(\d{1,3})", text)):
        return _SYNONYMS.get(text) or _names_by_upper_case().get(text)
    if egi_net is None:
        return None
    number = int(sensor[1])
    # E17 is a different place on each net, so only one net can keep its own names.
    return EGI_SITES[egi_net].get(number, f"E{number}" if egi_net == 128 and 1 <= number <= 128 else None)


@cache
def _names_by_upper_case() -> dict[str, str]:
    return {name.upper(): name for name in _ten_five_positions()}


@cache
def _ten_five_positions() -> dict[str, np.ndarray]:
    return _head_positions("colin27_1005")


@cache
def _egi_positions() -> dict[str, np.ndarray]:
    """The 128 net, warped so that its 10-20 sites meet the template's: one file mixes both kinds of name."""
    from scipy.interpolate import RBFInterpolator

    net = _head_positions("GSN-HydroCel-129")
    net["E129"] = net.pop("Cz")
    sites = EGI_SITES[128]
    warp = RBFInterpolator(
        [net[f"E{number}"] for number in sites], template_positions(list(sites.values())), kernel="linear", degree=1
    )
    return dict(zip(net, warp(list(net.values())), strict=True))


def _head_positions(montage_name: str) -> dict[str, np.ndarray]:
    import mne

    montage = mne.channels.make_standard_montage(montage_name)
    to_head = mne.channels.compute_native_head_t(montage, verbose="error")
    return {name: mne.transforms.apply_trans(to_head, at) for name, at in montage.get_positions()["ch_pos"].items()}
