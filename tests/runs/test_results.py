import pandas as pd
from scipy.stats import binomtest

from mddnet.cohort.goal import Goal
from mddnet.runs.results import metric_warnings, metrics_of


def test_an_interval_of_no_width_is_given_the_exact_one_of_its_own_people():
    people = pd.DataFrame({"subject": range(34), "repeat": 0, "target": [1] * 19 + [0] * 15, "prediction": 0.6})
    metrics = metrics_of(Goal(name="classification", target="diagnosis"), "subject_kfold", people, people, 0)
    (warning,) = metric_warnings(metrics, people)
    assert f"sensitivity is {binomtest(19, 19).proportion_ci().low:.2f} to 1." in warning
    assert f"specificity is 0 to {binomtest(0, 15).proportion_ci().high:.2f}." in warning
    assert "of the accuracy" not in warning
