"""Which of a file's channels are electrodes, and what they were measured against."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from mddnet.errors import UserError
from mddnet.io.channels import EAR_CHANNELS, Derivation, is_eog, parse_label, reference_name, split_label
from mddnet.io.recordings.stored import StoredChannel, Unreadable

_MAP_ADVICE = """Name the electrodes, as in "dataset.channel_map={'Ch 1': Fp1, 'Ch 2': Fp2}"."""
_NO_ELECTRODE = re.compile(r"E[CK]G|EMG|STATUS|TRIG|^STI|MARK|EVENT|PHOTIC|RESP|PULSE|SPO2|^TIME", re.IGNORECASE)
_NOT_ELECTRODES = (None, "linked_ears", "average")
# A file with this many referential channels is usable, however many bipolar ones it also holds.
_FULL_MONTAGE = 16


@dataclass(frozen=True)
class ChannelRoles:
    """``electrodes`` and ``eog`` hold indices into the file's channels; ``egi`` says that it numbers an EGI net.

    ``unknown`` has the labels that were neither recognised nor declared to be something else.
    """

    electrodes: dict[str, int]
    eog: list[int]
    reference: str | None
    egi: bool
    notes: list[str]
    unknown: list[str]


def find_montage(
    channels: Sequence[StoredChannel], channel_map: Mapping[str, str], used: Collection[str] | None = None
) -> ChannelRoles:
    """An electrode that two channels name is refused if it is among those ``used``, or that is None; else dropped."""
    labels = [channel.label for channel in channels]
    if not any(labels):
        raise Unreadable(
            f"its {len(labels)} channels have no labels. List them in order in dataset.channel_names=[...]."
        )
    stems = [split_label(label)[0] for label in labels]
    # Net Station's EDF export drops the E. Only its name for the reference tells those numbers from any amplifier's.
    by_number = not {"VREF", "VERTEX REFERENCE"}.isdisjoint(stems)
    stems = [f"E{stem}" if by_number and stem.isdecimal() else stem for stem in stems]
    sensors = {int(stem[1:]) for stem in stems if re.fullmatch(r"E\d{1,3}", stem)}
    # BioSemi's A1..A32, B1..: there A1, C3 and F4 are sockets, not the electrodes of those names.
    in_banks = {"A3", "A4", "A5"} <= set(stems)
    net = None if in_banks else _egi_net(sensors)
    targets = map_targets(labels, channel_map)

    found: dict[int, Derivation] = {}
    eog, unknown = [], []
    for index, (channel, stem, target) in enumerate(zip(channels, stems, targets, strict=True)):
        if target is not None:
            derivation, eye = parse_label(target), is_eog(target)
        elif channel.kind:
            derivation, eye = None, channel.kind == "eog"
        elif is_eog(channel.label) or (stem in ("E1", "E2") and sensors <= {1, 2}):
            derivation, eye = None, True
        else:
            is_socket, is_sensor = in_banks and re.fullmatch(r"[A-H]\d+", stem), re.fullmatch(r"E\d{1,3}", stem)
            label = stem if by_number and is_sensor else channel.label
            derivation, eye = None if is_socket else parse_label(label, net), False
            if not (derivation or (net and is_sensor) or _NO_ELECTRODE.search(label) or not label):
                unknown.append(label)
        if eye:
            eog.append(index)
        elif derivation:
            found[index] = derivation._replace(reference=derivation.reference or reference_name(channel.reference, net))

    scalp = [derivation for derivation in found.values() if derivation.electrode not in EAR_CHANNELS]
    if not scalp or (len(scalp) == 1 and len(unknown) > 1):
        raise Unreadable(f"its channel labels ({_some(labels)}) do not say where the electrodes were. {_MAP_ADVICE}")
    kept = _without_bipolar(found, labels)
    reference, notes = _common_reference(kept)
    if not any(targets[index] is None and re.fullmatch(r"E\d+", stems[index]) for index in kept):
        net = None  # The user has named them all.
    if net in (64, 256):
        notes.append(f"The labels were read as an EGI HydroCel {net} net, of which only the 10-20 sites are used.")
    electrodes, repeated = _one_label_each(kept, labels, used)
    if repeated:
        notes.append(f"Several channels are labelled {', '.join(repeated)}, and none of those was read.")
    return ChannelRoles(electrodes, eog, reference, net is not None, notes, unknown)


def _egi_net(sensors: set[int]) -> int | None:
    """The net's size, from its highest sensor. A short run of E-numbers could be any amplifier's."""
    highest = max(sensors, default=0)
    if highest > 200:
        return 256 if highest <= 257 else None
    if highest > 100:
        return 128 if highest <= 129 else None
    return 64 if 60 <= highest <= 65 else None


def map_targets(labels: Sequence[str], channel_map: Mapping[str, str]) -> list[str | None]:
    for label, target in channel_map.items():
        if not (parse_label(target) or is_eog(target) or target.lower() == "ignore"):
            raise UserError(
                f"dataset.channel_map sends {label!r} to {target!r}, which is not an electrode. "
                "Use a 10-05 name such as Fp1, or EOG, or ignore."
            )
    loose = {"".join(label.lower().split()): target for label, target in channel_map.items()}
    return [channel_map.get(label, loose.get("".join(label.lower().split()))) for label in labels]


def _without_bipolar(found: dict[int, Derivation], labels: Sequence[str]) -> dict[int, Derivation]:
    """Drop the odd difference between two electrodes, such as ``A2-A1``, and refuse a file that is made of them."""
    scalp = [derivation for derivation in found.values() if derivation.electrode not in EAR_CHANNELS]
    usual = Counter(derivation.reference for derivation in scalp).most_common(1)[0][0]
    recorded = Counter(derivation.electrode for derivation in found.values())

    def is_difference(electrode: str, reference: str | None) -> bool:
        if reference == usual or reference in _NOT_ELECTRODES:
            return False
        if reference in EAR_CHANNELS:
            return electrode in EAR_CHANNELS
        return reference in recorded or recorded[electrode] > 1

    kept = {index: derivation for index, derivation in found.items() if not is_difference(*derivation)}
    scalp_references = {reference for _, reference in kept.values()} - {*_NOT_ELECTRODES, *EAR_CHANNELS}
    n_dropped = sum(is_difference(*derivation) for derivation in scalp)
    if len(scalp_references) > 1 or len(scalp) - n_dropped < min(n_dropped + 1, _FULL_MONTAGE):
        raise Unreadable(
            f"it is a bipolar montage ({_some([labels[index] for index in found])}), and coupling between "
            "electrodes needs one reference for all. Export it again in a referential montage."
        )
    return kept


def _common_reference(found: dict[int, Derivation]) -> tuple[str | None, list[str]]:
    references = sorted({reference for _, reference in found.values() if reference})
    if len(references) > 1:
        return None, [
            f"The labels give more than one reference ({', '.join(references)}), which re-referencing cannot undo. "
            "If you can, export the recording with one reference."
        ]
    return (references[0] if references else None), []


def _one_label_each(
    found: dict[int, Derivation], labels: Sequence[str], used: Collection[str] | None
) -> tuple[dict[str, int], list[str]]:
    """The channel of each electrode, and the electrodes that were dropped for having several."""
    claims: dict[str, list[int]] = {}
    for index, (electrode, _) in found.items():
        claims.setdefault(electrode, []).append(index)
    electrodes: dict[str, int] = {}
    repeated: list[str] = []
    for electrode, (first, *others) in claims.items():
        by_stem = {split_label(labels[at])[0]: at for at in (first, *others)}
        if not others:
            electrodes[electrode] = first
        elif electrode in EAR_CHANNELS and len(others) == 1 and by_stem.keys() == {electrode, f"A{electrode[1:]}"}:
            electrodes[electrode] = by_stem[electrode]  # An ear lobe and a mastoid were both recorded.
        elif used is None or electrode in used or len(claims) == len(repeated) + 1:
            raise Unreadable(
                f"channels {labels[first]!r} and {labels[others[0]]!r} both name the electrode {electrode}. In "
                "dataset.channel_map send one to its true name or to 'ignore'; if they are spelt alike, export it anew."
            )
        else:
            repeated.append(electrode)
    return electrodes, repeated


def _some(labels: Sequence[str]) -> str:
    return ", ".join(labels[:4]) + (", ..." if len(labels) > 4 else "")
