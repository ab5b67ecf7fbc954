"""From an opened file of any format to a Signal."""

from collections.abc import Collection, Sequence

import numpy as np

from mddnet.errors import UserError
from mddnet.io.channels import EAR_CHANNELS, EAR_PAIRS, canonical_name, parse_label, reference_name, template_positions
from mddnet.io.recordings.gaps import continuous_spans, kind_of_mark, lost_channels, without_dropouts, without_padding
from mddnet.io.recordings.limits import check_duration, check_size
from mddnet.io.recordings.montage import ChannelRoles, find_montage
from mddnet.io.recordings.samples import load_samples, reading_rate, sample_range
from mddnet.io.recordings.stored import Event, StoredFile, Unreadable
from mddnet.io.recordings.units import VOLTS, amplitudes, settle_units, volts_per
from mddnet.io.signal import Signal
from mddnet.io.source import Source


def assemble(file: StoredFile, source: Source, used: Collection[str] | None = None) -> Signal:
    check_duration(file.seconds)
    montage = find_montage(file.channels, source.channel_map, used)
    names, eeg_rows = list(montage.electrodes), list(montage.electrodes.values())
    rates = [file.channels[row].sfreq for row in eeg_rows]
    sfreq = reading_rate(max(rates))
    events = [_on_own_channels(event, file, montage) for event in (*file.events(), *source.marks)]
    spans = continuous_spans(file.seconds, events, source.spans)
    n_samples = sum(stop - start for start, stop in spans) * sfreq
    if n_samples < 2:
        raise Unreadable(
            f"none of its {file.seconds:g} s is both wanted and free of BAD marks. Check its events and annotations."
        )
    check_size(len(names), n_samples)
    fastest = [row for row, rate in zip(eeg_rows, rates, strict=True) if rate == max(rates)]
    spans = without_padding(file, fastest, spans, events)

    # The spare row makes room for an absent reference without copying the whole array.
    rows = [*eeg_rows, None, *montage.eog]
    data, stretches = load_samples(file, rows, spans, sfreq)
    eeg, eog = data[: len(names)], data[len(names) + 1 :]
    _blank_marked(eeg, [file.channels[row].label for row in eeg_rows], events, spans, sfreq)
    lost = lost_channels(eeg, sfreq)
    if used is not None:
        needed = np.array([name in used or any(name in pair for pair in EAR_PAIRS) for name in names])
        lost |= ~needed & [(~np.isfinite(row) & np.isfinite(eeg[needed.argmax()])).any() for row in eeg]
    eeg[lost] = 0
    stretches = without_dropouts(eeg, stretches, sfreq)
    if not stretches:
        raise Unreadable("its EEG channels are flat or hold no numbers. Check the export, or leave the recording out.")
    for row in data:
        finite = np.isfinite(row)
        if not finite.all():
            row[~finite] = np.median(row[finite]) if finite.any() else 0

    stated_units = [1.0 if row is None else file.channels[row].volts for row in rows]
    unit_notes = _to_volts(data, stated_units, len(names), stretches, sfreq, source.unit)
    reference = _reference(file, source, montage, eeg, stretches, sfreq)
    bad = _marked_bad(file, source, montage) | {name for name, is_lost in zip(names, lost, strict=True) if is_lost}
    notes = [*file.notes, *montage.notes, *unit_notes]
    if lost.any():
        notes.append(
            f"Samples are missing or marked BAD in {', '.join(np.array(names)[lost])}: taken as bad throughout."
        )
    if montage.reference and (stated := reference_name(source.reference or "")) not in (
        None,
        montage.reference,
        reference,
    ):
        notes.append(
            f"Its reference is {montage.reference} by its labels, which were believed, and {stated} by the dataset."
        )
    if reference is not None and reference not in ("linked_ears", "average", *names):
        names.append(reference)
    scalp_rates = [rate for name, rate in zip(names, rates, strict=False) if name not in EAR_CHANNELS]
    return Signal(
        data=data[: len(names)],
        sfreq=sfreq,
        channels=tuple(names),
        positions=template_positions(names),
        stretches=tuple(stretches),
        reference=reference,
        eog=eog,
        bad_channels=tuple(name for name in names if name in bad),
        native_sfreq=min(sfreq, *scalp_rates),
        facts={
            "file_channels": len(file.channels),
            "file_sfreq": max(rates),
            "file_seconds": file.seconds,
            "month": file.month,
        },
        notes=tuple(notes),
        spans=tuple(spans),
        unknown_labels=tuple(montage.unknown),
    )


def _on_own_channels(event: Event, file: StoredFile, montage: ChannelRoles) -> Event:
    """With its channels as the file spells them. If one is not understood, as ``all`` is not, it is about them all."""
    if not event.channels:
        return event
    spellings = {channel.label.lower(): channel.label for channel in file.channels}
    labels = []
    for label in event.channels:
        if own := spellings.get(label.strip().lower()):
            labels.append(own)
        elif (found := parse_label(label, None)) and not found.reference:
            row = montage.electrodes.get(found.electrode)
            labels.append(label if row is None else file.channels[row].label)
        else:
            return event._replace(channels=())
    return event._replace(channels=tuple(labels))


def _blank_marked(
    eeg: np.ndarray, labels: Sequence[str], events: Sequence[Event], spans: Sequence[tuple[float, float]], sfreq: float
) -> None:
    """Put NaN where single channels are marked BAD. ``eeg`` is (labels, samples), with the spans end to end."""
    bounds = [sample_range(span, sfreq) for span in spans]
    offsets = np.cumsum([0, *(stop - start for start, stop in bounds)])
    for event in events:
        if event.channels and kind_of_mark(event.text) == "BAD":
            rows = [row for row, label in enumerate(labels) if label in event.channels]
            first, last = sample_range((event.onset, event.onset + event.duration), sfreq)
            for offset, (start, stop) in zip(offsets, bounds, strict=False):
                inside = np.clip([first, max(last, first + 1)], start, stop) - start + offset
                eeg[rows, inside[0] : inside[1]] = np.nan


def _to_volts(
    data: np.ndarray,
    stated: Sequence[float | None],
    n_eeg: int,
    stretches: Sequence[tuple[int, int]],
    sfreq: float,
    unit: str | None,
) -> list[str]:
    """Scale ``data`` in place, and return notes on what was inferred."""
    if unit is None:
        volts, notes = settle_units(stated, amplitudes(data, stretches, sfreq), np.arange(len(data)) < n_eeg)
        data *= volts[:, None].astype(np.float32)
        return notes
    if (size := volts_per(unit)) is None:
        raise UserError(f"{unit!r} is not a unit of EEG. Use one of {', '.join(VOLTS)}.")
    data *= size
    return []


def _reference(
    file: StoredFile,
    source: Source,
    montage: ChannelRoles,
    eeg: np.ndarray,
    stretches: Sequence[tuple[int, int]],
    sfreq: float,
) -> str | None:
    """The labels decide, then the dataset, then the header. The samples overrule all three."""
    if source.reference and not reference_name(source.reference):
        raise UserError(f"The reference {source.reference!r} is not an electrode's name, linked_ears or average.")
    stated = montage.reference or reference_name(source.reference or file.reference or "")
    reference = stated or ("Cz" if montage.egi else None)
    start, stop = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    changes = np.diff(eeg[:, start : min(stop, start + round(30 * sfreq))].astype(float))
    if not changes.size:
        return reference
    return _shown_reference(changes, list(montage.electrodes), reference)


def _shown_reference(changes: np.ndarray, names: list[str], stated: str | None) -> str | None:
    """The reference that (channels, samples) differences show, or else the stated electrode if it still can be one."""
    spread = changes.std(axis=1)
    typical = np.median(spread)
    for pair in EAR_PAIRS:
        rows = [names.index(ear) for ear in pair if ear in names]
        if len(rows) == 2 and changes[rows].mean(axis=0).std() < 0.05 * spread[rows].min():
            return "linked_ears"
    # Channels that are dropped or interpolated after averaging leave a remainder. It is far below the mean of
    # unrelated channels, and an electrode's signal, being common to all, lies above that.
    remainder = typical * min(0.1, 0.5 / np.sqrt(len(names)))
    scalp = [name not in EAR_CHANNELS for name in names]
    if min(changes.mean(axis=0).std(), changes[scalp].mean(axis=0).std()) < remainder:
        return "average"
    # A reference that carries signal is no longer the reference.
    return None if stated in names and spread[names.index(stated)] > 0.01 * typical else stated


def _marked_bad(file: StoredFile, source: Source, montage: ChannelRoles) -> set[str]:
    labels = {label.strip().lower() for label in source.bad_channels}
    # EGI numbers depend on the net, so there a label only ever means the file's own channel.
    named = {canonical_name(label) for label in labels if not (label[:1] == "e" and label[1:].isdigit())}
    return {
        name
        for name, row in montage.electrodes.items()
        if name in named or file.channels[row].is_bad or file.channels[row].label.lower() in labels
    }
