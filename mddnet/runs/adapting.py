"""Adapting a saved model to a site, and what a run then says of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mddnet.classes import Classes
from mddnet.cohort import roster
from mddnet.cohort.sample import Sample
from mddnet.cohort.survey import duplicate_groups
from mddnet.errors import UserError
from mddnet.evaluation.adaptation import ENOUGH_SENSITIVITY, Adaptation, OutputShift, drawn
from mddnet.evaluation.makeup import makeup_of, makeup_warnings, not_compared
from mddnet.evaluation.metrics import score
from mddnet.evaluation.scorecard import Scorecard
from mddnet.runs.adapt_settings import NO_DIAGNOSIS
from mddnet.runs.saved_model import SavedModel
from mddnet.words import counted

NOT_SCORED = "a control that adapted the model, and so is not scored"
_AT_THE_THRESHOLD = ("sensitivity", "specificity")


def why_unadaptable(saved: SavedModel) -> str | None:
    if saved.home is None and saved.format < 3:
        return (
            "An earlier release saved it, with nothing of its training controls. Give the whole folder of a training "
            "run that had controls, or train it again."
        )
    if saved.home is None:
        return f"It was trained with fewer than two controls. {NO_DIAGNOSIS} Train it on a table that names them."
    if saved.home.moments is None and not len(saved.home.outputs):
        return "An earlier release saved it, and its run held out no controls at a training site. Train it again."
    return None


def check_adaptable(saved: SavedModel) -> None:
    if reason := why_unadaptable(saved):
        raise UserError(f"This model cannot be adapted to a site. {reason}")


def drawn_controls(members: Sequence[roster.Member], count: int, seed: int) -> list[roster.Member]:
    """The recordings of so many of the cohort's usable controls."""
    people = roster.by_subject(roster.used(members))
    controls = [subject for subject, own in people.items() if own[0].recording.diagnosis == 0]
    if all(member.recording.diagnosis is None for member in members):
        raise UserError(
            f"adapt.controls={count}, but this cohort has no diagnoses. {NO_DIAGNOSIS} Add a diagnosis column, or name "
            "a folder of healthy people with adapt.recordings=."
        )
    if len(controls) < count:
        raise UserError(
            f"adapt.controls={count}, but this cohort has {counted(len(controls), 'usable control')}. Lower it, or "
            "name a folder of healthy people with adapt.recordings=."
        )
    if len(people) == count:
        raise UserError(f"adapt.controls={count} takes all the usable people, and leaves nobody to score. Lower it.")
    return [member for subject in sorted(drawn(controls, count, seed)) for member in people[subject]]


def adapted(saved: SavedModel, members: Sequence[roster.Member], controls: Sequence[Sample]) -> SavedModel:
    """The model adapted with these controls, whose recordings are ``members``. Any earlier adaptation is dropped."""
    assert saved.home, "check_adaptable comes before the long work"
    found = Adaptation.fitted(saved.model, saved.extractor.centring, saved.home, controls)
    if found.move is None and found.output is None:
        raise UserError("This model cannot be adapted with these recordings: their features have another shape.")
    facts = pd.DataFrame([{name: getattr(m.recording, name) for name in ("subject", "age", "sex")} for m in members])
    fingerprints = sorted(member.survey.fingerprint for member in members if member.survey)
    return replace(saved, adaptation=replace(found, makeup=makeup_of(facts), fingerprints=fingerprints), checksum="")


def adaptation_warnings(saved: SavedModel) -> list[str]:
    home, own = saved.home, saved.adaptation
    if not home or not own:
        centred = (
            "The model was trained with each site centred on its controls, and these recordings are not centred. "
            "Adapt it with adapt.controls or adapt.recordings, even at one of its training sites."
        )
        return [centred] if home and home.centred else []
    warnings = makeup_warnings(own.makeup, home.makeup)
    groups = duplicate_groups([*own.fingerprints, *saved.fingerprints])
    if any(min(group) < len(own.fingerprints) <= max(group) for group in groups):
        warnings.append(
            "Recordings that adapted the model had also trained it. They look healthier to it than a new person "
            "would, so it may now call too many people ill. Adapt with new people."
        )
    if own.move is None:
        cause = "these features have another shape" if home.moments else "an earlier release saved the model"
        warnings.append(f"Only the model's output was adapted, and not its inputs, because {cause}.")
    if own.output is None:
        warnings.append(
            "Only the model's inputs were adapted, because its training run held out no controls at a training site. "
            "People may then look healthier than they are. Train it with protocol=subject_kfold or adapt.controls."
        )
    return warnings


def adaptation_record(saved: SavedModel, factor: float = 1, metrics: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What ``run.json`` adds for an adapted model. ``factor`` takes its score to the scale that is reported."""
    home, own = saved.home, saved.adaptation
    if not home or not own:
        return {}
    steps = [f"The features were centred {saved.extractor.centring.how}, by a shift that was shrunk for its noise."]
    steps = [] if own.move is None else steps
    if own.output:
        scale = "log odds were" if saved.goal.name == "classification" else "predicted score was"
        steps.append(
            f"The {scale} shifted so that the outputs of these controls matched those of held-out training controls "
            "(Hodges and Lehmann's estimate)."
        )
    if own.output and home.allowance:
        steps.append(
            f"They were then raised by {home.allowance:.2g}, because the training run's sensitivity had been below "
            f"both {ENOUGH_SENSITIVITY} and its specificity."
        )
    methods = " ".join([f"It was adapted to a site with {own.controls} of that site's controls.", *steps])
    uncertainty = _uncertainty(saved.goal.name, saved.classes, own, factor, metrics or {})
    return {
        "adaptation": {"controls": own.controls, "methods": methods, "uncertainty": uncertainty},
        "notes": not_compared(own.makeup, home.makeup),
    }


def _uncertainty(task: Any, classes: Classes, own: Adaptation, factor: float, metrics: Mapping[str, Any]) -> str:
    start = f"With only {own.controls} controls the adaptation is itself uncertain. Within its 95% interval,"
    if task != "classification":
        return f"{start} every predicted score could be higher or lower by {factor * own.margin:.2g}."
    low, high = (OutputShift(task, sign * own.margin)(np.array(0.5)) for sign in (-1, 1))
    sentence = f"{start} a {classes.probability} of 0.50 could be {low:.2f} to {high:.2f}"
    ranges = metrics.get("adaptation", {}).get("range", {})
    return sentence + "".join(f", {name} {r['low']:.2f} to {r['high']:.2f}" for name, r in ranges.items()) + "."


def adaptation_metrics(saved: SavedModel, people: pd.DataFrame, unadapted: pd.DataFrame, seed: int) -> dict[str, Any]:
    """What ``metrics.json`` adds, from the adapted and unadapted prediction tables of the same people."""
    own, task = saved.adaptation, saved.goal.name
    assert own, "only an adapted model has two sets of predictions"
    ranges = {}
    if task == "classification":
        predictions = people["prediction"].to_numpy()
        ends = [
            score(task, people["target"].to_numpy(), OutputShift(task, n * own.margin)(predictions)) for n in (-1, 1)
        ]
        values = {name: sorted(float(end[name]) for end in ends) for name in _AT_THE_THRESHOLD}
        ranges = {name: {"low": low, "high": high} for name, (low, high) in values.items() if np.isfinite(low)}
    offset = own.output.offset if own.output else None
    return {
        "unadapted": Scorecard.of(task, unadapted).estimates(seed),
        "adaptation": {"controls": own.controls, "offset": offset, "margin": own.margin, "range": ranges},
    }
