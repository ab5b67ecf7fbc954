"""Who lacks one of the two conditions, in a cohort that uses both."""

from collections.abc import Sequence

from mddnet.cohort.roster import Member, by_subject, conditions_of, used
from mddnet.words import few


def one_condition_warnings(members: Sequence[Member]) -> list[str]:
    """From the recordings that are used, since a person may lose a condition to a bad file."""
    if len(conditions_of(members)) < 2:
        return []
    people = {subject: conditions_of(own) for subject, own in by_subject(used(members)).items()}
    parts = []
    for condition in ("closed", "open"):
        if names := [subject for subject, own in people.items() if own == [condition]]:
            verb = "has" if len(names) == 1 else "have"
            parts.append(f"{len(names)} of the {len(people)} people {verb} eyes {condition} only ({few(names)})")
    if not parts:
        return []
    return [
        f"Both conditions are used, but {', and '.join(parts)}. The EEG differs between the conditions, so a model "
        "can take that for a difference between people. To compare like with like, set dataset.condition=closed."
    ]
