"""Where whole sites are left out: which metrics are taken within them, and whom those cannot count."""

from collections.abc import Mapping
from typing import Any

from mddnet.words import listed

# The column of predictions.csv which says that each fold tested a whole site, dataset or other group.
FOLD_IS_SITE = "fold_is_site"
# These compare people with each other, and would otherwise reward telling the sites apart, or punish it.
WITHIN_SITES = {"auroc": "AUROC", "pearson": "Pearson r", "spearman": "Spearman correlation"}
_WITHIN_IN_RELEASE_0_3 = ("balanced_accuracy", "sensitivity", "specificity")
OUTDATED_WARNING = (
    "Release 0.3 took this run's sensitivity, specificity and balanced accuracy within the left-out groups, and left "
    "out any group of one class. mddnet.score(mddnet.Run(FOLDER).table('predictions')) counts everyone."
)


def is_outdated(metrics: Mapping[str, Any]) -> bool:
    """Whether release 0.3 wrote this ``metrics.json`` with a sensitivity that may not count everyone."""
    return bool(metrics.get("within_folds")) and "within_metrics" not in metrics and metrics["task"] == "classification"


def taken_within(metrics: Mapping[str, Any]) -> list[str]:
    """The metrics of a ``metrics.json`` that were taken within the left-out groups."""
    if not metrics.get("within_folds"):
        return []
    earlier = _WITHIN_IN_RELEASE_0_3 if is_outdated(metrics) else ()
    return [name for name in (*earlier, *WITHIN_SITES) if name in metrics["subject"]]


def within_sentence(estimates: Mapping[str, Any]) -> str:
    names = [title for name, title in WITHIN_SITES.items() if name in estimates]
    return (
        f"For the {listed(names)}, people are compared only with others of their own left-out group. The other metrics "
        "pool the groups, and count everyone."
    )


def left_out_warnings(estimates: Mapping[str, Mapping[str, Any]], people: int) -> list[str]:
    """At most one sentence, on the metrics whose ``n_subjects`` says that they rest on fewer than all the people."""
    if not (counts := {name: own["n_subjects"] for name, own in estimates.items() if "n_subjects" in own}):
        return []
    names, count = [WITHIN_SITES[name] for name in counts], min(counts.values())
    lack = "only cases or only controls" if "auroc" in counts else "only one person"
    return [
        f"The {listed(names)} {'leaves' if len(names) == 1 else 'leave'} out {people - count:,} of the {people:,} "
        f"people, whose left-out group has {lack}, so that it has nobody to compare them with. The other metrics count "
        "everyone."
    ]
