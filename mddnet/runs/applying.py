"""What external validation and scoring share: taking new recordings through a saved model's own steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mddnet.cohort.extraction import extract, layout_of
from mddnet.cohort.roster import Member, used
from mddnet.cohort.sample import Sample
from mddnet.cohort.survey import duplicate_groups
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs.saved_model import SavedModel
from mddnet.settings import Settings
from mddnet.shared import Shared
from mddnet.storage import digest
from mddnet.words import few


class Template(Settings):
    subjects_dir: Path | None


def trusted(given: Any) -> list[str]:
    """One package's name, several, or None."""
    return [given] if isinstance(given, str) else [str(name) for name in given or ()]


def open_model(config: Mapping[str, Any]) -> SavedModel:
    template = Template.parse(config["features"], "features")
    run = Path(str(config["run"])).expanduser()
    return SavedModel.load(run, template.subjects_dir, trusted(config.get("trust")))


def full_config(config: Mapping[str, Any], saved: SavedModel, members: Sequence[Member]) -> dict[str, Any]:
    """The command's settings with the model's own. A retrained model or a changed file makes it another run."""
    files = [(member.recording.file, member.content, member.target) for member in members]
    return {**config, **saved.settings(), "inputs": digest([saved.checksum, files])}


def make_features(
    members: Sequence[Member], saved: SavedModel, mains: Sequence[float], shared: Shared
) -> Preprocessing:
    """Use the saved preprocessing, and return it. If its notch followed the training mains, it also takes the new."""
    preprocessing = saved.preprocessing
    if saved.notch_follows_mains:
        preprocessing = preprocessing.model_copy(update={"notch": tuple(sorted({*preprocessing.notch, *mains}))})
    extract(members, preprocessing, saved.extractor, shared)
    for member in used(members):
        if not saved.model.fits_layout(layout_of(member)):
            member.fail("its channels or regions differ from those that the model was trained on")
    return preprocessing


def seen_in_training(members: Sequence[Member], saved: SavedModel) -> list[bool]:
    """For each member, whether its samples are those of a training recording, under whatever name."""
    surveyed = {number: member.survey.fingerprint for number, member in enumerate(members) if member.survey}
    numbers = list(surveyed)
    groups = duplicate_groups([*surveyed.values(), *saved.fingerprints])
    seen = {numbers[n] for group in groups if max(group) >= len(numbers) for n in group if n < len(numbers)}
    return [number in seen for number in range(len(members))]


def training_score(saved: SavedModel) -> str:
    unknown = "The model does not record how its training run scored. Give that run's whole folder to see it."
    return saved.training["score"] if saved.training else unknown


def _shift_warnings(saved: SavedModel, samples: Sequence[Sample]) -> list[str]:
    size = saved.reference.shift(samples, (saved.training or {}).get("people", len(saved.fingerprints)))
    if size is None:
        return []
    return [
        f"As a whole, these recordings differ from the training ones: their features are shifted by {size:.1f} SD. "
        "Another site, amplifier or kind of patient can cause this, and it may move every prediction."
    ]


def model_warnings(
    saved: SavedModel, samples: Sequence[Sample], seen_files: Sequence[str], unlike: Sequence[str]
) -> list[str]:
    warnings = [*saved.version_warnings(), *dict.fromkeys(saved.model.notes)]
    warnings += [f"From the training run: {one}" for one in (saved.training or {}).get("warnings", ())]
    warnings += _shift_warnings(saved, samples)
    if seen_files:
        warnings.append(
            f"These recordings were in the model's training set, so they test nothing: {few(seen_files, 8)}."
        )
    if unlike:
        warnings.append(f"These are unlike the training data, so their predictions are doubtful: {few(unlike, 8)}.")
    if any(about["simulated"] for about in saved.about):
        warnings.append("The model was trained on simulated data, and says nothing about depression.")
    return warnings
