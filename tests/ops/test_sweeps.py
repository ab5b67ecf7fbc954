import json
import socket
import urllib.request
from contextlib import suppress

import optuna
import pytest
import yaml

from mddnet.runs.folder import RunFolder
from mddnet.storage import read_csv, read_json
from tests.support.commands import (
    BANDPOWER,
    CNN,
    children,
    fails,
    have_ended,
    run,
    stamps,
    started,
    succeeds,
    wait_until,
)

pytestmark = pytest.mark.slow
JOBLIB = ("hydra/launcher=joblib", "hydra.launcher.n_jobs=2")


def hparams_view(folder, scratch):
    """The rows that a real TensorBoard serves, by name."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    query = {"allowedStatuses": ["STATUS_UNKNOWN", "STATUS_SUCCESS"], "sliceSize": 100}
    address = f"http://127.0.0.1:{port}/data/plugin/hparams/session_groups"
    request = urllib.request.Request(address, json.dumps(query).encode(), {"Content-Type": "application/json"})
    opener, rows = urllib.request.build_opener(urllib.request.ProxyHandler({})), {}

    def has_rows():
        with suppress(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port)).close()
            with opener.open(request) as answer:
                rows.update({row["name"]: row for row in json.load(answer).get("sessionGroups", [])})
        return len(rows) >= len(list(folder.glob("*/tensorboard/summary"))) and all(
            row.get("metricValues") for row in rows.values()
        )

    flags = ("--logdir", folder, "--host", "127.0.0.1", "--port", str(port), "--load_fast=false")
    with started(scratch, *flags, program=("-m", "tensorboard.main"), name="tensorboard") as server:
        wait_until(has_rows, server)
    return {row["hparams"]["model.inner_folds"]: row for row in rows.values()}


@pytest.mark.parametrize(
    "launcher",
    [(), JOBLIB, pytest.param(("hydra/launcher=submitit_local",), marks=pytest.mark.posix)],
    ids=["basic", "joblib", "submitit"],
)
def test_a_failed_job_neither_stops_nor_hides_the_others(tmp_path, launcher):
    out = tmp_path / "my sweep"
    printed = fails(run("-m", *launcher, *BANDPOWER, "model.inner_folds=2,-1,3", f"output_dir={out}"))
    assert "Job 1 failed: model.inner_folds=-1" in printed
    assert "The sweep's runs" in printed
    assert "1 of 3 jobs failed" in printed
    table = read_csv(out / "sweep.csv").set_index("run")
    assert list(table["state"]) == ["finished", "failed", "finished"]
    for name in ("0", "2"):
        config = RunFolder(out / name).config()
        assert config["output_dir"] == str(out / name)
        assert config["model"]["inner_folds"] == table["model.inner_folds"][name]
        assert table["test_auroc"][name] == read_json(out / name / "metrics.json")["subject"]["auroc"]["value"]


@pytest.mark.posix
def test_a_killed_joblib_sweep_is_rerun_and_shows_in_hparams(tmp_path):
    out = tmp_path / "sweep"
    words = ("-m", *JOBLIB, *BANDPOWER, "model.inner_folds=2,3,4", "validation.folds=2", f"output_dir={out}")
    with started(tmp_path, *words) as process:
        wait_until((out / "2" / "splits.csv").exists, process)
        jobs = children(process)
        process.kill()
    wait_until(lambda: have_ended(jobs))
    states = {name: read_json(out / name / "run.json")["finished"] for name in "012"}
    assert not states["2"]
    finished = out / next(name for name in states if states[name])
    before = stamps(finished)

    assert "Nested estimate" in succeeds(run(*words))
    assert stamps(finished) == before
    rows, table = hparams_view(out, tmp_path), read_csv(out / "sweep.csv").set_index("model.inner_folds")
    assert sorted(rows) == [2, 3, 4]
    for folds, row in rows.items():
        values = {metric["name"]["tag"]: metric["value"] for metric in row["metricValues"]}
        assert values["validation/auroc"] == pytest.approx(table["validation_auroc"][folds])
        assert values["subject/auroc"] == pytest.approx(table["test_auroc"][folds])


def test_the_ready_search_maximises_validation_and_retraces_itself(tmp_path):
    words = ("-m", "search=pmswc_cnn", *CNN, "dataset.people=12", "validation.folds=2", "hydra.sweeper.n_trials=2")
    succeeds(run(*words, f"output_dir={tmp_path}"))
    table = read_csv(tmp_path / "sweep.csv")
    assert table["model.learning_rate"].nunique() == 2
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())
    assert best["best_value"] == table["validation_auroc"].max()

    before = stamps(tmp_path, "[01]/**/*")
    assert succeeds(run(*words, "hydra.sweeper.n_trials=3", f"output_dir={tmp_path}")).count("already finished") == 2
    assert stamps(tmp_path, "[01]/**/*") == before
    assert list(read_csv(tmp_path / "sweep.csv")["state"]) == ["finished"] * 3


def test_optuna_turns_validation_on_and_minimises_an_error(tmp_path):
    space = ("task=regression", "dataset.people=12", "features.max_hz=range(32,60)", "hydra.sweeper.n_trials=3")
    succeeds(run("-m", "hydra/sweeper=optuna", *JOBLIB, *BANDPOWER, *space, f"output_dir={tmp_path}"))
    table = read_csv(tmp_path / "sweep.csv")
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())
    assert best["best_value"] == table["validation_mae"].min() < table["validation_mae"].max()
    assert best["best_value"] not in set(table["test_mae"])


def test_a_search_in_which_every_job_fails_says_why(tmp_path):
    space = ("model.inner_folds=-1,-2", "hydra.sweeper.n_trials=2")
    printed = fails(run("-m", "hydra/sweeper=optuna", *BANDPOWER, *space, f"output_dir={tmp_path}"))
    assert "2 of 2 jobs failed" in printed
    assert not (tmp_path / "optimization_results.yaml").exists()


def test_a_search_in_sqlite_carries_on_in_its_folder(tmp_path):
    storage = f"sqlite:///{tmp_path.as_posix()}/sweep/study.db"
    stored = (f"hydra.sweeper.storage='{storage}'", "hydra.sweeper.study_name=ours", f"output_dir={tmp_path / 'sweep'}")
    words = ("-m", "hydra/sweeper=optuna", *JOBLIB, *BANDPOWER, "features.max_hz=interval(32,60)", *stored)
    succeeds(run(*words, "hydra.sweeper.n_trials=2"))
    before = stamps(tmp_path, "sweep/[01]/**/*")
    succeeds(run(*words, "hydra.sweeper.n_trials=3"))
    assert stamps(tmp_path, "sweep/[01]/**/*") == before
    table, study = read_csv(tmp_path / "sweep/sweep.csv"), optuna.load_study(study_name="ours", storage=storage)
    assert [trial.value for trial in study.trials] == pytest.approx(list(table["validation_auroc"]))
    assert table["features.max_hz"].nunique() == 3


def test_optuna_may_not_pick_the_seed(tmp_path):
    assert "Give one value" in fails(run("search=pmswc_cnn", "seed=0,1", f"output_dir={tmp_path}"))
