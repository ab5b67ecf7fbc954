"""A user's code is the caller's version, and is heard, with one worker or several."""

import importlib
import os
import sys
import warnings

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import mddnet
from mddnet import features, models
from mddnet.evaluation.loop import Loop
from mddnet.models.base import Fold
from mddnet.parallel import stop_workers, using
from mddnet.storage import read_json
from mddnet.user_code.running import running
from tests.support.objects import FAST, cross_validate, tiny
from tests.support.studies import people

LAB = """
import os, threading, warnings
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

GAIN = 1

def feature(window, sfreq):
    return [GAIN + 0, os.getpid()]

def grumbling(window, sfreq):
    warnings.warn(f"the first sample is {window[0, 0]}")
    return window.std(axis=1) * 1e5

class Constant(ClassifierMixin, BaseEstimator):
    def fit(self, x, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, x):
        return np.full((len(x), 2), (GAIN + 0) / 1000)

class TwoArguments(Exception):
    def __init__(self, electrode, ohms):
        super().__init__(f"{electrode} has {ohms} ohms")

class Garbled(Exception):
    def __init__(self, electrode):
        super().__init__(f"{electrode} has 50 ohms")

def locking():
    error = RuntimeError("Cz has 50 ohms")
    error.lock = threading.Lock()
    return error

ERRORS = {
    "ValueError": lambda: ValueError("Cz has 50 ohms"),
    "TwoArguments": lambda: TwoArguments("Cz", 50),
    "Garbled": lambda: Garbled("Cz"),
    "RuntimeError": locking,
}

class Failing(Constant):
    def __init__(self, kind=None):
        self.kind = kind

    def fit(self, x, y):
        if len(x) == 5:
            raise ERRORS[self.kind]()
        return super().fit(x, y)
"""
# The second is the worker's, and alone trains on five people.
FOLDS = [Fold(0, 0, np.arange(4), np.arange(4, 8)), Fold(0, 1, np.arange(3, 8), np.arange(3))]


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    (tmp_path / "gain_lab.py").write_text(LAB)
    yield importlib.import_module("gain_lab")
    del sys.modules["gain_lab"]


def edit(lab, gain):
    with open(lab.__file__, "w") as file:  # noqa: PTH123
        file.write(LAB.replace("GAIN + 0", f"GAIN + {gain - 1}"))


def folds_of(estimator, workers=2):
    settings = models.SklearnModel(estimator)
    with using(workers):
        return Loop(lambda: settings.build("classification", {}), 0).run(people([0, 1] * 4, features=9), FOLDS, "Folds")


def values(function, cache):
    return mddnet.load_features(
        tiny(), features.FunctionFeature(function), preprocess=FAST, cache_dir=cache, workers=2
    ).X


def test_a_value_that_is_set_after_the_import_holds_for_everyone(lab, cache_dir, capsys):
    lab.GAIN = 100
    assert set(values("gain_lab:feature", cache_dir)[:, 0]) == {100}
    assert capsys.readouterr().out.count("the workers cannot load your code") == 1
    assert set(folds_of(make_pipeline(lab.Constant())).predictions["prediction"]) == {0.1}


@pytest.mark.slow
def test_an_edit_counts_for_nobody_until_it_is_reloaded_and_then_the_workers_take_part(lab, tmp_path):
    def made(name):
        gains, processes = values(lab.feature, tmp_path / name).T
        return set(gains), len(set(processes))

    stop_workers()
    edit(lab, 7)
    assert made("unloaded") == ({1}, 1)
    importlib.reload(lab)
    assert made("reloaded") == ({7}, 2)
    edit(lab, 9)
    importlib.reload(lab)
    assert made("again") == ({9}, 2)


@pytest.mark.slow
def test_a_notebooks_estimator_is_fitted_by_the_workers_too():
    cell = """if True:
        import os, numpy as np
        from sklearn.linear_model import LogisticRegression
        full = "a global that shares its name with an attribute"
        class Mine(LogisticRegression):
            def predict_proba(self, x):
                return np.full((len(x), 2), 1 / os.getpid())
            def fit(self, x, y, sample_weight=None):
                return super().fit(x, y)
    """
    exec(cell, space := {"__name__": "__main__"})
    assert len(set(folds_of(space["Mine"]()).predictions["prediction"]) - {1 / os.getpid()}) == 1


def test_an_estimators_warning_is_shown_once_and_kept_in_the_run(tmp_path, capsys):
    cross_validate(tmp_path, LogisticRegression(max_iter=1), features="bandpower")
    assert capsys.readouterr().out.count("ConvergenceWarning") == 1
    record = read_json(tmp_path / "run.json")
    (kept,) = [one for one in (*record["warnings"], *record["notes"]) if "gave a warning" in one]
    assert kept.startswith("Your model=sklearn (LogisticRegression) gave a warning. ConvergenceWarning: lbfgs failed")


def test_a_workers_warning_is_the_same_and_a_sound_model_has_none():
    assert len(notes := folds_of(LogisticRegression(max_iter=1), workers=1).notes) == 1
    assert folds_of(LogisticRegression(max_iter=1)).notes == notes
    assert folds_of(LogisticRegression()).notes == []


def test_a_features_warning_is_kept_with_its_cached_values(lab, cache_dir, capsys):
    for _ in range(2):
        values(lab.grumbling, cache_dir)
        (line,) = [line for line in capsys.readouterr().out.splitlines() if "gave a warning" in line]
        assert "In 8 of 8 recordings: Your feature grumbling gave a warning. UserWarning: the first sample" in line


def test_warnings_are_limited_in_number_and_leave_out_those_for_developers():
    with running("feature f", notes := []):
        warnings.warn("old", DeprecationWarning, stacklevel=1)
        for letter in "abcdefghijklmnop":
            warnings.warn(letter * 1000, stacklevel=1)
    assert len(notes) == 10 and max(map(len, notes)) < 500 and "aaa" in notes[0]


@pytest.mark.parametrize("kind", ["ValueError", "TwoArguments", "Garbled", "RuntimeError"])
def test_an_error_arrives_as_it_was_raised_and_names_the_model(lab, kind, monkeypatch):
    monkeypatch.setattr("mddnet.parallel.stop_workers", lambda: None)  # It spares each case a new worker.
    with pytest.raises(Exception, match=r"your model=sklearn \(Failing\)") as raised:
        folds_of(lab.Failing(kind))
    assert (type(raised.value).__name__, str(raised.value)) == (kind, "Cz has 50 ohms")
