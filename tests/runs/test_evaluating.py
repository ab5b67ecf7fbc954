import pickle
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

import mddnet
from mddnet import UserError
from mddnet.evaluation.loop import predict
from mddnet.runs.saved_model import SavedModel
from mddnet.storage import read_json
from tests.support.forgery import forge
from tests.support.layouts.mumtaz import write_mumtaz
from tests.support.studies import TINY, evaluate, study, train
from tests.support.tables import QUICK, lab_folder, rewrite_table

CNN = (*TINY, "model.ensemble=1", "model.width=8", "trainer.max_epochs=2")


@pytest.fixture(scope="module")
def cnn(tmp_path_factory):
    return train(tmp_path_factory.mktemp("cnn"), *CNN)


@pytest.fixture(scope="module")
def regressor(tmp_path_factory):
    return train(tmp_path_factory.mktemp("regressor"), *TINY, "model=bandpower", "task=regression")


def warnings_of(run):
    return " ".join(read_json(run.path / "run.json")["warnings"])


def test_a_copied_run_scores_raw_files_as_before_without_its_cache(cnn, tmp_path):
    expected = predict(SavedModel.load(cnn.path).model, study(*CNN)[1])
    copy, lab = shutil.copytree(cnn.path, tmp_path / "copy"), lab_folder(tmp_path / "lab")
    scored = evaluate(tmp_path / "out", f"run={copy}", f"recordings={lab}", f"cache_dir={tmp_path / 'new'}")
    np.testing.assert_allclose(scored.table("predictions")["prediction"], expected, atol=1e-6)
    assert scored.table("predictions")["in_training"].all()


def test_every_file_gets_a_row_with_its_flags(regressor, tmp_path):
    own, new = (lab_folder(tmp_path / f"lab{n}", f"dataset.seed={n}") for n in (0, 1))
    folder = tmp_path / "inbox"
    folder.mkdir()
    shutil.copy(sorted(own.glob("*.edf"))[0], folder / "renamed.edf")
    for name in ("new.edf", "twice.EDF"):
        shutil.copy(sorted(new.glob("*.edf"))[0], folder / name)
    (folder / "broken.edf").write_bytes(b"not an EDF")
    raw = mne.io.read_raw(folder / "new.edf", preload=True, verbose="error")
    noise = np.random.default_rng(0).normal(0, 1e-4, raw.n_times)
    raw.apply_function(lambda row: noise + np.random.default_rng(1).permutation(row)).save(folder / "noise_raw.fif")
    run = evaluate(tmp_path / "out", f"run={regressor.path}", f"recordings={folder}")
    rows = run.table("predictions").set_index("file")
    assert list(rows.index[rows["prediction"].isna()]) == list(rows.index[rows["reason"].notna()]) == ["broken.edf"]
    assert list(rows.index[rows["in_training"]]) == ["renamed.edf"]
    assert list(rows.index[rows["unlike_training"]]) == ["noise_raw.fif"]
    assert rows["duplicate_of"].dropna().to_dict() == {"twice.EDF": "new.edf"}
    assert rows["prediction"]["twice.EDF"] == rows["prediction"]["new.edf"]
    assert 15 < rows["clean_seconds"]["new.edf"] <= 20
    (folder / "broken.edf").unlink()
    with pytest.raises(UserError, match="finished run"):
        evaluate(tmp_path / "out", f"run={regressor.path}", f"recordings={folder}")


def test_external_validation_converts_scales_and_warns_of_training_recordings(regressor, tmp_path):
    lab = lab_folder(tmp_path / "lab", "dataset.seed=1")
    words = (f"run={regressor.path}", "dataset=table", f"dataset.root={lab}")
    bdi = evaluate(tmp_path / "bdi", *words)
    assert "training set" not in warnings_of(bdi)
    assert "8 ids are in the training cohort too: sim-001, sim-002" in warnings_of(bdi)
    alone = shutil.copytree(regressor.path / "model", tmp_path / "sent")
    assert "training cohort too" not in warnings_of(evaluate(tmp_path / "alone", f"run={alone}", *words[1:]))
    assert (bdi.metrics["protocol"], bdi.metrics["n_subjects"]) == ("external", 8)
    rewrite_table(lab, lambda table: table.assign(phq9=table["bdi"] // 3).drop(columns="bdi"))
    phq9 = evaluate(tmp_path / "phq9", *words)
    np.testing.assert_allclose(
        phq9.table("predictions")["prediction"], bdi.table("predictions")["prediction"] * 27 / 63
    )
    with pytest.raises(UserError, match=r"\+score_ranges.stai"):
        evaluate(tmp_path / "stai", *words, "task.target=stai")
    own = evaluate(tmp_path / "own", *words[:2], f"dataset.root={lab_folder(tmp_path / 'same')}")
    assert "were in the model's training set" in warnings_of(own)
    assert own.metrics["n_subjects_in_training"] == 8
    compared = evaluate(tmp_path / "compared", f"compare=[{own.path},{bdi.path}]")
    assert list(compared.table("differences")["reason"]) == ["a model was scored on its own training people"]
    eyes_open = evaluate(tmp_path / "open", words[0], "dataset=synthetic", *TINY[:2], "dataset.condition=open")
    assert "trained with eyes closed" in warnings_of(eyes_open)


def test_other_recordings_of_the_training_people_are_not_called_unseen(regressor, tmp_path, capsys):
    words = ("dataset=mumtaz", f"dataset.root={write_mumtaz(tmp_path / 'mumtaz')}")
    closed = train(tmp_path / "closed", *words, *TINY[2:], "model=bandpower")
    capsys.readouterr()
    opened = evaluate(tmp_path / "open", f"run={closed.path}", *words, "dataset.condition=open")
    assert "trained on mumtaz too" in warnings_of(opened)
    assert "none of them with a recording in the model's training set" in capsys.readouterr().out
    others = evaluate(tmp_path / "others", f"run={regressor.path}", "dataset=synthetic", *TINY[:2], "dataset.seed=1")
    assert "share nobody" not in warnings_of(others)


def test_a_cohort_of_controls_alone_can_be_validated(cnn, tmp_path):
    lab = lab_folder(tmp_path / "lab", "dataset.seed=1")
    rewrite_table(lab, lambda table: table[table["bdi"] < 7])
    figures = evaluate(tmp_path / "out", f"run={cnn.path}", "dataset=table", f"dataset.root={lab}").metrics["subject"]
    assert figures["auroc"]["value"] is None
    assert 0 <= figures["specificity"]["value"] <= 1


def test_the_training_run_cannot_be_overwritten_by_its_own_evaluation(regressor):
    with pytest.raises(UserError, match="never replaces"):
        evaluate(regressor.path, f"run={regressor.path / 'model'}", "dataset=synthetic", *TINY[:2], "overwrite=true")


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_runs_no_code_from_the_folder(cnn, tmp_path):
    marker, folder = tmp_path / "ran", shutil.copytree(cnn.path / "model", tmp_path / "model")
    (folder / "fitted/weights.safetensors").write_bytes(pickle.dumps(Touch(marker)))
    forge(folder, lambda content: None)
    with pytest.raises(UserError, match="damaged"):
        SavedModel.load(folder)
    forge(folder, lambda content: content["model"].update(_target_="pathlib.Path.touch", _args_=[str(marker)]))
    with pytest.raises(UserError, match="_target_"):
        SavedModel.load(folder)
    (folder / "planted.py").write_text(f"open({str(marker)!r}, 'w')")
    forge(folder, lambda content: content["model"].update(name="planted"))
    with pytest.raises(UserError, match="not one of mddnet's models"):
        SavedModel.load(folder)
    assert not marker.exists()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("fitted/weights.safetensors", lambda old: old[:-4] + b"1234", "weights.safetensors does not match"),
        ("model.json", lambda old: old[:100], "damaged"),
        ("model.json", lambda old: old.replace(b'"high_hz": 70', b'"high_hz": 60'), "model.json does not match"),
        ("model.json", lambda old: old.replace(b'"format": 3', b'"format": 4'), "format 4, newer.*Upgrade"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(cnn, tmp_path, name, change, message):
    folder = shutil.copytree(cnn.path / "model", tmp_path / "model")
    (folder / name).write_bytes(change((folder / name).read_bytes()))
    with pytest.raises(UserError, match=message):
        SavedModel.load(tmp_path)


@pytest.mark.parametrize("words", [[], ["run=x"], ["recordings=x"], ["run=x", "recordings=y", "dataset=mumtaz"]])
def test_the_three_forms_are_named(tmp_path, words):
    with pytest.raises(UserError, match="Give one of"):
        evaluate(tmp_path, *words)


def test_only_runs_on_the_same_people_and_folds_are_paired(tmp_path):
    variants = {
        "a": [],
        "b": ["model=dummy"],
        "folds": ["seed=1"],
        "people": ["dataset.seed=1"],
        "score": ["task=regression"],
    }
    runs = {name: train(tmp_path / "all" / name, *TINY, *QUICK, *words) for name, words in variants.items()}
    evaluate(tmp_path / "all", f"compare={tmp_path / 'all'}")  # The comparison must not hide the runs beneath it.
    compared = evaluate(tmp_path / "out", f"compare={tmp_path / 'all'}")
    rows = compared.table("differences").query("run_a == 'a' and metric == 'auroc'").set_index("run_b")
    assert rows["reason"].dropna().to_dict() == {
        "folds": "different folds",
        "people": "different people",
        "score": "different targets",
    }
    assert list(rows.index[rows["paired"]]) == list(rows.index[rows["low"].notna()]) == ["b"]
    expected = mddnet.score(runs["a"].table("predictions"), minus=runs["b"].table("predictions"))["auroc"]
    assert expected["value"] == runs["a"].metrics["subject"]["auroc"]["value"] - 0.5
    assert list(rows.loc["b", ["difference", "low", "high"]]) == pytest.approx(list(expected.values()))
    assert set(compared.table("runs")["run"]) == set(variants)
    with pytest.raises(UserError, match="two finished runs"):
        evaluate(tmp_path / "one", f"compare=[{runs['a'].path}]")
