"""examples/, on simulated people. The slow tests run the package against the built wheel."""

import runpy
import sys
from unittest import mock

import mddnet
from tests.support.commands import ROOT
from tests.support.tables import lab_folder


def test_a_labs_own_package_comes_to_a_paired_comparison_with_the_cnn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", ["mylab", str(lab_folder(tmp_path / "lab"))])
    with mock.patch("mddnet.report.write_report"):
        runpy.run_module("mylab", run_name="__main__")
    differences = mddnet.Run("outputs/comparison").table("differences").query("metric == 'auroc'")
    assert list(differences["run_b"]) == ["tinynet", "pmswc_cnn", "pmswc_cnn"] and differences["paired"].all()
    assert mddnet.load_model("outputs/tinynet", trust=["mylab"]).target == "diagnosis"


def test_features_go_into_scikit_learn():
    assert runpy.run_path(ROOT / "examples" / "features_into_sklearn.py")["scores"].mean() > 0.6
