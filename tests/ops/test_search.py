"""The Optuna sweeper, on a job whose score is a formula."""

import sqlite3
import sys
from contextlib import closing

import optuna
import pytest
import yaml
from hydra.core.config_store import ConfigStore

from mddnet.cli.app import launch
from mddnet.cli.config import compose_config

C = "model.c=tag(log,interval(0.01,100))"
STORED = ("hydra.sweeper.storage=sqlite:///study.db", "hydra.sweeper.study_name=ours")


def distance(config):
    return abs(config.model.c - 3)


def suggest_seed(config, trial):
    trial.suggest_int("seed", 100, 200)


def stored_trials():
    return optuna.load_study(study_name="ours", storage="sqlite:///study.db").trials


@pytest.fixture
def search(monkeypatch, tmp_path):
    """Returns each job's config."""
    monkeypatch.chdir(tmp_path)

    def call(*words, trials=3, score=distance):
        jobs = []
        common = ("-m", "hydra/sweeper=optuna", "model=cpm_svr", "output_dir=out", f"hydra.sweeper.n_trials={trials}")
        monkeypatch.setattr(sys, "argv", ["mddnet-train", *common, *words])
        launch(lambda config: jobs.append(config) or score(config), "train")
        return jobs

    return call


def costs(jobs):
    return [job.model.c for job in jobs]


@pytest.mark.parametrize("sampler", ["tpe", "random", "cmaes", "nsgaii", "motpe"])
def test_a_seeded_sampler_repeats_itself_and_the_best_is_written(search, tmp_path, sampler):
    words = (C, "+x=interval(0,1)", f"hydra/sweeper/sampler={sampler}", "hydra.sweeper.sampler.seed=1")
    jobs = search(*words)
    assert len(set(costs(jobs))) == 3
    assert costs(search(*words)) == costs(jobs)
    best = min(jobs, key=distance)
    assert yaml.safe_load((tmp_path / "out/optimization_results.yaml").read_text()) == {
        "name": "optuna",
        "best_params": {"model.c": best.model.c, "+x": best.x},
        "best_value": distance(best),
    }


def test_each_kind_of_sweep_gives_its_own_values(search):
    kinds = ("+a=int(interval(1,3))", "+b=range(0,1,0.5)", "+c=range(2,6,2)", "+d=choice([1,2],true,'x y')")
    jobs = search(C, *kinds, "hydra/sweeper/sampler=random", "hydra.sweeper.sampler.seed=0", trials=12)
    assert {repr(job.a) for job in jobs} == {"1", "2", "3"}
    assert {job.b for job in jobs} == {0, 0.5, 1}
    assert {repr(job.c) for job in jobs} == {"2", "4", "6"}
    assert {str(job.d) for job in jobs} == {"[1, 2]", "True", "x y"}
    assert sum(cost < 1 for cost in costs(jobs)) > 2  # On a linear scale, one in a hundred is.


def test_a_grid_runs_each_point_once_and_a_word_fixes_one_of_the_params(search):
    params = "+hydra.sweeper.params={model.c:'range(1,3)',seed:'choice(1,2)'}"
    jobs = search("hydra/sweeper/sampler=grid", params, "seed=7", "+x=a,b", trials=20)
    assert sorted((job.model.c, job.x, job.seed) for job in jobs) == [(c, x, 7) for c in (1, 2) for x in "ab"]


def test_a_space_that_is_described_or_suggested_by_a_function(search):
    described = "+hydra.sweeper.search_space={model.c:{type:float,low:5,high:6,step:0.5}}"
    jobs = search(described, "hydra.sweeper.custom_search_space=tests.ops.test_search.suggest_seed")
    assert [(job.model.c in (5, 5.5, 6), job.seed >= 100) for job in jobs] == [(True, True)] * 3


def test_a_stored_study_resumes_in_its_folder_and_grows_in_another(search):
    scores = iter([1.0, None, KeyboardInterrupt])

    def interrupted(config):
        if (score := next(scores)) is KeyboardInterrupt:
            raise score
        return score

    with pytest.raises(SystemExit, match="130"):
        search(C, *STORED, score=interrupted)
    begun = [trial.params["model.c"] for trial in stored_trials()]
    assert costs(search(C, *STORED, trials=4))[:3] == begun
    assert [trial.state.name for trial in stored_trials()] == ["COMPLETE", "FAIL", "FAIL", *["COMPLETE"] * 3]
    assert not set(costs(search(C, *STORED, "output_dir=more"))) & set(begun)
    assert len(stored_trials()) == 9


def test_a_stored_study_that_does_not_fit_is_refused(search):
    search("model.c=1,2", *STORED, trials=1)
    with pytest.raises(SystemExit, match="choices have changed"):
        search("model.c=1,2,3", *STORED, "output_dir=more")
    with pytest.raises(SystemExit, match="is to minimize its score"):
        search("model.c=1,2", *STORED, "hydra.sweeper.direction=maximize")


def test_a_database_of_optuna_2_names_the_upgrade(search):
    optuna.create_study(storage="sqlite:///study.db")
    with closing(sqlite3.connect("study.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'v2.6.0.a'")
    with pytest.raises(SystemExit, match="optuna storage upgrade"):
        search(C, *STORED)


def test_crashes_stop_the_search_above_the_failure_rate(search, tmp_path):
    with pytest.raises(ZeroDivisionError):
        search(C, score=lambda _: 1 / 0)
    assert len(search(C, "hydra.sweeper.max_failure_rate=1", score=lambda _: 1 / 0)) == 3
    assert not (tmp_path / "out/optimization_results.yaml").exists()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("hydra.sweeper.n_jobs=0", "n_jobs=0: give 1 or more"),
        ("hydra.sweeper.n_jobs=many", "hydra.sweeper.n_jobs"),
        ("hydra.sweeper.max_failure_rate=2", "from 0 to 1"),
        ("hydra.sweeper.direction=up", "direction=up"),
        ("hydra.sweeper.storage=study.db", "storage cannot be opened"),
        ("hydra.sweeper.storage=sqlite:///no/folder.db", "unable to open database file"),
        ("hydra.sweeper.custom_search_space=mddnet.nothing", "is not a function"),
        ("+hydra.sweeper.search_space={x:{type:int}}", "search_space.x needs"),
        ("+hydra.sweeper.sampler.sed=1", "sampler: .*'sed'"),
        ("hydra/sweeper/sampler=grid", "model.c is an interval"),
        ("+x=tag(log,interval(0,1))", "cannot be searched"),
    ],
)
def test_a_mistake_is_named(search, word, message):
    with pytest.raises(SystemExit, match=message):
        search(C, word)


def test_an_old_optuna_names_the_extra(search, monkeypatch):
    monkeypatch.setattr("mddnet.cli.command.metadata.version", lambda _: "2.10.1")
    with pytest.raises(SystemExit, match=r"Optuna 2\.10\.1 is too old.*\[sweeps\]"):
        search(C)


def test_an_installed_plugin_is_passed_over_and_kept_for_the_callers_own_app(search):
    store = ConfigStore.instance()
    store.store("optuna", {"_target_": "their.Sweeper"}, group="hydra/sweeper")
    assert compose_config(["search=eegnet"])["model"]["name"] == "eegnet"
    assert store.load("hydra/sweeper/optuna.yaml").node._target_ == "their.Sweeper"
    assert len(search(C)) == 3
