from dataclasses import replace

import pandas as pd
import pytest
from sklearn.metrics import mean_absolute_error

from mddnet.runs.sweep import JobRecord, SweepFolder, conclude, nested_predictions, rivals
from mddnet.storage import read_csv, read_json, write_csv, write_json

TARGETS = [0, 10, 20, 30]


def regression_run(folder, errors, validation, folds=(0, 0, 1, 1), root="lab", condition="closed"):
    """``errors`` is each person's test error, and ``validation`` each fold's validation MAE."""
    people = pd.DataFrame({"subject": ["007", "b", "c", "d"], "repeat": 0, "fold": folds, "target": TARGETS})
    write_csv(folder / "predictions.csv", people.assign(prediction=people["target"] + errors))
    write_csv(
        folder / "validation.csv", pd.DataFrame({"repeat": 0, "fold": [0, 1], "mae": validation, "r2": validation})
    )
    test = {"mae": {"value": sum(errors) / 4, "low": 0, "high": 9}}
    scores = {"subject": test, "validation": {"metric": "mae", "value": pd.Series(validation).mean()}}
    write_json(folder / "metrics.json", {"task": "regression", "n_subjects": 4, **scores})
    dataset = {"root": root, "condition": condition, "mumtaz": {"condition": condition}}
    write_json(folder / "config.yaml", {"seed": 0, "dataset": dataset})
    write_json(folder / "run.json", {"format": 1, "kind": "train", "finished": True, "recordings": root + condition})
    return folder


@pytest.fixture
def runs(tmp_path):
    return [
        regression_run(tmp_path / "0", [1, 1, 2, 2], [3, 8]),
        regression_run(tmp_path / "1", [4, 4, 5, 5], [4, 6]),
        regression_run(tmp_path / "2", [0, 0, 0, 0], [9, float("nan")]),
    ]


@pytest.mark.parametrize(("metric", "chosen"), [("mae", ["0", "0", "1", "1"]), ("r2", ["2", "2", "0", "0"])])
def test_each_fold_is_tested_with_the_run_that_validated_best_in_it(runs, metric, chosen):
    assert list(nested_predictions(runs, metric)["run"]) == chosen


def test_runs_on_other_folds_are_no_rivals(runs, tmp_path):
    other = regression_run(tmp_path / "3", [0, 0, 0, 0], [1, 1], folds=(0, 1, 0, 1))
    assert rivals([*runs, other]) == [runs]


def test_another_labs_people_are_no_rivals_but_another_condition_is(runs, tmp_path):
    other_lab = regression_run(tmp_path / "3", [0, 0, 0, 0], [1, 1], root="another lab")
    eyes_open = regression_run(tmp_path / "4", [0, 0, 0, 0], [1, 1], condition="open")
    assert rivals([*runs, other_lab, eyes_open]) == [[*runs, eyes_open]]


@pytest.mark.parametrize("state", ["failed", "dry run"])
def test_jobs_that_leave_finished_runs_alone_leave_their_tables_too(runs, tmp_path, state):
    jobs = [JobRecord(n, str(run), {"model.c": n}, "finished") for n, run in enumerate(runs)]
    conclude(SweepFolder(tmp_path), jobs, adaptive=False)
    files = [tmp_path / name for name in ("sweep.csv", "sweep.json", "nested_predictions.csv")]
    before = [file.read_bytes() for file in files]
    conclude(SweepFolder(tmp_path), [jobs[0], *(replace(job, state=state) for job in jobs[1:])], adaptive=False)
    assert [file.read_bytes() for file in files] == before


def test_the_choice_ignores_test_scores_and_refused_jobs(runs, tmp_path, capsys):
    stale = regression_run(tmp_path / "3", [0, 0, 0, 0], [0, 0])
    jobs = [JobRecord(n, str(run), {"model": "a", "model.c": str(n)}, "finished") for n, run in enumerate(runs)]
    jobs.append(JobRecord(3, str(stale), {"model": "a", "model.c": "3"}, "failed", "holds another run"))
    conclude(SweepFolder(tmp_path), jobs, adaptive=False)

    (choice,) = read_json(tmp_path / "sweep.json")["choices"]
    nested = read_csv(tmp_path / "nested_predictions.csv")
    assert (choice["best"], list(nested["subject"])) == ("1", ["007", "b", "c", "d"])
    assert choice["nested"]["mae"]["value"] == mean_absolute_error(TARGETS, nested["prediction"]) == 3
    table = read_csv(tmp_path / "sweep.csv")
    assert list(table.columns[:5]) == ["run", "state", "model.c", "n_subjects", "validation_mae"]
    assert list(table["test_mae"].fillna(-1)) == [1.5, 4.5, 0, -1]
    assert "mae 3.000" in capsys.readouterr().out
