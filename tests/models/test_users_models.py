"""Users' networks and estimators: training with Lightning, saving, and trust. All cohorts are simulated."""

import shutil
import sys
from functools import partial

import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mddnet
from mddnet import UserError, datasets, features, models
from mddnet.console import quiet_libraries
from mddnet.evaluation.loop import Loop
from mddnet.models.base import Fold
from mddnet.report.files import read_run
from mddnet.report.methods import methods
from tests.support import mylab
from tests.support.forgery import forge
from tests.support.objects import FAST, cross_validate, tiny
from tests.support.studies import TINY, evaluate, people, train
from tests.support.tables import lab_folder

NET = (*TINY, "model=torch", "model.network=tests.support.mylab:Linear", "features=bandpower", "trainer.max_epochs=3")


def network(**keys):
    return models.TorchModel(mylab.Linear, **{"max_epochs": 3, **keys})


def scalars(run, tag, series="repeat0_fold0"):
    events = EventAccumulator(str(run.path / "tensorboard" / series)).Reload().Scalars(tag)
    return {event.step: event.value for event in events}


@pytest.fixture(scope="module")
def net_run(tmp_path_factory):
    return train(tmp_path_factory.mktemp("net"), *NET, "+model.arguments.hidden=3")


def test_the_command_and_python_train_the_same_network(net_run, tmp_path):
    run = cross_validate(
        tmp_path, models.TorchModel(partial(mylab.Linear, hidden=3), max_epochs=3), features="bandpower"
    )
    assert run.table("predictions").equals(net_run.table("predictions"))
    assert "our own PyTorch network, Linear, trained on each person's mean" in methods(read_run(run.path))[0]


def test_a_network_finds_a_planted_score_in_its_own_units(tmp_path):
    cohort = datasets.Synthetic(people=24, seconds=20, effect_kind="power")
    keys = {"features": features.BandPower(bands={"alpha": [9, 11]}), "target": "bdi", "cv": 4, "refit": False}
    assert cross_validate(tmp_path, network(max_epochs=10), cohort, **keys).metrics["subject"]["r2"]["value"] > 0.2


def test_held_out_curves_stand_beside_the_training_ones_and_change_nothing(net_run):
    predictions = net_run.table("predictions").query("fold == 0")
    curve = scalars(net_run, "held_out/brier")
    assert list(curve) == list(scalars(net_run, "train/loss")) == [1, 2, 3]
    assert curve[3] == pytest.approx(((predictions["prediction"] - predictions["target"]) ** 2).mean(), rel=1e-4)


def test_watching_the_held_out_people_leaves_a_noisy_networks_training_as_it_was():
    class Noisy(mylab.Linear):
        def forward(self, features):
            return super().forward(features + torch.randn_like(features))

    samples, layout = people([0, 1] * 4), {}
    fits = []
    for curves in (None, "held_out"):
        model = models.TorchModel(Noisy).build("classification", layout)
        with quiet_libraries():
            loop = Loop(lambda model=model: model, 0, {"max_epochs": 3}, curves=curves)
            fits.append(loop.run(samples, [Fold(0, 0, np.arange(6), np.arange(6, 8))], "").predictions)
    assert fits[0].equals(fits[1])


def test_callbacks_and_loggers_are_new_in_each_fit_and_cannot_watch_held_out_people(tmp_path):
    callbacks = [mylab.Watcher(tmp_path / "fits"), LearningRateMonitor(), ModelCheckpoint()]
    model = network(callbacks=callbacks, logger=CSVLogger(tmp_path / "csv"), optimizer=torch.optim.SGD)
    run = cross_validate(tmp_path / "run", model, features="bandpower", validation={"folds": 2})
    fits = (tmp_path / "fits").read_text().splitlines()
    assert len(fits) == 2 + 4 + 1 and all(fit.startswith("3 SGD") and "train_loss" in fit for fit in fits)
    assert not any(word in fit for fit in fits for word in ("held", "test", "val_"))
    assert list(scalars(run, "epochs_seen").values()) == [1, 2, 3]
    logs = [pd.read_csv(file) for file in (tmp_path / "csv").rglob("metrics.csv")]
    assert [log["train_loss"].count() for log in logs] == [3, 3, 3]
    assert len(list(run.path.glob("tensorboard/*/checkpoints/*.ckpt"))) == 3


def test_the_command_takes_them_as_targets_for_our_networks_too(tmp_path):
    words = (
        f"trainer.callbacks=[{{_target_:tests.support.mylab.Watcher,file:{tmp_path}/fits}}]",
        "+trainer.logger._target_=lightning.pytorch.loggers.CSVLogger",
        f"+trainer.logger.save_dir={tmp_path}/csv",
        "model.optimizer={_target_:torch.optim.RMSprop,alpha:0.9}",
        "model.loss=HuberLoss",
    )
    run = train(tmp_path / "run", *TINY, "trainer.max_epochs=1", "refit=false", *words)
    assert [line.split()[:2] for line in (tmp_path / "fits").read_text().splitlines()] == [["1", "RMSprop"]] * 2
    assert len(list((tmp_path / "csv").rglob("metrics.csv"))) == 2
    assert "loss HuberLoss, optimiser RMSprop" in methods(read_run(run.path))[0]


def test_a_chosen_loss_is_the_one_that_is_minimised(tmp_path):
    def seven(outputs, targets):
        return 7 + 0 * (outputs - targets).sum()

    runs = [
        cross_validate(tmp_path / str(n), network(loss=loss), features="bandpower", refit=False).table("history")
        for n, loss in enumerate([seven, None, torch.nn.BCEWithLogitsLoss()])
    ]
    assert list(runs[0]["train_loss"].unique()) == [7]
    assert runs[1].equals(runs[2])


def test_lightnings_early_stopping_works_on_validation_people(tmp_path):
    stop = EarlyStopping("val_loss", min_delta=100, patience=2)
    with pytest.raises(UserError, match=r"model\.validation_share=0\.2"):
        cross_validate(tmp_path, network(callbacks=[stop]), features="bandpower")
    model = network(callbacks=[stop], validation_share=0.5, max_epochs=30)
    history = cross_validate(tmp_path, model, features="bandpower", refit=False).table("history")
    assert list(history.groupby("fold")["val_loss"].count()) == [3, 3]


@pytest.mark.parametrize(("share", "said"), [(0, True), (0.5, False)])
def test_patience_says_when_it_does_nothing(tmp_path, capsys, share, said):
    train(tmp_path, *NET, "model.patience=2", f"model.validation_share={share}", "dry_run=true")
    assert ("model.patience=2 does nothing" in capsys.readouterr().out) == said


@pytest.mark.parametrize("target", ["diagnosis", "bdi"])
def test_the_modules_work_under_a_plain_trainer(tmp_path, target):
    data = mddnet.load_features(tiny(), "bandpower", target, "window", FAST, workers=1)
    module, feed = models.NetworkModule(mylab.Linear((19, 5)), data.task), models.PersonDataModule(data, 0.25, 8)
    trainer = lightning.Trainer(max_epochs=15, default_root_dir=tmp_path, enable_progress_bar=False)
    with quiet_libraries():
        trainer.fit(module, feed)
        predictions = torch.cat(trainer.predict(module, feed))
    assert {sample.subject for sample in feed.training} == set(data.groups) - set(feed.validation_subjects)
    aside = np.isin(data.groups, feed.validation_subjects)
    torch.testing.assert_close(predictions, module.eval()(torch.from_numpy(data.X[aside])).detach())
    assert module.history[-1]["train_loss"] < 0.6 * module.history[0]["train_loss"]
    assert float(module.target_mean) == pytest.approx(data.y[~aside].mean() if target == "bdi" else 0)
    assert len(list(tmp_path.rglob("*.ckpt"))) == 1


def test_two_logits_are_refused_with_the_fix(tmp_path):
    two = models.TorchModel(lambda shape: torch.nn.Sequential(torch.nn.Flatten(), torch.nn.LazyLinear(2)))
    with pytest.raises(UserError, match="one logit"):
        cross_validate(tmp_path, two, features="bandpower")


def test_a_saved_network_opens_only_with_trust(net_run, tmp_path):
    lab = lab_folder(tmp_path / "lab")
    words = (f"run={net_run.path}", "dataset=table", f"dataset.root={lab}")
    for trust in ([], ["trust=[other,test,tests.support.my]"]):
        with pytest.raises(UserError, match=r"tests\.support\.mylab:Linear.*trust=\[.*tests"):
            evaluate(tmp_path / "out", *words, *trust)
    validated = evaluate(tmp_path / "out", *words, "trust=[tests]").table("predictions")
    scored = mddnet.load_model(net_run, "tests.support.mylab", workers=1).predict(sorted(lab.glob("*.edf")))
    np.testing.assert_allclose(scored["prediction"], validated["prediction"], atol=1e-6)


def test_nothing_is_imported_or_called_that_trust_does_not_cover(net_run, tmp_path, monkeypatch):
    marker, folder = tmp_path / "ran", shutil.copytree(net_run.path / "model", tmp_path / "model")
    (tmp_path / "planted.py").write_text(f"open({str(marker)!r}, 'w')")
    monkeypatch.syspath_prepend(tmp_path)
    for reference in ("planted:Net", "tests.support.mylab:os.getcwd", "tests.support.mylab.os.getcwd", "torch:load"):
        forge(folder, lambda content, reference=reference: content["model"].update(network=reference))
        with pytest.raises(UserError, match="needs code from outside"):
            mddnet.load_model(folder, ["tests"])
    touch = {"_target_": "pathlib.Path.touch", "_args_": [{"_target_": "pathlib.Path", "_args_": [str(marker)]}]}
    keys = {"network": "tests.support.mylab:Linear", "loss": touch, "optimizer": "planted:step"}
    forge(folder, lambda content: content["model"].update(keys))
    assert (
        mddnet.load_model(folder, ["tests"], workers=1).predict(next(lab_folder(tmp_path / "lab").glob("*.edf"))).size
    )
    assert not marker.exists() and "planted" not in sys.modules


@pytest.mark.parametrize(
    ("estimator", "feature", "trust"),
    [
        (LogisticRegression(), "bandpower", []),
        (mylab.NearestMean(), "bandpower", ["tests"]),
        (LogisticRegression(), features.FunctionFeature(mylab.log_variance), ["tests"]),
    ],
)
def test_an_estimator_is_saved_without_pickle_and_needs_trust_for_outside_code(tmp_path, estimator, feature, trust):
    run = cross_validate(tmp_path / "run", estimator, features=feature)
    assert [file.name for file in (run.path / "model" / "fitted").iterdir()] == ["estimator.skops"]
    if trust:
        with pytest.raises(UserError, match=r"tests\.support\.mylab"):
            mddnet.load_model(run)
    data = mddnet.load_features(tiny(), feature, preprocess=FAST, workers=1)
    margins = estimator.fit(data.X.reshape(8, -1).astype(float), data.y).decision_function(data.X.reshape(8, -1))
    scored = mddnet.load_model(run, trust, workers=1).predict(sorted(lab_folder(tmp_path / "lab").glob("*.edf")))
    np.testing.assert_allclose(scored["prediction"], 1 / (1 + np.exp(-margins)), atol=1e-5)


@pytest.mark.parametrize(
    ("model", "feature"),
    [
        (models.TorchModel(lambda shape: mylab.Linear(shape), max_epochs=1), "bandpower"),
        (make_pipeline(FunctionTransformer(lambda x: x), LogisticRegression()), "bandpower"),
        (LogisticRegression(), lambda window, sfreq: np.log(window.std(axis=1))),
    ],
)
def test_what_cannot_be_saved_is_said_before_training_and_is_still_tested(tmp_path, capsys, model, feature):
    run = cross_validate(tmp_path, model, features=feature)
    said = capsys.readouterr().out
    assert said.index("The model cannot be saved") < said.index("Training folds")
    assert run.metrics["n_subjects"] == 8 and not (run.path / "model").exists()


def test_an_unseeded_forest_repeats_and_gets_the_full_audits(tmp_path):
    keys = {"features": "bandpower", "audit": {"level": "full", "refits": 2}, "refit": False}
    first, again = (cross_validate(tmp_path / name, RandomForestClassifier(5), **keys) for name in "ab")
    assert first.table("predictions").equals(again.table("predictions"))
    assert {"leakage", "permutation_refit"} <= {audit["name"] for audit in first.audits}


def test_named_covariates_are_the_last_columns(tmp_path):
    model = models.SklearnModel(Ridge(1e-6), covariates=["stai"])
    run = cross_validate(tmp_path / "run", model, features=features.FunctionFeature(lambda *_: 0), target="bdi")
    assert run.metrics["subject"]["pearson"]["value"] > 0.7
    with pytest.raises(UserError, match="bdi, or it is the target"):
        cross_validate(
            tmp_path / "own", models.SklearnModel(Ridge(), covariates=["bdi"]), features="bandpower", target="bdi"
        )


def test_a_finished_run_is_not_passed_off_as_that_of_changed_code(tmp_path, capsys):
    def make(width):
        return models.TorchModel(lambda shape: mylab.Linear(shape, width), max_epochs=1)

    for _ in range(2):
        cross_validate(tmp_path, make(2), features="bandpower")
    assert "already finished" in capsys.readouterr().out
    with pytest.raises(UserError, match="another version of your code"):
        cross_validate(tmp_path, make(3), features="bandpower")
