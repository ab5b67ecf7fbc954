"""A saved model on recordings with no labels: one row for every file."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from pydantic import PositiveFloat

from mddnet.cohort import roster
from mddnet.cohort.sample import Sample
from mddnet.cohort.screening import cohort_mains, copies, take_surveys
from mddnet.console import quiet_libraries
from mddnet.datasets.account import Accounts, stated_condition
from mddnet.datasets.account.channels import Disagreement
from mddnet.datasets.account.events import plain_words, without_codes
from mddnet.datasets.account.sidecars import SidecarFinder
from mddnet.datasets.base import ChannelMap, Recording
from mddnet.datasets.connectomes import Connectomes
from mddnet.datasets.participants.settings import Labels, StreamName, Words
from mddnet.errors import UserError
from mddnet.evaluation.adaptation import FEWEST_CONTROLS
from mddnet.evaluation.audits.cleaning import cleaning_outliers
from mddnet.evaluation.loop import predict
from mddnet.io.folders import is_bundle, walk
from mddnet.io.raws import as_path, is_raw
from mddnet.io.recordings import find_recordings
from mddnet.io.source import Source
from mddnet.migration import upgraded
from mddnet.presets import preset
from mddnet.runs.adapt_settings import AdaptSettings
from mddnet.runs.adapting import adaptation_record, adapted
from mddnet.runs.applying import (
    full_config,
    make_features,
    model_warnings,
    open_model,
    seen_in_training,
    training_score,
)
from mddnet.runs.folder import RunFolder, say_finished
from mddnet.runs.saved_model import SavedModel
from mddnet.runs.summary import figure, note_warnings, print_result, print_table
from mddnet.settings import Settings
from mddnet.shared import Shared
from mddnet.storage import write_csv
from mddnet.words import counted, few, listed

if TYPE_CHECKING:
    pass


_ROWS_SHOWN = 40
_READING_KEYS = re.compile(r"dataset\.(channel_map|channel_names|sfreq|stream|prefer|unit|reference)")


class Reading(Settings):
    channel_map: ChannelMap
    unit: Literal["V", "mV", "uV", "nV"] | None
    reference: str | None
    mains: PositiveFloat | None
    sfreq: PositiveFloat | None
    channel_names: Words
    stream: StreamName = None
    prefer: Literal["file", "sidecar"] | None


def files_at(place: Path, saved: SavedModel, key: str) -> dict[str, Path]:
    """By the names that outputs give them."""
    if not place.exists():
        raise UserError(f"{key}={place} does not exist. Name an EEG file, or a folder of them.")
    if place.is_file() or is_bundle(place):
        return {place.name: place}
    files = set(find_recordings(place))
    if saved.on_matrices:
        files |= {
            file for file in walk(place) if file.suffix.lower() in Connectomes.suffixes and file.stem != "participants"
        }
    if not files:
        raise UserError(f"{key}={place} holds no EEG file of a known format, such as EDF, BrainVision or EEGLAB.")
    return {file.relative_to(place).as_posix(): file for file in sorted(files)}


def _members(
    files: Sequence[tuple[str, Path]], reading: Reading, saved: SavedModel
) -> tuple[list[roster.Member], list[str]]:
    """One for each file, over the seconds of the model's own condition where the file marks it; and warnings."""
    labels = Labels.parse(saved.event_words, "labels")
    finder, accounts = SidecarFinder(), Accounts(labels, reading.prefer, has_label_keys=False)
    described = [finder.described(path.absolute()) for _, path in files]
    accounts.learn_codes(described)
    wanted = "both" if len(saved.conditions) > 1 else next(iter(saved.conditions), "closed")
    members, of_other_condition = [], []
    for (name, _), file in zip(files, described, strict=True):
        source = Source(
            file.path,
            channel_map={**saved.channel_map, **reading.channel_map},
            reference=reading.reference,
            unit=reading.unit,
            kind="matrix" if saved.on_matrices and file.path.suffix.lower() in Connectomes.suffixes else "eeg",
            labels=reading.channel_names,
            sfreq=reading.sfreq,
            stream=reading.stream,
        )
        mains, fault = reading.mains, None
        try:
            if source.kind == "eeg":
                account = accounts.of(source, file, *stated_condition(file, without_codes(labels)))
                source, mains, fault = account.joined(wanted), mains or account.mains, account.fault
                if source.spans == ():
                    source = account.joined("both")
                    of_other_condition += [name] * bool(saved.conditions and source.spans != ())
        except Disagreement as error:
            fault = str(error)
        members.append(roster.Member(Recording(name, source, name, "recordings", mains=mains)))
        if fault:
            members[-1].fail(fault)
    warnings = accounts.warnings()
    if of_other_condition:
        warnings.append(
            f"The model was trained with eyes {wanted}, and these are marked otherwise: {few(of_other_condition)}."
        )
    return members, warnings


def members_at(
    place: Path, key: str, config: Mapping[str, Any], saved: SavedModel
) -> tuple[list[roster.Member], list[str]]:
    """The surveyed recordings of the file or folder that the setting ``key`` names; and warnings."""
    reading = Reading.parse(upgraded(config)["reading"], "reading")
    members, warnings = _members(list(files_at(place.expanduser(), saved, key).items()), reading, saved)
    take_surveys(members, Shared.of(config))
    return members, warnings


def _make_features(members: Sequence[roster.Member], saved: SavedModel, shared: Shared) -> None:
    """Each file's notch follows from that file alone, so that its score does not depend on its neighbours."""
    if needed := saved.model.settings.covariates_to_predict():
        raise UserError(f"This model reads {listed(needed)}, which files alone do not give. Use dataset=table.")
    by_mains = defaultdict(list)
    for member in roster.used(members):
        by_mains[tuple(hz for hz in cohort_mains([member]) if hz not in saved.preprocessing.notch)].append(member)
    for mains, group in by_mains.items():
        make_features(group, saved, mains, shared)
    for member in members:
        member.reword(lambda message: _READING_KEYS.sub(r"reading.\1", message))


def _sample(member: roster.Member) -> Sample:
    return Sample(member.recording.file, (member.block(),))


def adapted_to(healthy: Sequence[roster.Member], saved: SavedModel, shared: Shared) -> tuple[SavedModel, list[str]]:
    """The model adapted with surveyed recordings, each of which counts as one healthy person; and warnings."""
    for first, *others in copies(healthy):
        for other in others:
            other.reason = other.reason or f"it repeats {first.recording.file}"
    _make_features(healthy, saved, shared)
    usable, lost = roster.used(healthy), [member for member in healthy if member.reason]
    if len(usable) < FEWEST_CONTROLS:
        cause = f" {lost[0].recording.file}: {lost[0].reason}" if lost else ""
        raise UserError(
            f"Adapting needs the recordings of at least {FEWEST_CONTROLS} healthy people, and about ten are advised. "
            f"There {'is' if len(usable) == 1 else 'are'} {counted(len(usable), 'usable one')}.{cause}"
        )
    roster.name_left_out(healthy, "Did not adapt with")
    warnings = [f"These files could not adapt the model: {few([m.recording.file for m in lost], 8)}."] if lost else []
    return adapted(saved, usable, [_sample(member) for member in usable]), warnings


def _unadapted(member: roster.Member, saved: SavedModel) -> float:
    return float("nan") if member.reason else predict(saved.model, [_sample(member)])[0]


def _table(members: Sequence[roster.Member], saved: SavedModel) -> pd.DataFrame:
    originals = {other.recording.file: first.recording.file for first, *others in copies(members) for other in others}
    rows = []
    for member, seen in zip(members, seen_in_training(members, saved), strict=True):
        file = member.recording.file
        sample = saved.at_site(_sample(member)) if member.reason is None else None
        rows.append(
            {
                "file": file,
                "prediction": predict(saved.model, [sample])[0] if sample else float("nan"),
                **({"unadapted": _unadapted(member, saved)} if saved.adaptation else {}),
                "clean_seconds": member.quality.get("clean_seconds"),
                "windows": member.quality["windows"],
                "unlike_training": bool(sample and saved.reference.is_unlike(sample)),
                "in_training": seen,
                "duplicate_of": originals.get(file),
                "reason": member.reason,
            }
        )
    return pd.DataFrame(rows).astype({"windows": "Int64", "clean_seconds": float})


def scoring_warnings(table: pd.DataFrame, members: Sequence[roster.Member], saved: SavedModel) -> list[str]:
    files = table["file"]
    samples = [saved.at_site(_sample(member)) for member in roster.used(members)]
    warnings = model_warnings(saved, samples, list(files[table["in_training"]]), list(files[table["unlike_training"]]))
    if twice := list(files[table["duplicate_of"].notna()]):
        warnings.append(f"These files repeat another's recording: {few(twice, 8)}.")
    if unscored := list(files[table["reason"].notna()]):
        warnings.append(f"These files could not be scored: {few(unscored, 8)}.")
    outliers = cleaning_outliers(roster.cohort_table(roster.used(members), saved.preprocessing))
    return [*warnings, *outliers, *note_warnings(members)]


def score_members(members: Sequence[roster.Member], saved: SavedModel, shared: Shared) -> pd.DataFrame:
    _make_features(members, saved, shared)
    if not roster.used(members):
        raise UserError(f"No recording could be scored. {members[0].recording.file}: {members[0].reason}")
    roster.name_left_out(members)
    return _table(members, saved)


def members_of(
    recordings: Any, reading: Mapping[str, Any], saved: SavedModel, shared: Shared, verb: str
) -> tuple[list[roster.Member], list[str]]:
    keys = Reading.parse(preset("", "evaluate")["reading"] | reading, "reading")
    given: Any = [recordings] if isinstance(recordings, str | Path) or is_raw(recordings) else recordings
    files = [
        (f"raws[{n}]" if is_raw(one) else str(one), as_path(one, shared.cache_dir / "raws", plain_words))
        for n, one in enumerate(given)
    ]
    members, warnings = _members(files, keys, saved)
    if not members:
        raise UserError(f"{verb} needs at least one recording.")
    with quiet_libraries():
        take_surveys(members, shared)
    return members, warnings


def score_recordings(config: Mapping[str, Any]) -> Path:
    shared, saved = Shared.of(config), open_model(config)
    place = AdaptSettings.of(config).recordings
    members, warnings = members_at(Path(str(config["recordings"])), "recordings", config, saved)
    healthy, more = members_at(place, "adapt.recordings", config, saved) if place else ([], [])
    config, folder = full_config(config, saved, [*members, *healthy]), RunFolder(shared.output_dir)
    if not shared.overwrite and folder.is_finished(config):
        return say_finished(folder.path)
    with folder.writing("recordings", config, shared.overwrite) as record:
        if healthy:
            saved, unused = adapted_to(healthy, saved, shared)
            saved.save(folder.path / "model")
            warnings = list(dict.fromkeys([*warnings, *more, *unused]))
        table = score_members(members, saved, shared)
        write_csv(folder.path / "predictions.csv", table)
        write_csv(folder.path / "cohort.csv", roster.cohort_table(members, saved.preprocessing))
        record |= {
            "warnings": [*scoring_warnings(table, members, saved), *warnings],
            "summary": training_score(saved),
            "about": saved.about,
            "classes": asdict(saved.classes),
            "layout": saved.model.layout,
            "preprocess": config["preprocess"],
            **adaptation_record(saved),
        }
        folder.report(record)
    meaning = saved.classes.probability if saved.goal.name == "classification" else saved.goal.target
    rows = [
        (row.file, figure(row.prediction), figure(row.clean_seconds, 0)) for row in table.head(_ROWS_SHOWN).itertuples()
    ]
    title = f"{len(rows)} of {len(table)} files; predictions.csv has all. This is not a diagnosis."
    print_table(title, ("file", meaning, "clean seconds"), rows)
    print_result(folder.path)
    return folder.path
