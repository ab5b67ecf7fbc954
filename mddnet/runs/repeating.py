"""Repeating the command of a finished training run: the run stands only if its data are still the same."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mddnet.cohort import roster
from mddnet.cohort.goal import Goal
from mddnet.cohort.screening import drop_duplicates, take_surveys
from mddnet.console import quiet_libraries, warn
from mddnet.datasets.base import make_dataset
from mddnet.errors import UserError
from mddnet.evaluation.within_sites import OUTDATED_WARNING, is_outdated
from mddnet.io.tables.values import slug
from mddnet.migration import upgraded
from mddnet.rounding import alike
from mddnet.runs.data_digests import DataDigests, content_if_readable, in_words, last_change_ns
from mddnet.runs.folder import RunFolder, say_finished
from mddnet.shared import Shared
from mddnet.storage import read_csv, read_json

_REMEDY = "Choose another output_dir, or add overwrite=true to replace it."


def repeat_finished(folder: RunFolder, config: Mapping[str, Any]) -> Path:
    """Return the folder of ``config``'s finished run, untouched, or refuse if the data have changed."""
    with quiet_libraries():
        changes = _changes(folder, upgraded(config))
    if changes:
        raise UserError(
            f"{folder.path} holds a finished run, but the data have changed since it was made ({changes})."
            f"{folder.version_note()} {_REMEDY}"
        )
    if (folder.path / "metrics.json").is_file() and is_outdated(read_json(folder.path / "metrics.json")):
        warn(OUTDATED_WARNING)
    return say_finished(folder.path)


def _changes(folder: RunFolder, config: Mapping[str, Any]) -> str:
    settings, shared, goal = folder.config(), Shared.of(config), Goal.of(config["task"])
    # Its settings decide the simulated cohort, though another processor may round its samples otherwise.
    if settings["dataset"]["name"] == "synthetic":
        return ""
    try:
        cohort = make_dataset(config["dataset"]).load(goal.request(shared, dry_run=True))
        if any(recording.download_bytes for recording in cohort.recordings):
            raise UserError("They have not been downloaded to this machine.")
        members = roster.enrol(cohort.recordings, goal)
        if stored := DataDigests.read(folder.path):
            return stored.changes_in(stored.taken_again(members, settings))
        return _label_changes(read_csv(folder.path / "cohort.csv"), members) or _file_changes(folder, members, shared)
    except (UserError, OSError) as error:
        warn(f"The data cannot be read, so they may have changed since this run was made. {error}")
        return ""


def _label_changes(table: pd.DataFrame, members: Sequence[roster.Member]) -> str:
    """Against the ``cohort.csv`` of a run of release 0.3 or earlier, which kept no `DataDigests`."""
    used, offered = table[table["used"]], roster.used(members)
    labelled = set(table.loc[table["target"].notna(), "file"])
    now = {(member.recording.subject, member.recording.file): member for member in offered}
    pairs = [(row, now.get((row["subject"], row["file"]))) for row in used.to_dict("records")]
    kept = [(row, member) for row, member in pairs if member]

    def differs(old: Any, new: Any) -> bool:
        """A later release may understand a value that was unknown, or spell a site in one way."""
        if pd.isna(old) or new is None:
            return False
        return slug(str(old)) != slug(new) if isinstance(new, str) else not alike(float(old), new)

    return in_words(
        {
            "other labels for": [row["subject"] for row, member in kept if not alike(row["target"], member.target)],
            "other values of": [
                role
                for role in ("sex", "age", "site")
                if any(differs(row[role], getattr(member.recording, role)) for row, member in kept)
            ],
            "new recordings": [file for _, file in now if file not in labelled],
            "no longer": [row["file"] for row, member in pairs if not member],
        }
    )


def _file_changes(folder: RunFolder, members: Sequence[roster.Member], shared: Shared) -> str:
    """Such a run has one digest, of all its recordings together with how they were read."""
    offered, expected = roster.used(members), (folder.record() or {}).get("recordings")
    if len(offered) == read_csv(folder.path / "cohort.csv")["used"].sum():
        for member in offered:
            member.content = content_if_readable(member.recording.source)
    else:
        take_surveys(members, shared)
        drop_duplicates(members)
    if roster.screened(members)["recordings"] == expected:
        return ""
    started = (folder.path / "config.yaml").stat().st_mtime_ns
    if newer := [m.recording.file for m in offered if not 0 < last_change_ns(m.recording.source) < started]:
        return f"the recordings differ, and {in_words({'these were written or removed after it:': newer})}"
    warn(
        "The recordings do not match this run's record of them. Either the data have changed since it was made, or "
        "this release reads them differently. To train on them as they are now, add overwrite=true."
    )
    return ""
