"""What cleaning did, as tables to draw: each group's spectrum, and a few seconds before and after."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from mddnet.cohort.content import unchanged
from mddnet.cohort.extraction import Cleaning
from mddnet.cohort.roster import Member, used
from mddnet.errors import UserError
from mddnet.features.cache import Cache, Content, Entry
from mddnet.io.source import Source
from mddnet.parallel import side_by_side
from mddnet.preprocess.stretches import MICROVOLT
from mddnet.storage import digest

# Raise it whenever a preview changes: it is part of cache keys.
_VERSION = 1
_SPECTRUM_WINDOWS, _SPECTRUM_SECONDS = 40, 2
_TRACE_SECONDS, _TRACE_CHANNELS = 6, 24
_WORST, _WORTH_SHOWING = 3, 0.05


def named_recordings(members: Sequence[Member], names: Sequence[str]) -> list[Member]:
    """Those that ``audit.traces`` names, by subject or by file."""
    found = []
    for name in names:
        own = [member for member in members if name in (member.recording.subject, member.recording.file)]
        if not own:
            example = members[0].recording
            raise UserError(
                f"audit.traces: {name!r} is no subject or file, as {example.subject!r} and {example.file!r} are."
            )
        found += own
    return found


def _spectrum(cleaning: Cleaning, source: Source, content: str) -> Content:
    """The median electrode's mean power density, in uV^2/Hz."""
    from scipy.signal import welch

    clean = cleaning.clean(source, content)
    windows = np.stack(list(islice(clean.windows(), 0, None, -(-clean.n_windows // _SPECTRUM_WINDOWS)))) / MICROVOLT
    hz, power = welch(windows, clean.sfreq, nperseg=min(round(_SPECTRUM_SECONDS * clean.sfreq), clean.window_samples))
    inside = (hz >= clean.band[0]) & (hz <= clean.band[1])
    return {"frequency": hz[inside], "power": np.median(power.mean(axis=0), axis=0)[inside]}, ()


def _traces(cleaning: Cleaning, source: Source, content: str) -> Content:
    """(2, channels, samples) in uV: the seconds that artifact removal changed most, before and after it."""
    from mddnet.preprocess.montage import build_montage

    clean = cleaning.clean(source, content)
    with unchanged(source, content):
        signal = cleaning.preprocessing.read(source)
    filtered = iter(build_montage(signal, cleaning.preprocessing).stretches)
    size, pieces = round(_TRACE_SECONDS * clean.sfreq), []
    for after in clean.stretches:
        before = next(one for one in filtered if one.shape == after.shape)  # Those with no clean window are gone.
        change = np.concatenate([[0], np.square(before - after).sum(axis=0).cumsum()])
        length = min(size, after.shape[1])
        start = int(np.argmax(change[length:] - change[:-length]))
        pieces.append(
            (change[start + length] - change[start], [one[:, start : start + length] for one in (before, after)])
        )
    rows = slice(None, None, -(-len(clean.channels) // _TRACE_CHANNELS))
    values = np.stack(max(pieces, key=lambda piece: piece[0])[1])[:, rows] / MICROVOLT
    return {"channels": clean.channels[rows], "sfreq": clean.sfreq}, [values.astype(np.float32)]


def previews(
    members: Sequence[Member], cleaning: Cleaning, groups: pd.Series, names: Sequence[str]
) -> dict[str, pd.DataFrame]:
    """The findings ``cleaning_spectra`` and ``cleaning_traces``. The traces are of ``names``, or else of the worst."""
    signals = [member for member in used(members) if member.recording.source.kind == "eeg"]
    if not signals:
        return {}

    cache = Cache(cleaning.cache_dir / "previews")

    def cached(make: Callable[[Cleaning, Source, str], Content], chosen: Sequence[Member]) -> list[Entry]:
        keys = [digest([_VERSION, make.__name__, member.content, cleaning.identity]) for member in chosen]
        entries = {number: entry for number, key in enumerate(keys) if (entry := cache.get(key))}
        missing = {number: member for number, member in enumerate(chosen) if number not in entries}
        calls = [
            partial(cache.get_or_make, keys[number], partial(make, cleaning, member.recording.source, member.content))
            for number, member in missing.items()
        ]
        numbers = list(missing)
        entries |= {numbers[n]: entry for n, entry in side_by_side(calls, description="Previewing the cleaning")}
        return [entries[number] for number in range(len(chosen))]

    spectra = pd.concat(
        pd.DataFrame(entry.description).assign(subject=member.recording.subject)
        for member, entry in zip(signals, cached(_spectrum, signals), strict=True)
    )
    people = spectra.groupby(["subject", "frequency"], as_index=False)["power"].mean()
    powers = people.assign(group=people["subject"].map(groups).fillna("other" if groups.notna().any() else "everyone"))
    by_group = powers.groupby(["group", "frequency"])["power"]
    quartiles = {name: by_group.quantile(share) for name, share in (("low", 0.25), ("median", 0.5), ("high", 0.75))}
    tables = {"cleaning_spectra": pd.DataFrame(quartiles).assign(people=by_group.size()).reset_index()}

    changed = [member for member in signals if member.quality["removed_variance"] > _WORTH_SHOWING]
    worst = sorted(changed, key=lambda member: -member.quality["removed_variance"])[:_WORST]
    parts = []
    shown = used(named_recordings(members, names)) if names else worst
    for member, entry in zip(shown, cached(_traces, shown), strict=True):
        assert entry.array, "traces always have samples"
        for stage, values in zip(("before", "after"), entry.array[:], strict=True):
            labels = {"file": member.recording.file, "stage": stage}
            seconds = np.arange(values.shape[1]) / entry.description["sfreq"]
            samples = dict(zip(entry.description["channels"], values.astype(float).round(1), strict=True))
            parts.append(pd.DataFrame({**labels, "seconds": seconds.round(4), **samples}))
    return tables | ({"cleaning_traces": pd.concat(parts)} if parts else {})
