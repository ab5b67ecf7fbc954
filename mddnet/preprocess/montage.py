"""From the electrodes in a file to the filtered, complete and re-referenced montage that the settings ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mddnet.errors import RecordingError
from mddnet.io.channels import EAR_CHANNELS, template_positions, unrecognised
from mddnet.io.signal import Signal
from mddnet.preprocess.electrodes import find_dropouts, find_noisy, interpolation_weights
from mddnet.preprocess.filters import filter_rows, rate_ratio
from mddnet.preprocess.jumps import find_jumps
from mddnet.preprocess.reference import USUAL_REFERENCES, ear_pair, reference_electrode, rereference
from mddnet.preprocess.settings import Preprocessing
from mddnet.preprocess.stretches import MICROVOLT, Span, robust_sd, sample_seconds

_SECONDS_EXAMINED = 60
_TRIFLING_SECONDS = 0.1
# How many of the file's other electrodes, the nearest, help to interpolate each bad one.
_EXTRA_DONORS = 8
# An ear lies outside the cap, and fewer electrodes than this say little about it.
_FEWEST_FOR_AN_EAR = 8


@dataclass(frozen=True)
class Montage:
    """Filtered (channels, samples) stretches, which came from ``spans`` of the file's samples.

    ``interpolated`` maps electrodes to ``missing``, ``marked bad``, ``flat``, ``jumping`` or ``noisy``. ``recorded``
    names those whose own samples were used. Both include the ears, where those are the reference.
    """

    stretches: list[np.ndarray]
    spans: list[Span]
    channels: tuple[str, ...]
    positions: np.ndarray
    reference: str | None
    interpolated: dict[str, str]
    recorded: list[str]
    notes: list[str]


def _describe(faults: dict[str, str]) -> str:
    return ", ".join(f"{name} ({fault})" for name, fault in faults.items())


def _unknown(signal: Signal, faults: dict[str, str]) -> str:
    return unrecognised(signal.unknown_labels) if "missing" in faults.values() else ""


def _to_interpolate(
    signal: Signal, wanted: Sequence[str], faults: dict[str, str], settings: Preprocessing
) -> dict[str, str]:
    bad = {name: faults[name] for name in wanted if name in faults}
    limit = math.floor(settings.max_interpolated_share * len(wanted) + 1e-9)
    if len(bad) > limit:
        raise RecordingError(
            f"{len(bad)} of {len(wanted)} electrodes cannot be used, and at most {limit} may be interpolated: "
            f"{_describe(bad)}. Use a recording in which they work, or map unknown labels with dataset.channel_map. "
            "You can also name other electrodes in preprocess.channels, or raise "
            f"preprocess.max_interpolated_share.{_unknown(signal, bad)}"
        )
    return bad


def _long_enough(spans: Sequence[Span], sfreq: float, settings: Preprocessing) -> list[Span]:
    ratio = rate_ratio(sfreq, settings.sfreq)
    kept = [(start, stop) for start, stop in spans if math.ceil((stop - start) * ratio) >= settings.window_samples]
    if not kept:
        longest = max((stop - start for start, stop in spans), default=0) / sfreq
        raise RecordingError(
            f"Its longest stretch without a gap, dropout or jump lasts {longest:.1f} s, less than one window of "
            f"{settings.window_seconds:g} s. Use a longer recording. To use this one, lower preprocess.window_seconds."
        )
    return kept


def _examine(
    stretches: Sequence[np.ndarray], names: Sequence[str], reference: str | None, settings: Preprocessing
) -> dict[str, str]:
    """The flat and the noisy among filtered electrodes. The reference is silent without being flat."""
    sample = sample_seconds(stretches, settings.sfreq, _SECONDS_EXAMINED)
    quiet = robust_sd(sample) < settings.flat_uv * MICROVOLT
    faults = {name: "flat" for name, flat in zip(names, quiet, strict=True) if flat and name != reference}
    if settings.noisy_z is not None:
        rows = [row for row, name in enumerate(names) if name not in faults]
        noisy = find_noisy(sample[rows], settings.sfreq, settings.noisy_z, settings.noisy_correlation)
        faults |= {names[rows[index]]: "noisy" for index in noisy}
    return faults


def _positions(names: Sequence[str], signal: Signal) -> np.ndarray:
    known = dict(zip(signal.channels, signal.positions, strict=True))
    return np.array([known[name] if name in known else template_positions((name,))[0] for name in names])


def _extra_donors(
    signal: Signal, spare: Sequence[str], targets: np.ndarray, spans: Sequence[Span], settings: Preprocessing
) -> tuple[list[str], list[np.ndarray]]:
    """The ``spare`` electrodes nearest to the ``targets`` positions, filtered."""
    distances = np.linalg.norm(targets[:, None] - _positions(spare, signal), axis=2)
    names = [spare[index] for index in np.unique(np.argsort(distances, axis=1)[:, :_EXTRA_DONORS])]
    rows = [signal.data[signal.channels.index(name)] for name in names]
    return names, filter_rows(rows, spans, signal.sfreq, settings)


def _check_ears_can_be_rebuilt(faults: dict[str, str], donors: int, signal: Signal, settings: Preprocessing) -> None:
    if donors >= _FEWEST_FOR_AN_EAR and settings.max_interpolated_share:
        return
    cause = f"{donors} good electrodes are too few to rebuild an ear from"
    if not settings.max_interpolated_share:
        cause = "interpolation is turned off"
    silent = [ear for ear, fault in faults.items() if fault == "flat" and not signal.reference]
    hint = f" If {silent[0]} was the recording reference, say so with dataset.reference={silent[0]}." if silent else ""
    raise RecordingError(
        f"It cannot be referenced to linked ears, as {_describe(faults)} cannot be used, and {cause}.{hint} Use a "
        "recording in which both ears work. With preprocess.reference=average or as_recorded, no ear is needed."
    )


def build_montage(signal: Signal, settings: Preprocessing) -> Montage:
    """Pick, filter, examine, interpolate and re-reference. The steps are linear, so their order does not matter."""
    scalp = tuple(name for name in signal.channels if name not in EAR_CHANNELS)
    wanted = scalp if settings.channels == "all" else settings.channels
    if len(wanted) < 2:
        raise RecordingError("It has fewer than two scalp electrodes. Map unknown labels with dataset.channel_map.")
    samples = dict(zip(signal.channels, signal.data, strict=True))
    asked = settings.reference_for(len(wanted))
    # Only the average gives an absent reference a signal. Otherwise it is better interpolated.
    reference = reference_electrode(signal, wanted if asked == "average" else ())
    if reference and reference not in samples:
        samples[reference] = np.zeros_like(signal.data[0])
    ears = ear_pair(signal, wanted) if asked == "linked_ears" and signal.reference != "linked_ears" else ()
    names = [*wanted, *(ear for ear in ears if ear not in wanted)]

    faults = {name: "missing" for name in names if name not in samples}
    faults |= {name: "marked bad" for name in signal.bad_channels if name != reference}
    _to_interpolate(signal, wanted, faults, settings)
    live = [name for name in names if name not in faults and name != reference]
    flat, spans = find_dropouts([samples[name] for name in live], signal.stretches, signal.sfreq)
    faults |= {live[row]: "flat" for row in flat}
    live = [name for name in live if name not in faults]
    erratic, pieces = find_jumps([samples[name] for name in live], spans, signal.sfreq)
    faults |= {live[row]: "jumping" for row in erratic}
    _to_interpolate(signal, wanted, faults, settings)
    # A false sample or two at an end is dropped without a word, as a recorder's padding is.
    whole, cut = (sum(stop - start > _TRIFLING_SECONDS * signal.sfreq for start, stop in s) for s in (spans, pieces))
    spans = _long_enough(pieces, signal.sfreq, settings)

    # Faulty electrodes keep their rows, as zeros, so that nothing need be copied to fill them in.
    stretches = filter_rows(
        [None if name in faults else samples[name] for name in names], spans, signal.sfreq, settings
    )
    faults = _examine(stretches, names, reference, settings) | faults
    ears_fault = {ear: faults[ear] for ear in ears if ear in faults}
    # Two silent ears may well be the recording's own reference, and rebuilding them would then spoil it.
    links_ears = bool(ears) and not (list(ears_fault.values()) == ["flat", "flat"] and not reference)
    if asked != "average" and not links_ears:
        faults.pop(reference or "", None)  # It stays the reference, so it stays silent.
    bad = _to_interpolate(signal, wanted, faults, settings) | (ears_fault if links_ears else {})
    in_use = names if links_ears else wanted
    positions = _positions(names, signal)

    notes = []
    if cut > whole:
        notes.append(
            "The signal jumps in a way that EEG cannot, as at an amplifier's limit or reset. It was cut there, and no "
            "window crosses a jump."
        )
    if reference and not signal.reference:
        notes.append(f"{reference} holds no signal, and was taken for the recording reference.")
    if bad:
        rows = [names.index(name) for name in bad]
        # Sound ears help only to rebuild an ear, so that the scalp is filled in alike under every reference.
        donors, parts = [name for name in (in_use if ears_fault else wanted) if name not in bad], [stretches]
        pool = list(names)
        if spare := [name for name in scalp if name not in names and name not in faults]:
            extra, extra_stretches = _extra_donors(signal, spare, positions[rows], spans, settings)
            parts.append(extra_stretches)
            pool += extra
            together = np.vstack([sample_seconds(part, settings.sfreq, _SECONDS_EXAMINED) for part in parts])
            unfit = _examine([together], pool, reference, settings)
            donors += [name for name in extra if name not in unfit]
        if links_ears and ears_fault:
            _check_ears_can_be_rebuilt(ears_fault, len(donors), signal, settings)
        weights = np.zeros((len(rows), len(pool)))
        weights[:, [pool.index(name) for name in donors]] = interpolation_weights(
            _positions(donors, signal), positions[rows]
        )
        blocks = np.split(weights, [len(names)], axis=1)
        for index, stretch in enumerate(stretches):
            stretch[rows] = sum(block @ part[index] for block, part in zip(blocks, parts, strict=False))
        notes.append(
            f"Interpolated {_describe(bad)}, which raises their coherence with their neighbours.{_unknown(signal, bad)}"
        )
        silent = [name for name in USUAL_REFERENCES if bad.get(name) in ("missing", "flat")]
        if len(silent) == 1 and not (signal.reference or reference):
            notes[-1] += f" If {silent[0]} was the recording reference, say so with dataset.reference={silent[0]}."

    result = signal.reference or reference
    if asked == "average":
        rereference(stretches, range(len(wanted)))
        result = "average"
    elif links_ears:
        rereference(stretches, [names.index(ear) for ear in ears])
        result = "linked_ears"
    elif asked == "linked_ears" and result != "linked_ears":
        cause = f"it cannot use {_describe(ears_fault)}" if ears else "it has no pair of ear or mastoid channels"
        if not ears and (read := ear_pair(signal)):
            cause = f"{' and '.join(read)} would be the ears, but the model reads them"
        notes.append(
            f"Kept its own reference ({result or 'unknown'}) instead of linked ears: {cause}. "
            "preprocess.reference=average puts all recordings on one reference."
        )
    if result in wanted:
        notes.append(f"{result} is the reference, so it is silent. preprocess.reference=average gives it a signal.")
    recorded = [name for name in in_use if name not in bad and name != reference]
    stretches = [stretch[: len(wanted)] for stretch in stretches]
    return Montage(stretches, spans, wanted, positions[: len(wanted)], result, bad, recorded, notes)
