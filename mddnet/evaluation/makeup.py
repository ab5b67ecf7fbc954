"""The age and sex of a group of controls, and whether two groups differ in them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

# Cohen's large effect; but in a cohort of one age group, a year or two is no difference.
_AGE_SDS, _LEAST_YEARS = 0.8, 5
_SHARE_OF_WOMEN = 0.3


def makeup_of(recordings: pd.DataFrame) -> dict[str, Any]:
    """From rows with ``subject``, ``age`` and ``sex``. What nobody has a value for is absent."""
    people = recordings.groupby("subject")[["age", "sex"]].first()
    ages, sexes = pd.to_numeric(people["age"]).dropna(), people["sex"].dropna()
    makeup = {"age": float(ages.mean()), "age_sd": float(ages.std(ddof=0))} if len(ages) else {}
    return makeup | ({"women": float((sexes == "female").mean())} if len(sexes) else {})


def makeup_warnings(local: Mapping[str, Any], trained: Mapping[str, Any]) -> list[str]:
    differences, known = [], local.keys() & trained.keys()
    if "age" in known and abs(local["age"] - trained["age"]) >= max(_AGE_SDS * trained["age_sd"], _LEAST_YEARS):
        differences.append(f"age (a mean of {local['age']:.0f} years, against {trained['age']:.0f})")
    if "women" in known and round(abs(local["women"] - trained["women"]), 6) >= _SHARE_OF_WOMEN:
        differences.append(f"sex ({local['women']:.0%} women, against {trained['women']:.0%})")
    if not differences:
        return []
    return [
        f"The controls that adapted the model differ from its training controls in {' and in '.join(differences)}. "
        "Adaptation takes that for a difference between the sites, so it holds only for people like these controls."
    ]


def not_compared(local: Mapping[str, Any], trained: Mapping[str, Any]) -> list[str]:
    names = [name for key, name in (("age", "age"), ("women", "sex")) if key not in local.keys() & trained.keys()]
    if not names:
        return []
    return [
        f"The local controls and the training controls could not be compared in {' or '.join(names)}, which is not "
        "known for both. Choose controls who are like the people to be scored."
    ]
