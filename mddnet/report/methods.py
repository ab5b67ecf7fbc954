"""A methods paragraph, written from the run's configuration."""

from collections.abc import Callable

from mddnet.errors import UserError
from mddnet.evaluation.intervals import PAIRED_WIDENING
from mddnet.evaluation.metrics import THRESHOLD
from mddnet.evaluation.protocols import make_protocol
from mddnet.evaluation.scorecard import RESAMPLES, SAME_FOLD_WEIGHT
from mddnet.evaluation.within_sites import taken_within
from mddnet.report import recipe
from mddnet.report.files import RunFiles
from mddnet.report.words import metric_name
from mddnet.words import Citations, counted, few, listed

_VISITS_NAMED = 8
_INTERVALS = {
    "plain": (
        "The 95% intervals are score intervals for shares and AUROC, Fisher's for correlations, and on a log scale "
        f"from {RESAMPLES:,} bootstrap resamples of people for errors."
    ),
    "widened": "They were widened by factors from simulation, since cross-validated predictions depend on each other.",
    # A run of release 0.2, redrawn.
    None: "Intervals are 95% percentile intervals from 2,000 bootstrap resamples of people.",
}
_PAIRED = (
    f"For a paired difference both runs were scored on the same {RESAMPLES:,} bootstrap resamples of people. After "
    f"cross-validation its interval was widened {PAIRED_WIDENING:g} times, and also holds the difference with any "
    "score below chance raised to chance. Bonferroni's correction allows for the number of pairs."
)
_UNCORRECTED = (
    "For a paired difference both runs were scored on the same resamples, with no correction for the number of pairs."
)


def _comparison(run: RunFiles) -> str:
    how = [_INTERVALS["plain"], "After cross-validation they were widened by factors from simulation.", _PAIRED]
    how = how if "verdict" in run.record else [_INTERVALS[None], _UNCORRECTED]
    return " ".join(
        [*how, "The best of several runs will look somewhat better than it is. Each run's own report has its methods."]
    )


def methods(run: RunFiles) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    if run.kind == "compare":
        return _comparison(run), []
    cite = Citations()
    sentences = [
        _data(run, cite),
        _visits(run),
        _described("preprocess", lambda: recipe.preprocessing(run)),
        _described("features", lambda: recipe.features(run, cite)),
        _described("model", lambda: recipe.model(run, cite)),
        _described("protocol", lambda: _protocol(run)),
        _intervals(run),
        _tests(run),
        _software(run),
    ]
    return " ".join(filter(None, sentences)), list(cite)


def _described(section: str, describe: Callable[[], str]) -> str:
    """A configuration from another version of mddnet may have other keys, which must not cost the page."""
    try:
        return describe()
    except (KeyError, TypeError, UserError):
        return f"The configuration below gives the '{section}' settings."


def _data(run: RunFiles, cite: Citations) -> str:
    sources = []
    for about in run.about:
        if about.get("simulated"):
            sources.append("mddnet's simulator")
        else:
            sources.append(f"the dataset '{about['name']}' {cite(about['citation'])} (licence: {about['licence']})")
    origin = f" from {listed(sources)}" if sources else ""
    if run.kind == "recordings":
        return f"Unlabelled recordings were scored by a model trained on data{origin or ' from elsewhere'}."
    people = run.used.drop_duplicates("subject")
    groups = ""
    if run.task == "classification":
        patients = int((people["target"] == 1).sum())
        groups = f" ({_group(run, 1, patients)}, {_group(run, 0, len(people) - patients)})"
    conditions = run.used.reindex(columns=["condition"])["condition"]
    known = [f"eyes-{one}" for one in sorted(conditions.unique())] if conditions.notna().all() else []
    condition = f"{listed(known)} " if known else ""
    left_out = len(run.cohort) - len(run.used)
    return (
        f"We analysed {'simulated ' if run.simulated else ''}{condition}resting EEG of "
        f"{counted(len(people), 'person', 'people')}{groups}{origin}"
        + (f", after leaving out {counted(left_out, 'recording')}." if left_out else ".")
    )


def _visits(run: RunFiles) -> str:
    rows = run.used.reindex(columns=["subject", "session"])
    named = rows.dropna().astype(str).drop_duplicates()
    if named.empty:
        return ""
    names, several = list(named["session"].unique()), int((named["subject"].value_counts() > 1).sum())
    which = "The recordings" if rows["session"].notna().all() else "The recordings with a named visit"
    shown = listed(names) if len(names) <= _VISITS_NAMED else few(names, _VISITS_NAMED)
    pooled = f" Each person's visits were pooled, and {counted(several, 'person', 'people')} had more than one."
    return f"{which} came from the {'visit' if len(names) == 1 else 'visits'} {shown}.{pooled if several else ''}"


def _group(run: RunFiles, target: int, count: int) -> str:
    name = run.classes.name(target)
    return f"{count:,} in the {name} group" if run.classes.group(target) == name else run.classes.counted(target, count)


def _protocol(run: RunFiles) -> str:
    aim = "The group" if run.task == "classification" else f"The target, {run.target_name},"
    if run.kind != "train":
        seen = run.people_in_training
        if run.adaptation:
            return (
                "The model had been trained beforehand, and was applied with its saved preprocessing and weights. "
                + run.adaptation["methods"]
                + (f" It was trained or adapted on recordings of {seen:,} of these people." if seen else "")
            )
        return (
            "The model had been trained beforehand, and was applied with its saved preprocessing and nothing refitted."
            + (f" Its training set held recordings of {seen:,} of these people." if seen else "")
        )
    protocol = make_protocol(run.section("protocol")).describe()
    if centring := run.record.get("centring"):
        return f"{aim} was predicted {protocol}, apart from adaptation to sites. {centring}"
    return f"{aim} was predicted {protocol}."


def _intervals(run: RunFiles) -> str:
    if not run.scores_people:
        return ""
    cut = (
        f"A probability of {THRESHOLD} or more counted as {run.classes.case}. " if run.task == "classification" else ""
    )
    kind = run.metrics.get("intervals")
    sentences = [_INTERVALS["plain"]] * (kind == "widened") + [_INTERVALS[kind]]
    if within := taken_within(run.metrics):
        count = run.metrics["subject"][within[-1]].get("n_subjects")
        among = f", in the {count:,} people who had someone there to be compared with" if count else ""
        sentences.append(
            f"{listed([metric_name(name) for name in within])} {'was' if len(within) == 1 else 'were'} taken within "
            f"the left-out groups{among}. The other metrics pooled everyone. Targets were shuffled within those groups."
        )
    if (control := run.details("controlled")) and control["n_subjects"]:
        how = (
            "within pairs of a case and a control who shared each category "
            "and lay within a quarter of an SD in each number (for the AUROC, pairs from one fold weighed "
            f"{SAME_FOLD_WEIGHT} times as much as any from two)"
            if run.task == "classification"
            else "after partialling that out of the targets and the predictions"
        )
        sentences.append(f"The score was also controlled for {listed(control['labels'])}, {how}.")
    return cut + " ".join(sentences)


def _tests(run: RunFiles) -> str:
    sentences = []
    if facts := run.details("confounds").get("facts"):
        sentences.append(
            f"As possible confounds, {counted(len(facts), 'fact')} about the people and recordings were tested against "
            "the target by permutation, with Westfall and Young's correction."
        )
    if null := run.details("permutation_refit").get("null"):
        sentences.append(f"The model was refitted on {counted(len(null), 'permutation')} of the targets.")
    elif counts := run.details("permutation").get("counts"):
        sentences.append(f"Fixed predictions were tested against {sum(counts):,} permutations of the targets.")
    if "cpm_null" in run.findings:
        shuffles = counted(len(run.findings["cpm_null"]), "permutation")
        sentences.append(f"Edge selection and fitting were repeated on {shuffles} of the connectomes between people.")
    if "group_bands" in run.findings:
        test = "two-sided Mann-Whitney tests" if run.task == "classification" else "Spearman correlations"
        sentences.append(
            f"Bands and edges were related to the target by {test} over people, with Benjamini and Hochberg's "
            "correction over bands and, separately, over all edges of all bands."
        )
    return " ".join(sentences)


def _software(run: RunFiles) -> str:
    version, seed = run.section("versions").get("mddnet"), run.config.get("seed")
    return f"The software was mddnet{f' {version}' if version else ''}{'' if seed is None else f', with seed {seed}'}."
