"""What external validation and scoring share: taking new recordings through a saved model's own steps."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mddnet.cohort.extraction import extract, layout_of
from mddnet.cohort.roster import Member, used
from mddnet.cohort.sample import Sample
from mddnet.cohort.survey import duplicate_groups
from mddnet.errors import UserError
from mddnet.preprocess.settings import Preprocessing
from mddnet.runs.adapt_settings import AdaptSettings
from mddnet.runs.adapting import adaptation_warnings, check_adaptable, why_unadaptable
from mddnet.runs.advice import without_training_keys
from mddnet.runs.home import is_training_run
from mddnet.runs.saved_model import SavedModel, model_folder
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
    saved = SavedModel.load(run, template.subjects_dir, trusted(config.get("trust")))
    output = Shared.of(config).output_dir
    if (output / "model").resolve() == model_folder(run).resolve() and not is_training_run(output):
        raise UserError(f"output_dir={output} holds the model that is being applied. Name another.")
    if AdaptSettings.of(config).wanted:
        check_adaptable(saved)
    return saved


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
    try:
        extract(members, preprocessing, saved.extractor, shared)
    except UserError as error:
        error.args = (without_training_keys(str(error)),)
        raise
    for member in members:
        member.reword(without_training_keys)
    for member in used(members):
        if not saved.model.fits_layout(layout_of(member)):
            member.fail("its channels or regions differ from those that the model was trained on")
    return preprocessing


def seen_in_training(members: Sequence[Member], saved: SavedModel) -> list[bool]:
    """For each member, whether its samples are those of a recording that trained or adapted the model."""
    return among(members, [*saved.fingerprints, *(saved.adaptation.fingerprints if saved.adaptation else ())])


def among(members: Sequence[Member], fingerprints: Sequence[str]) -> list[bool]:
    """For each member, whether it is one of those recordings, under whatever name."""
    surveyed = {number: member.survey.fingerprint for number, member in enumerate(members) if member.survey}
    numbers = list(surveyed)
    groups = duplicate_groups([*surveyed.values(), *fingerprints])
    seen = {numbers[n] for group in groups if max(group) >= len(numbers) for n in group if n < len(numbers)}
    return [number in seen for number in range(len(members))]


def training_score(saved: SavedModel) -> str:
    unknown = "The model does not record how its training run scored. Give that run's whole folder to see it."
    return saved.training["score"] if saved.training else unknown


def _shift_warnings(saved: SavedModel, samples: Sequence[Sample]) -> list[str]:
    own = saved.adaptation
    people = (saved.training or {}).get("people", len(saved.fingerprints))
    size = saved.reference.shift(samples, people, own.controls if own and own.move is not None else 0)
    if size is None:
        return []
    if own:
        return [
            f"With the model adapted, these recordings still differ from the training ones: their features are shifted "
            f"by {size:.1f} SD. Another share or kind of patient can cause this, and so can a site other than the one "
            "that it was adapted to."
        ]
    remedy = (
        "Adapt the model with about ten healthy people from this site: add adapt.controls=10 to dataset=, or "
        "adapt.recordings=FOLDER, or call adapt(recordings) in Python."
    )
    if reason := why_unadaptable(saved):
        remedy = f"The remedy is adapt.controls or adapt.recordings, but this model cannot be adapted. {reason}"
    return [
        f"As a whole, these recordings differ from the training ones: their features are shifted by {size:.1f} SD. "
        f"Another site, amplifier or kind of patient can cause this, and it may move every prediction. {remedy}"
    ]


def model_warnings(
    saved: SavedModel, samples: Sequence[Sample], seen_files: Sequence[str], unlike: Sequence[str]
) -> list[str]:
    warnings = [*saved.version_warnings(), *dict.fromkeys(saved.model.notes)]
    warnings += [f"From the training run: {one}" for one in (saved.training or {}).get("warnings", ())]
    warnings += [*adaptation_warnings(saved), *_shift_warnings(saved, samples)]
    if seen_files:
        where = "trained or adapted the model" if saved.adaptation else "were in the model's training set"
        warnings.append(f"These recordings {where}, so they test nothing: {few(seen_files, 8)}.")
    if unlike:
        warnings.append(f"These are unlike the training data, so their predictions are doubtful: {few(unlike, 8)}.")
    if any(about["simulated"] for about in saved.about):
        warnings.append("The model was trained on simulated data, and says nothing about depression.")
    return warnings
