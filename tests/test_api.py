"""The Python interface, on simulated cohorts."""

import doctest
import inspect
import math
import shutil
import warnings
from unittest import mock

import lightning
import mne
import numpy as np
import pandas as pd
import pytest
import torch
import yaml
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mddnet
from mddnet import UserError, datasets, features, models, preprocess, protocols
from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.loop import Loop
from mddnet.models.base import Fold
from mddnet.models.dummy import FittedDummy
from tests.support.objects import FAST, cross_validate, lab_raws, tiny
from tests.support.studies import TINY, train
from tests.support.tables import lab_folder

PACKAGES = (mddnet, datasets, features, models, preprocess, protocols, mddnet.testing)
PUBLIC = {
    f"{package.__name__}.{name}": found
    for package in PACKAGES
    for name in package.__all__
    if not inspect.ismodule(found := getattr(package, name))
}
# These are results, or are shown in another's example.
WITHOUT_EXAMPLE = ("UserError", "FeatureSet", "TrainedModel", "CleanSignal", "PersonDataModule", "train", "evaluate")


def test_the_public_names():
    names = "FeatureSet Run TrainedModel UserError compare cross_validate evaluate load_features load_model pmswc"
    names += " score train"
    assert sorted(name for name in mddnet.__all__ if f"mddnet.{name}" in PUBLIC) == names.split()


@pytest.mark.parametrize("name", [name for name in PUBLIC if name.rpartition(".")[2] not in WITHOUT_EXAMPLE])
def test_each_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    raws, _ = lab_raws(tmp_path / "lab")
    names = {package.__name__.rpartition(".")[2]: package for package in PACKAGES}
    names |= {"cohort": tiny(), "raws": raws, "np": np, "pd": pd, "math": math, "torch": torch, "lightning": lightning}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
    assert example.examples
    with mock.patch("mddnet.report.write_report"), warnings.catch_warnings(action="ignore"):
        for line in example.examples:
            if line.want:
                assert repr(eval(line.source, example.globs)) == line.want.strip()
            else:
                exec(line.source, example.globs)


@pytest.mark.parametrize("name", [name for name, found in PUBLIC.items() if hasattr(found, "defaults")])
def test_each_class_works_with_no_arguments_shows_its_defaults_and_names_a_wrong_key(name):
    kind = PUBLIC[name]
    assert kind(**kind().section()).section() == kind().section()
    assert set(inspect.signature(kind).parameters) == set(kind.model_fields) - {"name"}
    with pytest.raises(UserError, match="no_such_key"):
        kind(no_such_key=1).load(None) if kind is datasets.Combined else kind(no_such_key=1)


@pytest.mark.parametrize(
    ("model", "words", "more"),
    [
        (models.PmswcCnn(width=8), ["model.width=8", "trainer.max_epochs=2"], {"trainer": {"max_epochs": 2}}),
        ("riemann", ["model=riemann", "task=regression", "seed=3"], {"target": "BDI", "seed": 3}),
        (
            LogisticRegression(C=0.1),
            [
                "model=sklearn",
                "model.estimator._target_=sklearn.linear_model.LogisticRegression",
                "+model.estimator.C=0.1",
            ],
            {},
        ),
    ],
)
def test_python_and_the_command_give_the_same_run(tmp_path, model, words, more):
    python, command = cross_validate(tmp_path / "python", model, **more), train(tmp_path / "command", *TINY, *words)
    assert python.table("predictions").equals(command.table("predictions"))
    assert (python.metrics, python.audits) == (command.metrics, command.audits)
    written = [yaml.safe_load((run.path / "config.yaml").read_text()) for run in (python, command)]
    assert all(written[0][section] == written[1][section] for section in ("preprocess", "features", "protocol", "task"))


def test_features_come_in_their_natural_shape_and_give_what_an_estimator_gets(tmp_path):
    data = mddnet.load_features(tiny(), preprocess=FAST, workers=1)
    assert (data.X.shape, data.X.dtype, data.y.dtype.kind) == ((8, 225, 19, 19), np.float32, "i")
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    predictions = cross_validate(tmp_path, pipeline, refit=False).table("predictions")
    assert list(data.groups) == list(predictions["subject"])
    rows, test = data.X.reshape(8, -1).astype(float), (predictions["fold"] == 0).to_numpy()
    expected = pipeline.fit(rows[~test], data.y[~test]).predict_proba(rows[test])[:, 1]
    np.testing.assert_allclose(predictions["prediction"][test], expected, atol=1e-6)


def test_a_part_alone_gives_what_a_cohort_does(tmp_path):
    raws, table = lab_raws(tmp_path / "lab")
    cleaning = preprocess.Preprocessing(asr_cutoff=None, notch=[50])
    windows = mddnet.load_features(datasets.from_raws(raws, table), per="window", preprocess=cleaning, workers=1)
    clean = cleaning.apply(raws[0])
    np.testing.assert_array_equal(windows.X[windows.groups == table["subject"][0]], features.Pmswc().transform(clean))
    np.testing.assert_allclose(features.Pmswc().transform(clean), mddnet.pmswc(clean.stretches[0], 256), atol=5e-3)
    np.testing.assert_array_equal(mddnet.pmswc(raws[0]), mddnet.pmswc(raws[0].get_data()[:19], 256))


def test_a_feature_brings_the_preprocessing_that_it_needs():
    data = mddnet.load_features(datasets.Synthetic(people=2, seconds=31), "connectivity", target="bdi", workers=1)
    assert (data.X.shape, data.task) == ((2, 3, 5, 16, 16), "regression")
    np.testing.assert_array_equal(data.X, data.X.mT)


def test_raws_give_the_run_that_their_files_do_and_leave_no_name_in_the_cache(tmp_path):
    raws, table = lab_raws(tmp_path / "lab")
    for raw in raws:
        raw.info["subject_info"] = {"last_name": "Quillfeather"}
        raw.annotations.append(1, 0, "Quillfeather coughs")
    before = raws[0].get_data()
    cohort = datasets.from_raws(raws, table.set_index("subject"))
    objects = cross_validate(tmp_path / "raws", "bandpower", cohort, cache_dir=tmp_path / "cache")
    files = cross_validate(tmp_path / "files", "bandpower", datasets.Table(tmp_path / "lab"))
    pd.testing.assert_frame_equal(objects.table("predictions"), files.table("predictions"), atol=1e-5)
    np.testing.assert_array_equal(raws[0].get_data(), before)
    assert not any(b"Quillfeather" in file.read_bytes() for file in (tmp_path / "cache").rglob("*") if file.is_file())
    raws[0].apply_function(lambda row: 2 * row)
    with pytest.raises(UserError, match="finished run with other settings"):
        cross_validate(tmp_path / "raws", "bandpower", cohort)


def test_bad_spans_and_channels_of_a_cropped_raw_are_honoured(tmp_path):
    raw = lab_raws(tmp_path / "lab")[0][0].crop(2)
    raw.set_annotations(mne.Annotations([0], [6], ["BAD_blink"]))
    raw.info["bads"] = [raw.ch_names[3]]
    clean = preprocess.Preprocessing(asr_cutoff=None).apply(raw)
    assert ([stretch.shape[1] for stretch in clean.stretches], clean.quality["interpolated"]) == ([12 * 256], "F3")


def test_a_loaded_model_scores_files_and_raws_in_order(tmp_path):
    raws, table = lab_raws(tmp_path / "lab")
    run = cross_validate(tmp_path / "run", "bandpower")
    (tmp_path / "broken.edf").write_bytes(b"no")
    model = mddnet.load_model(shutil.copytree(run.path / "model", tmp_path / "sent"), workers=1)
    rows = model.predict([raws[1], tmp_path / "broken.edf", str(tmp_path / "lab" / table["file"][1]), raws[0]])
    assert list(rows["prediction"].isna()) == list(rows["reason"].notna()) == [False, True, False, False]
    assert rows["prediction"][0] == pytest.approx(rows["prediction"][2], abs=1e-5) != rows["prediction"][3]
    assert model.predict(raws[0])["prediction"][0] == rows["prediction"][3]


def test_datasets_are_pooled_as_objects(tmp_path):
    lab = datasets.Table(lab_folder(tmp_path / "lab", "dataset.seed=1"))
    run = cross_validate(
        tmp_path / "run", "bandpower", datasets.Combined({"a": lab, "b": tiny()}), cv="leave_dataset_out"
    )
    assert run.table("splits").groupby("fold")["subject"].agg(lambda ids: set(ids.str[0])).tolist() == [{"a"}, {"b"}]


def test_a_model_sees_no_real_id_no_target_and_only_the_named_covariates():
    seen = {}

    class Spy(FittedDummy):
        def fit(self, samples, context):
            seen["fit"] = samples
            super().fit(samples, context)

        def predict(self, samples):
            seen["predict"] = samples
            return np.array([sample.mean()[0] for sample in samples])

    known = {"bdi": 30.0, "age": 40.0, "diagnosis": 1.0}
    samples = [Sample(f"MDD S{n:02}", (Block(np.full((2, 1), n)),), n % 2, known) for n in range(16)]
    settings = models.SklearnModel(covariates=["Age"])
    fold = Fold(0, 0, np.arange(4), np.arange(4, 16))
    outcome = Loop(lambda: Spy(settings, "regression", {}), 0).run(samples, [fold], "")
    assert {tuple(sample.covariates) for sample in (*seen["fit"], *seen["predict"])} == {("age",)}
    assert not any("MDD" in sample.subject or not np.isnan(sample.target) for sample in seen["predict"])
    assert (
        [sample.mean()[0] for sample in seen["predict"]] != list(outcome.predictions["prediction"]) == [*range(4, 16)]
    )


@pytest.mark.parametrize(
    ("model", "finding"), [("pmswc_cnn", "attribution_pairs"), ("coherence_svr", "band_relevance")]
)
def test_without_a_refit_the_folds_findings_are_kept(tmp_path, model, finding):
    keys = {"trainer": {"max_epochs": 1}, "preprocess": FAST | {"ica_threshold": None}}
    with_model, without = (cross_validate(tmp_path / str(on), model, refit=on, **keys) for on in (True, False))
    assert without.table(f"findings/{finding}").equals(with_model.table(f"findings/{finding}"))
    assert not (without.path / "model").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mddnet.cross_validate("bandpowr", tiny()), "no model called 'bandpowr'.*bandpower"),
        (lambda: mddnet.cross_validate(torch.nn.Linear(1, 1), tiny()), "TorchModel"),
        (lambda: mddnet.cross_validate(models.TorchModel(torch.nn.Linear(1, 1)), tiny()), "new module"),
        (lambda: mddnet.cross_validate("bandpower", "a/folder"), "datasets.Table"),
        (lambda: mddnet.cross_validate("bandpower", tiny(), folds=3), "folds is not a setting"),
        (lambda: mddnet.cross_validate("bandpower", tiny(), features="covariance"), "cannot learn from"),
        (lambda: mddnet.cross_validate(LogisticRegression(), tiny(), target="bdi"), "does not do regression"),
        (lambda: mddnet.load_features(tiny(), per="epoch"), "'person' or 'window'"),
        (lambda: datasets.from_raws([], pd.DataFrame({"subject": ["a"]})), "0 recordings and 1 rows"),
        (lambda: datasets.from_raws(["a.edf"], pd.DataFrame({"subject": ["a"]})), "not an mne Raw"),
        (lambda: protocols.SubjectKFold(folds=1), "protocol.folds=1"),
    ],
)
def test_a_mistake_is_named(call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UserError, match=message):
        call()
    assert not list(tmp_path.iterdir())
