"""The top of the page: what was done, the result, and what to know before believing it."""

from dataclasses import dataclass

from mddnet.evaluation.metrics import RANKING
from mddnet.evaluation.protocols import SAME_PEOPLE_WARNING
from mddnet.evaluation.within_sites import OUTDATED_WARNING, is_outdated, within_sentence
from mddnet.report.files import RunFiles
from mddnet.report.words import LEADING, MISSING, metric_name, model_title, number, span
from mddnet.words import counted, listed


@dataclass(frozen=True)
class Headline:
    label: str
    value: str
    interval: str
    chance: str


def _aim(run: RunFiles) -> str:
    if run.task == "classification":
        return f"Telling {run.classes.group(1)} from {run.classes.group(0)}"
    return f"Predicting {run.target_name}"


def title(run: RunFiles) -> str:
    if run.kind == "compare":
        return f"Comparison of {counted(run.runs['run'].nunique() if len(run.runs) else 0, 'run')}"
    model = model_title(run.section("model").get("name"))
    if run.kind == "recordings":
        return f"Predictions for {counted(len(run.predictions), 'recording')}, by {model}"
    return f"{_aim(run)} with {model}" + (": external validation" if run.kind == "external" else "")


def lead(run: RunFiles) -> str:
    sentences = [run.record.get("verdict"), _what_was_done(run), run.record.get("summary")]
    return " ".join(filter(None, [*sentences, run.adaptation.get("uncertainty")]))


def _what_was_done(run: RunFiles) -> str:
    if run.kind == "compare":
        return "Runs are paired only where they tested the same people in the same folds."
    adapted = f"that was adapted to a site with {run.adaptation['controls']} controls" if run.adaptation else ""
    if run.kind == "recordings":
        scored = int(run.predictions["prediction"].count()) if "prediction" in run.predictions else 0
        return (
            f"A saved model {adapted}".strip() + f" scored {scored:,} of {counted(len(run.predictions), 'recording')}. "
            "There are no labels, so nothing here shows how often it is right."
        )
    aim = _aim(run)
    people = counted(
        run.metrics.get("n_subjects", 0), *("simulated " * run.simulated + noun for noun in ("person", "people"))
    )
    if public := [about["name"].capitalize() for about in run.about if about.get("expected_people")]:
        people += f" ({'with ' * (len(public) < len(run.about))}data from {listed(public)})"
    if run.window_split:
        return f"{aim} in windows from {people}, with the same people on both sides. There is no person-level result."
    if run.kind == "external":
        overlap = (
            f"It was {'trained or adapted' if adapted else 'trained'} on recordings of {run.people_in_training:,} of "
            "them, so this is no independent test."
            if run.people_in_training
            else "None of these recordings was in its training set. Check that none of the people was: another "
            "recording of the same person cannot be recognised."
        )
        return f"{aim} in {people}, with a saved model {adapted or 'and nothing refitted'}. {overlap}"
    sentence = f"{aim} in {people}, each scored by a model that had never seen them."
    if run.metrics.get("within_folds") and not is_outdated(run.metrics):
        sentence += f" {within_sentence(run.metrics['subject'])}"
    return sentence


def headlines(run: RunFiles) -> list[Headline]:
    block = run.metrics.get("window" if run.window_split else "subject") or {}
    names = LEADING[run.task]
    if all(block.get(name, {}).get("value") is None for name in names):
        # A cohort of one class has only that class's share.
        names = tuple(name for name in ("specificity", "sensitivity") if block.get(name, {}).get("value") is not None)
    found = []
    for name in (name for name in names if name in block):
        interval, chance = span(block[name].get("low"), block[name].get("high")), run.metrics.get("chance") or {}
        scope = ", over windows" if run.window_split else ""
        if "n_subjects" in block[name]:
            scope = f", in {block[name]['n_subjects']:,} of the {run.metrics['n_subjects']:,} people"
        found.append(
            Headline(
                metric_name(name) + scope,
                number(block[name].get("value")),
                "" if interval == MISSING else interval,
                "" if chance.get(name) is None else number(chance[name]),
            )
        )
    ranking = RANKING[run.task]
    if (control := run.details("controlled")) and (own := control["estimates"][ranking])["value"] is not None:
        label = f"{metric_name(ranking)}, controlled for {listed(control['labels'])}"
        if control["n_subjects"] < run.metrics["n_subjects"]:
            label += f", in {control['n_subjects']:,} of the {run.metrics['n_subjects']:,} people"
        found.append(
            Headline(label, number(own["value"]), span(own["low"], own["high"]), number(run.metrics["chance"][ranking]))
        )
    return found


def simulation_stamp(run: RunFiles) -> str:
    """What each figure says of itself, since it travels without its page."""
    if not run.simulated:
        return ""
    if run.kind == "recordings":
        return "Model trained on simulated data"
    return "Simulated data" if all(about.get("simulated") for about in run.about) else "Partly simulated data"


def warnings(run: RunFiles) -> list[str]:
    recorded, first = run.record.get("warnings") or [], []
    if run.simulated:
        first += [sentence for sentence in recorded if "simulated" in sentence] or [
            f"{simulation_stamp(run)}: such figures test the software, and say nothing about depression."
        ]
    if run.window_split:
        first.append(SAME_PEOPLE_WARNING)
    if is_outdated(run.metrics):
        first.append(OUTDATED_WARNING)
    if "protocol" in run.runs and (run.runs["protocol"] == "window_holdout").any():
        first.append(
            "Runs under window_holdout have the same people on both sides, so they do not compare with the rest."
        )
    flagged = [audit["sentence"] for audit in run.audits.values() if audit["flagged"]]
    return list(dict.fromkeys([*first, *flagged, *recorded]))
