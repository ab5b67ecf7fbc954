"""A run folder that release 0.1.0 wrote, of simulated people. It is never made again: it must keep opening."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import mddnet
from mddnet import UserError
from mddnet.report.files import read_run
from mddnet.runs.folder import RunFolder
from mddnet.storage import read_json, write_json
from tests.support.studies import TINY, evaluate, train

STORED = Path(__file__).parents[1] / "stored" / "runs" / "format1"
# The default reference has changed since.
WORDS = (*TINY, "model=bandpower", "validation.folds=2", "preprocess.reference=linked_ears")


@pytest.fixture
def earlier(tmp_path):
    return shutil.copytree(STORED, tmp_path / "earlier")


def test_it_opens_in_python_and_for_a_new_report():
    run = mddnet.Run(str(STORED))
    people = run.table("predictions")
    assert run.metrics["subject"]["auroc"]["value"] == roc_auc_score(people["target"], people["prediction"])
    assert "confounds" in [audit["name"] for audit in run.audits]
    assert run.report == run.path / "report.html"
    assert read_run(STORED).predictions.equals(people)


def test_its_model_is_validated_and_knows_its_training_recordings(tmp_path):
    run = evaluate(tmp_path, f"run='{STORED}'", "dataset=synthetic", *TINY[:2])
    assert run.metrics["n_subjects_in_training"] == 8
    assert run.metrics["subject"]["auroc"]["value"] == 1


def test_it_is_paired_with_a_run_of_today(tmp_path):
    today = train(tmp_path / "today", *TINY, "model=dummy", "refit=false")
    rows = evaluate(tmp_path / "out", f"compare=['{STORED}','{today.path}']").table("differences").set_index("metric")
    np.testing.assert_allclose(
        rows["difference"]["auroc"], mddnet.Run(STORED).metrics["subject"]["auroc"]["value"] - 0.5
    )


def test_its_command_finds_it_finished_after_an_upgrade(earlier, capsys, monkeypatch):
    """If this fails, a default has changed, or a new key's default is not its earlier value."""
    monkeypatch.setattr("mddnet.runs.folder.__version__", "9.0")
    train(earlier, *WORDS)
    assert (
        "already finished; overwrite=true would make it again. It was made by mddnet 0.1.0" in capsys.readouterr().out
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("+trainer.max_steps=5", "no trainer.max_steps"),
        ("model.penalties=[2]", "model.penalties=[1,3,10,30,100,300]"),
        ("preprocess.asr_cutoff=20", "preprocess.asr_cutoff=null"),
        ("model=riemann", "model.name=bandpower, features.name=bandpower"),
    ],
)
def test_other_settings_are_named_and_leave_it_alone(earlier, monkeypatch, change, named):
    monkeypatch.setattr("mddnet.runs.folder.__version__", "9.0")
    with pytest.raises(UserError, match=r"made by mddnet 0\.1\.0, and this is 9\.0") as refusal:
        train(earlier, *WORDS, change)
    assert f"other settings ({named}" in str(refusal.value)
    assert (earlier / "predictions.csv").read_bytes() == (STORED / "predictions.csv").read_bytes()


def test_folds_fitted_before_an_upgrade_of_a_library_are_not_resumed(tmp_path, monkeypatch):
    before = RunFolder(tmp_path).resume_store("the same people")
    monkeypatch.setattr("mddnet.runs.folder.version", lambda library: "99")
    assert RunFolder(tmp_path).resume_store("the same people") != before


def test_a_newer_format_is_refused(earlier):
    write_json(earlier / "run.json", read_json(earlier / "run.json") | {"format": 2})
    with pytest.raises(UserError, match="format 2, newer"):
        mddnet.Run(earlier).table("predictions")
