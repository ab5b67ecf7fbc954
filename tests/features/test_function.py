"""A user's feature function, and when its cache entries count as stale."""

import importlib
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

import mddnet
from mddnet import UserError, features
from mddnet.user_code.digests import code_digest
from tests.support import mylab
from tests.support.commands import ROOT
from tests.support.objects import FAST, tiny

CELL = """
import functools, logging, re
import numpy as np
import helpers
from scipy.signal import welch

SCALE, BANDS, WEIGHTS, UNUSED, CALLS = 1, {"alpha": [8, 13]}, np.zeros(5000), 1, []
LOG, PATTERN = logging.getLogger("lab"), re.compile("a")

@functools.lru_cache
def cached():
    return 10

class Shift:
    amount = 20
    def __init__(self, by):
        self.by = by
    def __call__(self, x):
        return x + self.by + self.amount + 30

SHIFT = Shift(40)

def make(offset):
    def feature(window, sfreq, power=2):
        import late
        CALLS.append(1)
        LOG.debug(PATTERN.pattern, welch, {"x", "y"})
        bands = [SCALE * low for low, _ in BANDS.values()]
        others = offset + cached() + helpers.inner() + late.VALUE + WEIGHTS.sum() + bands[0]
        return SHIFT(window.mean(axis=1) ** power + others)
    return feature

feature = make(50)
"""
MODULES = {"helpers": "def deeper():\n    return 60\ndef inner():\n    return deeper()\n", "late": "VALUE = 70\n"}


@pytest.fixture
def defined(tmp_path, monkeypatch):
    """The function of a notebook's cell, after one edit to that cell or to a module that it uses."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def define(old="", new=""):
        assert old in "".join([CELL, *MODULES.values()])
        for name, text in MODULES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        exec(CELL.replace(old, new), space := {"__name__": "__main__"})
        return space["feature"]

    return define


@pytest.mark.parametrize(
    "edit",
    [
        ("window.mean", "window.std"),
        ("power=2", "power=3"),
        ("make(50)", "make(51)"),
        ("CALLS = 1,", "CALLS = 2,"),
        ("[8, 13]", "[9, 13]"),
        ("np.zeros(5000)", "np.arange(5000) == 2500"),
        ("return 10", "return 11"),
        ("amount = 20", "amount = 21"),
        ("+ 30", "+ 31"),
        ("Shift(40)", "Shift(41)"),
        ("return 60", "return 61"),
        ("VALUE = 70", "VALUE = 71"),
    ],
)
def test_any_edit_that_reaches_the_result_changes_the_digest(defined, edit):
    assert code_digest(defined()) != code_digest(defined(*edit))


@pytest.mark.parametrize(
    "body",
    [
        "inner = 0; inner += helpers.inner(); return inner",
        "return helpers.add(window)",
        "return getattr(helpers, 'inner')()",
        "return (lambda module: 1)(helpers)",
        "return TABLE['any'].inner()",
        "return globals()['helpers'].inner()",
        "import helpers as late; return getattr(late, 'inner')()",
    ],
)
def test_an_edited_helper_changes_the_digest_however_it_is_reached(body, monkeypatch):
    def digest(value):
        monkeypatch.setitem(sys.modules, "helpers", helpers := type(sys)("helpers"))
        exec(f"def inner(): return {value}\nadd = inner", vars(helpers))
        exec(f"def feature(window): {body}", space := {"helpers": helpers, "TABLE": {"any": helpers}})
        return code_digest(space["feature"])

    assert digest(1) == digest(1) != digest(2)


def test_a_list_that_is_appended_to_and_a_fitted_estimator_count_too():
    def appending(bands):
        return code_digest(lambda window: bands.append(30) or window * bands)

    def scaling(rows):
        scaler = StandardScaler().fit(rows)
        return code_digest(lambda window: scaler.transform(window))

    assert appending([8]) == appending([8]) != appending([9])
    assert scaling([[0], [1]]) == scaling([[0], [1]]) != scaling([[0], [2]])


def test_comments_and_unrelated_values_do_not(defined):
    assert code_digest(defined()) == code_digest(defined("def make", "UNUSED = 2  # a note\n\ndef make"))


def test_the_digest_is_the_same_in_another_process():
    code = "from tests.support import mylab; from mddnet.user_code.digests import code_digest;"
    code += "print(code_digest(mylab.log_variance, mylab.NearestMean()))"
    printed = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert printed.strip() == code_digest(mylab.log_variance, mylab.NearestMean())


def test_an_edited_function_misses_the_cache_and_an_unedited_one_hits_it(defined, tmp_path):
    def load(function, version=1):
        feature = features.FunctionFeature(function, version)
        values = mddnet.load_features(tiny(), feature, preprocess=FAST, cache_dir=tmp_path / "cache", workers=1).X
        return values, len(list((tmp_path / "cache" / "features").glob("*.json")))

    (first, made), (_, again), (edited, more) = load(defined()), load(defined()), load(defined("+ 30", "+ 31"))
    assert (first.shape, made, again, more, load(defined(), 2)[1]) == ((8, 19), 8, 8, 16, 24)
    np.testing.assert_allclose(edited, first + 1)


def test_things_defined_in_a_notebook_work_with_several_workers(tmp_path):
    cell = f"""
        import mddnet, numpy as np, os
        from sklearn.linear_model import LogisticRegression

        def process_and_volts(window, sfreq):
            return [os.getpid(), np.abs(window).mean()]

        class Mine(LogisticRegression):
            pass

        cohort, keys = mddnet.datasets.Synthetic(people=8, seconds=20), {{"preprocess": {FAST}, "workers": 2}}
        data = mddnet.load_features(cohort, process_and_volts, **keys)
        assert len(set(data.X[:, 0])) == 2 and 1e-6 < data.X[0, 1] < 1e-4
        mddnet.report.write_report = lambda folder: None
        run = mddnet.cross_validate(Mine(), cohort, process_and_volts, cv=2, **keys)
        assert mddnet.load_model(run, trust=["__main__"]).target == "diagnosis"
    """
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(cell)], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "defined in a script or notebook" in done.stdout


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda window, sfreq: None, "array of real numbers"),
        (lambda window, sfreq: window[0, window[0] > 0], "must keep to one"),
        (lambda window, sfreq: np.nan, "NaN, infinite"),
        ("no_such_module:f", "cannot be imported"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(UserError, match=message):
        mddnet.load_features(tiny(), features.FunctionFeature(function), preprocess=FAST, workers=1)
