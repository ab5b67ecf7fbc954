"""Leaving sites out where one has patients only: who is counted, and what is said of those who are not."""

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.metrics import roc_auc_score

import mddnet
from mddnet.cohort.goal import Goal
from mddnet.evaluation.scorecard import Scorecard
from mddnet.report import summary, tables
from mddnet.report.files import read_run
from mddnet.runs.comparing import Scored
from mddnet.runs.results import metric_warnings, metrics_of, training_record
from mddnet.runs.summary import print_result
from mddnet.runs.sweep import JobRecord, SweepFolder, conclude
from mddnet.storage import plain, read_csv, read_json, write_csv, write_json
from tests.support.run_folders import config_of


@pytest.fixture
def people():
    """Two sites of six cases and six controls, all of whose cases are found; and one of eight cases, all missed."""
    target = np.array([0, 1] * 12 + [1] * 8)
    prediction = np.r_[0.35 + 0.2 * target[:24] + np.random.default_rng(0).uniform(0, 0.3, 24), np.full(8, 0.1)]
    rows = {"repeat": 0, "fold": [0] * 12 + [1] * 12 + [2] * 8, "target": target, "prediction": prediction}
    return pd.DataFrame({"subject": [f"p{n:02}" for n in range(32)], **rows})


def write_run(folder, people, of_release_0_3=False):
    card = Scorecard.of("classification", people, folds_are_sites=True)
    metrics = metrics_of(Goal.for_target("diagnosis"), "leave_group_out", card, people, 0)
    record = {"format": 1, "kind": "train", "finished": True, "warnings": list(metric_warnings(metrics, True))}
    if of_release_0_3:
        del metrics["within_metrics"], metrics["subject"]["auroc"]["n_subjects"]
        metrics["subject"]["sensitivity"]["value"], record["warnings"] = 1.0, []
    write_json(folder / "metrics.json", metrics | {"validation": {"metric": "auroc", "value": 0.6}})
    write_json(folder / "run.json", record)
    write_json(folder / "audits.json", [])
    write_csv(folder / "predictions.csv", people if of_release_0_3 else people.assign(fold_is_site=True))
    write_csv(folder / "splits.csv", people[["subject", "repeat", "fold"]])
    write_csv(folder / "validation.csv", pd.DataFrame({"repeat": 0, "fold": range(3), "auroc": 0.6}))
    (folder / "config.yaml").write_text(yaml.safe_dump(config_of("protocol=leave_group_out")))
    return folder


def test_every_metric_that_can_counts_everyone(people):
    found, pooled = (Scorecard.of("classification", people, sites).estimates(0) for sites in (True, False))
    assert found["sensitivity"]["value"] == 12 / 20
    assert [name for name in found if found[name] != pooled[name]] == ["auroc"]
    each = [roc_auc_score(own["target"], own["prediction"]) for _, own in people[:24].groupby("fold")]
    assert (found["auroc"]["value"], found["auroc"]["n_subjects"]) == (pytest.approx(np.mean(each)), 24)


def test_nothing_is_said_where_every_site_has_both_classes(people):
    assert "n_subjects" not in Scorecard.of("classification", people[:24], True).estimates(0)["auroc"]


def test_a_person_alone_at_a_site_is_not_counted_as_a_perfect_fit(people):
    scores = people[:25].assign(target=np.arange(25.0))
    found = Scorecard.of("regression", scores, True).estimates(0)
    assert found["pearson"]["n_subjects"] == 24 and "n_subjects" not in found["mae"]
    sites = scores.set_index("subject")[["fold"]]
    errors = [mddnet.score(own, "regression", control=sites)["mae"]["value"] for own in (scores, scores[:24])]
    assert errors[0] == pytest.approx(errors[1])


def test_the_console_the_report_and_the_model_say_whom_the_auroc_leaves_out(people, tmp_path, capsys):
    print_result(write_run(tmp_path, people))
    assert "AUROC leaves out 8 of the 32 people" in capsys.readouterr().out
    run = read_run(tmp_path)
    assert [one.label for one in summary.headlines(run)] == ["Balanced accuracy", "AUROC, in 24 of the 32 people"]
    table = next(tables.result_tables(run))
    counted = {row[0]: row[table.headings.index("People counted")] for row in table.rows}
    assert (counted["AUROC"], counted["Sensitivity"]) == ("24", "32")
    assert "on 24 held-out people" in training_record(tmp_path)["score"]


def test_score_gives_the_runs_figures_from_its_predictions_alone(people, tmp_path, capsys):
    table = pd.read_csv(write_run(tmp_path, people) / "predictions.csv")
    assert mddnet.score(table) == read_json(tmp_path / "metrics.json")["subject"]
    assert "leaves out 8 of the 32" in capsys.readouterr().out
    assert mddnet.score(table, minus=people)["auroc"]["value"] == 0
    pooled = mddnet.score(people.assign(site=people["fold"]))["auroc"]["value"]
    assert pooled == pytest.approx(roc_auc_score(people["target"], people["prediction"]))
    with pytest.raises(mddnet.UserError, match="Keep both columns"):
        mddnet.score(table.drop(columns="fold"))


def test_a_stored_run_is_scored_compared_and_swept_by_todays_rule(people, tmp_path):
    old, new = write_run(tmp_path / "0", people, of_release_0_3=True), write_run(tmp_path / "1", people)
    today = read_json(new / "metrics.json")["subject"]
    assert mddnet.score(mddnet.Run(old).table("predictions")) == plain(Scored.read(old).figures()) == today
    assert "leaves out 8 of the 32" in " ".join(Scored.read(old).warnings())
    assert ["Release 0.3" in " ".join(summary.warnings(read_run(run))) for run in (old, new)] == [True, False]
    conclude(SweepFolder(tmp_path), [JobRecord(int(run.name), str(run), {}, "finished") for run in (old, new)], False)
    assert list(read_csv(tmp_path / "sweep.csv")["test_sensitivity"]) == [0.6, 0.6]
    assert read_json(tmp_path / "sweep.json")["choices"][0]["nested"] == today
