"""A recording's channels, from its header, ``channels.tsv`` and ``eeg.json`` together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mddnet.datasets.account.sidecars import BidsFile
from mddnet.errors import UserError
from mddnet.io.channels import is_eog, split_label
from mddnet.io.recordings.montage import find_montage, map_targets
from mddnet.io.recordings.stored import StoredChannel, Unreadable, channel_kinds
from mddnet.io.source import Source
from mddnet.io.tables.sheet import read_sheet
from mddnet.io.tables.values import is_missing, key
from mddnet.words import few

CHOOSE = "Correct one, or choose with dataset.prefer=file or dataset.prefer=sidecar."
_EGI = re.compile(r"\begi\b|geodesic|hydrocel|gsn|philips|magstim|net ?(amps|station)", re.IGNORECASE)


class Disagreement(UserError):
    """Two sources say different things of one recording, and the result would depend on which is believed."""


def _electrodes(labels: Sequence[str], channel_map: Mapping[str, str]) -> dict[int, str]:
    """By position, the electrodes that these labels would be read as."""
    try:
        found = find_montage([StoredChannel(label, 1, None) for label in labels], channel_map, used=()).electrodes
    except Unreadable:
        return {}
    return {row: name for name, row in found.items()}


def with_listed_channels(source: Source, file: BidsFile, stored: Sequence[StoredChannel], prefer: str | None) -> Source:
    """The source with the names, types and status of ``channels.tsv``. What the user has mapped stays as it is."""
    if (path := file.sidecar("channels.tsv")) is None:
        return source
    sheet = read_sheet(path, expected=("name", "type", "units", "status"))
    if "name" not in sheet.columns:
        raise UserError(f"{sheet.where()}: there is no 'name' column. Give the channels' labels that heading.")
    names, own = sheet.columns["name"], [channel.label for channel in stored]
    types, statuses = (sheet.columns.get(column, [""] * len(names)) for column in ("type", "status"))
    kinds = channel_kinds(types)
    rows = _rows_of(names, own, source.channel_map)
    labels = list(own)
    in_file, listed = _electrodes(own, source.channel_map), _electrodes(names, source.channel_map)
    mapped = map_targets(own, source.channel_map)
    differing = []
    for entry, row in rows.items():
        if mapped[row] is None and not kinds[entry] and listed and in_file.get(row) != listed.get(entry):
            if row in in_file and own[row] != names[entry]:
                differing.append(entry)
            if row not in in_file or prefer == "sidecar":
                labels[row] = names[entry]
    if differing and prefer is None:
        raise Disagreement(
            f"{source.path.name} and {path.name} name the same channels differently. The file has "
            f"{few([own[rows[n]] for n in differing], 32)} where the sidecar has "
            f"{few([names[n] for n in differing], 32)}. {CHOOSE}"
        )
    if differing and prefer == "file":
        labels, rows = own, _by_name(names, own, source.channel_map)

    electrodes, targets, declared = _electrodes(labels, source.channel_map), map_targets(labels, source.channel_map), {}
    for entry, row in rows.items():
        if targets[row] is not None or row not in electrodes:
            continue
        if kinds[entry] and not stored[row].kind:
            declared[labels[row]] = "EOG" if kinds[entry] == "eog" else "ignore"
        elif stored[row].kind and key(types[entry]) == "eeg" and prefer != "file":
            if prefer is None:
                raise Disagreement(f"{path.name} types {own[row]} as EEG, and {source.path.name} does not. {CHOOSE}")
            declared[labels[row]] = electrodes[row]
    declared |= _unnamed_eyes(labels, stored, [row for entry, row in rows.items() if kinds[entry] == "eog"], targets)
    bad = [labels[rows[n]] if n in rows else names[n] for n, status in enumerate(statuses) if key(status) == "bad"]
    return replace(
        source,
        labels=source.labels if labels == own else tuple(labels),
        channel_map={**declared, **source.channel_map},
        bad_channels=(*source.bad_channels, *bad),
    )


def _unnamed_eyes(
    labels: Sequence[str], stored: Sequence[StoredChannel], rows: Sequence[int], targets: Sequence[str | None]
) -> dict[str, str]:
    return {labels[row]: "EOG" for row in rows if not (targets[row] or stored[row].kind or is_eog(labels[row]))}


def _rows_of(names: Sequence[str], own: Sequence[str], channel_map: Mapping[str, str]) -> dict[int, int]:
    """Row of ``channels.tsv`` -> the file's channel. BIDS lists them in order, but often without the trigger."""
    signals = [row for row, label in enumerate(own) if not re.match(r"(?i)status|sti\b|trig", label)]
    for rows in (range(len(own)), signals):
        if len(rows) == len(names):
            return dict(enumerate(rows))
    # The same channels in another order then show as different names.
    matched = _by_name(names, own, channel_map)
    electrodes = sorted(set(matched) & set(_electrodes(names, channel_map)))
    return matched | dict(zip(electrodes, sorted(matched[entry] for entry in electrodes), strict=True))


def _by_name(names: Sequence[str], own: Sequence[str], channel_map: Mapping[str, str]) -> dict[int, int]:
    in_file, listed = _electrodes(own, channel_map), _electrodes(names, channel_map)
    places = {key(label): row for row, label in enumerate(own)} | {name: row for row, name in in_file.items()}
    found = {n: places.get(key(name), places.get(listed.get(n, ""))) for n, name in enumerate(names)}
    return {entry: row for entry, row in found.items() if row is not None}


def with_cap(source: Source, metadata: Mapping[str, Any], labels: Sequence[str], prefer: str | None) -> Source:
    """E1, E2, ... are an EGI net's sensors only if nothing names another maker."""
    keys = ("CapManufacturer", "CapManufacturersModelName", "Manufacturer", "ManufacturersModelName")
    makers = {name: str(metadata[name]) for name in keys if not is_missing(str(metadata.get(name) or ""))}
    stems = [split_label(label)[0] for label in labels]
    if prefer == "file" or not makers or _EGI.search(" ".join(makers.values())) or "VREF" in stems:
        return source
    targets, read = map_targets(labels, source.channel_map), _electrodes(labels, {})
    numbered = [row for row, stem in enumerate(stems) if re.fullmatch(r"E\d+", stem)]
    if not any(row in read and targets[row] is None for row in numbered):
        return source
    if not any(targets[row] for row in numbered):
        name, maker = next(iter(makers.items()))
        raise Disagreement(
            f"{source.path.name} numbers its channels {labels[numbered[0]]} to {labels[numbered[-1]]} as an EGI net "
            f"does, but its sidecar gives {maker} as {name}. Name the electrodes, as in "
            '"dataset.channel_map={E1: Fp1, E2: Fp2}". If it is a HydroCel net, set dataset.prefer=file.'
        )
    rest = {labels[row]: "ignore" for row in numbered if targets[row] is None}
    return replace(source, channel_map={**rest, **source.channel_map})
