"""A saved model as Python users hold it."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mddnet.console import quiet_libraries, say, warn
from mddnet.errors import UserError
from mddnet.process_state import left_as_found
from mddnet.runs.adapting import adaptation_record, adaptation_warnings, check_adaptable
from mddnet.runs.applying import training_score
from mddnet.runs.saved_model import SavedModel
from mddnet.runs.scoring import adapted_to, files_at, members_of, score_members, scoring_warnings
from mddnet.shared import Shared

if TYPE_CHECKING:
    from mne.io import BaseRaw


class TrainedModel:
    """What `load_model` returns.

    Attributes:
        task: ``"classification"`` or ``"regression"``.
        target: ``"diagnosis"``, or the score's name.
    """

    def __init__(self, saved: SavedModel, shared: Shared) -> None:
        self._saved, self._shared = saved, shared
        self.task, self.target = saved.goal.name, saved.goal.target

    @left_as_found()
    def predict(
        self, recordings: "Iterable[BaseRaw | str | Path] | BaseRaw | str | Path", **reading: Any
    ) -> pd.DataFrame:
        """Take recordings through the model's own cleaning and features. Nothing is refitted.

        Args:
            recordings: Files or mne Raw objects. The cache keeps a copy of a Raw's samples.
            **reading: What the files do not say: the keys of ``reading`` in ``conf/evaluate.yaml``.

        Returns:
            One row for each, in their order, with the columns of ``predictions.csv`` under ``recordings=``. The
            ``prediction`` is a probability or a score. It is NaN for an unusable recording, and ``reason`` says why.
        """
        members, warnings = members_of(recordings, reading, self._saved, self._shared, "predict")
        with quiet_libraries():
            table = score_members(members, self._saved, self._shared)
        say(training_score(self._saved))
        for sentence in (*scoring_warnings(table, members, self._saved), *warnings):
            warn(sentence)
        return table

    @left_as_found()
    def adapt(self, recordings: "Iterable[BaseRaw | str | Path] | str | Path", **reading: Any) -> "TrainedModel":
        """Adapt the model to a site with recordings of about ten healthy people from it, one recording each.

        Args:
            recordings: Files or mne Raw objects, or one folder of files.
            **reading: As for `predict`.

        Returns:
            A new model, for that site; this one is not changed. If this one was adapted, that adaptation is replaced.
        """
        check_adaptable(self._saved)
        if isinstance(recordings, str | Path):
            recordings = list(files_at(Path(recordings).expanduser(), self._saved, "recordings").values())
        members, warnings = members_of(recordings, reading, self._saved, self._shared, "adapt")
        with quiet_libraries():
            saved, more = adapted_to(members, self._saved, self._shared)
        record = adaptation_record(saved)
        for sentence in (record["adaptation"]["uncertainty"], *record["notes"]):
            say(sentence)
        for sentence in (*adaptation_warnings(saved), *more, *warnings):
            warn(sentence)
        return TrainedModel(saved, self._shared)

    @left_as_found()
    def save(self, folder: str | Path) -> Path:
        """Write the model into a new or empty folder, which `load_model` and ``evaluate.py run=`` then open."""
        folder = Path(folder).expanduser()
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise UserError(f"{folder} is not an empty folder. Save the model into a new one.")
        with quiet_libraries():
            self._saved.save(folder)
        return folder
