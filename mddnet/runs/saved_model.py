"""``model/``: a fitted model with all that is needed to apply it to a raw file. Loading runs no code from it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load_file, save

from mddnet import __version__
from mddnet.classes import Classes
from mddnet.cohort.goal import Goal
from mddnet.cohort.sample import Sample
from mddnet.errors import UserError
from mddnet.evaluation.adaptation import Adaptation, Home
from mddnet.evaluation.novelty import Reference
from mddnet.features.base import Extractor, make_extractor
from mddnet.io.recordings import READER_VERSION
from mddnet.migration import ADDED_TO_MODELS, upgraded
from mddnet.models.base import FittedModel, model_of
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs.folder import check_format
from mddnet.runs.home import earlier_home, load_site, save_site
from mddnet.runs.results import training_record
from mddnet.storage import digest, file_digest, plain, read_json, write_json
from mddnet.user_code.references import require_trust

FORMAT = 3
_PLAIN_FIELDS = (
    "versions",
    "training",
    "about",
    "conditions",
    "channel_map",
    "event_words",
    "notch_follows_mains",
    "on_matrices",
    "fingerprints",
)


def step_versions(extractor: Extractor) -> dict[str, int | str]:
    """Of the steps from a file to a model's input. Each is raised whenever its output changes."""
    return {"reader": READER_VERSION, "cleaning": Preprocessing.version, "feature": extractor.edition}


@dataclass(frozen=True)
class SavedModel:
    """A fitted model and the way from a file to its input.

    Attributes:
        versions: The `step_versions` that it was trained under.
        training: Its run's ``score``, ``warnings`` and number of ``people``; None for a format 1 model on its own.
        fingerprints: Of the training recordings, to recognise them under other names.
        about: The training datasets' credits.
        conditions: Those of ``closed`` and ``open`` that the training recordings were known to have.
        event_words: The user's words and codes for ``closed`` and ``open`` in the training files' events.
        notch_follows_mains: Training had ``preprocess.notch=auto``.
        on_matrices: It was trained on ready-made connectomes.
        home: What adapting needs of the training controls; None if there were too few, or nothing is known of them.
        adaptation: To the site that it now serves. ``model`` itself is never changed by it.
        format: That it was stored in.
        checksum: Of the stored model; empty until it has been saved and loaded.
    """

    model: FittedModel
    goal: Goal
    classes: Classes
    versions: dict[str, int | str]
    training: dict[str, Any] | None
    preprocessing: Preprocessing
    extractor: Extractor
    reference: Reference
    fingerprints: Sequence[str]
    about: Sequence[dict[str, Any]]
    conditions: Sequence[str]
    channel_map: dict[str, str]
    event_words: Mapping[str, Sequence[str]]
    notch_follows_mains: bool
    on_matrices: bool
    home: Home | None = None
    adaptation: Adaptation | None = None
    format: int = FORMAT
    checksum: str = ""

    def at_site(self, sample: Sample) -> Sample:
        """The sample as it is to be scored: adapted, if the model is."""
        return self.adaptation.applied(sample, self.extractor.centring) if self.adaptation else sample

    def settings(self) -> dict[str, Any]:
        """Its sections of the configuration."""
        sections = {"task": self.goal, "model": self.model.settings, "preprocess": self.preprocessing}
        return {name: one.model_dump(mode="json") for name, one in (sections | {"features": self.extractor}).items()}

    def version_warnings(self) -> list[str]:
        return [
            f"The model was trained with version {self.versions.get(step)} of the {step}, and this is version "
            f"{now}. The same file may now give another prediction. Train again, or use the code that made it."
            for step, now in step_versions(self.extractor).items()
            if self.versions.get(step) != now
        ]

    def save(self, folder: Path) -> None:
        (folder / "fitted").mkdir(parents=True)
        self.model.save(folder / "fitted")
        (folder / "reference.safetensors").write_bytes(
            save({k: np.asarray(v) for k, v in vars(self.reference).items()})
        )
        site = save_site(folder, self.home, self.adaptation)
        files = sorted(file for file in folder.rglob("*") if file.is_file())
        content = {
            "mddnet": __version__,
            **self.settings(),
            "classes": asdict(self.classes),
            "layout": self.model.layout,
            **{name: getattr(self, name) for name in _PLAIN_FIELDS},
            **site,
            "files": {file.relative_to(folder).as_posix(): file_digest(file) for file in files},
        }
        write_json(folder / "model.json", {"format": FORMAT, "checksum": digest(content), **plain(content)})

    @classmethod
    def load(cls, run: Path, subjects_dir: Path | None = None, trust: Sequence[str] = ()) -> "SavedModel":
        """Open a run folder's model, or a ``model/`` folder on its own. Outside code must be in ``trust``."""
        folder = model_folder(run)
        try:
            content = dict(read_json(folder / "model.json"))
            check_format(stored_format := content.pop("format", None), FORMAT, folder)
            checksum = content.pop("checksum", "")
            _check_intact(folder, content, checksum)
            content = ADDED_TO_MODELS | upgraded(content)
            if content["training"] is None and (folder.parent / "audits.json").is_file():
                content["training"] = training_record(folder.parent)
            goal = Goal.of(content["task"])
            settings = model_of(content["model"])
            extractor = make_extractor(content["features"] | ({"subjects_dir": subjects_dir} if subjects_dir else {}))
            require_trust(
                [name for one in (settings, extractor) for name in one.imports(folder / "fitted")], trust, folder
            )
            model = settings.build(goal.name, content["layout"])
            model.load(folder / "fitted")
            home, adaptation = (
                load_site(folder, content) if stored_format >= 3 else (earlier_home(folder.parent, goal.name), None)
            )
            return cls(
                model=model,
                goal=goal,
                classes=Classes(**content["classes"]),
                preprocessing=Preprocessing.parse(content["preprocess"], "preprocess"),
                extractor=extractor,
                reference=Reference(**load_file(folder / "reference.safetensors")),
                home=home,
                adaptation=adaptation,
                format=stored_format,
                checksum=checksum,
                **{name: content[name] for name in _PLAIN_FIELDS},
            )
        except UserError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RuntimeError, SafetensorError, BadZipFile) as error:
            if isinstance(error, OSError) and error.filename and folder not in Path(str(error.filename)).parents:
                raise UserError(
                    f"The code of the model in {folder} needs a file that it cannot read: {error}"
                ) from None
            raise _damaged(folder, f"it cannot be read ({type(error).__name__})") from None


def model_folder(run: Path) -> Path:
    if not run.is_dir():
        raise UserError(f"run={run} is not a folder. Name the output_dir of a finished training run.")
    for folder in (run / "model", run):
        if (folder / "model.json").is_file():
            return folder
    raise UserError(f"{run} has no model/model.json. Name a training run that finished and saved its model.")


def _damaged(folder: Path, cause: str) -> UserError:
    return UserError(f"The model in {folder} is damaged: {cause}. Copy it again from where it was trained.")


def _check_intact(folder: Path, content: dict[str, Any], checksum: str) -> None:
    if checksum != digest(content):
        raise _damaged(folder, "model.json does not match its checksum")
    present = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.is_file()}
    for name, expected in content["files"].items():
        if name not in present or file_digest(present[name]) != expected:
            raise _damaged(folder, f"{name} {'does not match its checksum' if name in present else 'is missing'}")
