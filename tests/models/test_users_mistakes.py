"""Users' models that would give a wrong answer in silence. All people are simulated."""

import copy
from functools import partial

import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import LearningRateMonitor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import AdaBoostClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch import nn

import mddnet
from mddnet import UserError, features, models
from mddnet.api import training_config
from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.console import quiet_libraries
from mddnet.evaluation.metrics import score
from mddnet.models.base import Account, FitContext
from mddnet.runs.job import TrainJob
from tests.support import mylab, tensors
from tests.support.objects import FAST, tiny
from tests.support.studies import people

PEOPLE = people([0, 1] * 6)


def fit(model, samples=PEOPLE, task="classification", layout=None, epochs=1, log_dir=None, **trainer):
    fitted = model.build(task, layout or {})
    with quiet_libraries():
        fitted.fit(samples, FitContext(0, {"max_epochs": epochs, "accelerator": "cpu", **trainer}, log_dir))
    return fitted


class Ending(nn.Module):
    def __init__(self, shape, last):
        super().__init__()
        self.layer, self.last = nn.Linear(shape[0], 2), last

    def forward(self, features):
        return self.last(self.layer(features))


def ending(last):
    return models.TorchModel(lambda shape: Ending(shape, last), least_examples=1)


@pytest.mark.parametrize(
    "last",
    [
        lambda two: nn.Sigmoid()(two[:, :1]),
        lambda two: torch.sigmoid(two).mean(dim=1).clamp(1e-6, 1 - 1e-6).view(-1),
        lambda two: two.softmax(dim=1)[:, 1],
        lambda two: two.log_softmax(dim=1)[:, 1:].squeeze(1),
    ],
)
@pytest.mark.parametrize(("task", "wanted"), [("classification", "a logit"), ("regression", "a z-scored score")])
def test_a_network_that_ends_in_a_probability_is_stopped(last, task, wanted):
    with pytest.raises(UserError, match=f"must give {wanted}"):
        fit(ending(last), task=task)


def test_a_sigmoid_that_is_written_out_is_noticed_and_a_gate_is_not_taken_for_one():
    assert "no negative logit" in fit(ending(lambda two: 1 / (1 + (-two[:, 0]).exp()))).notes[0]
    assert fit(ending(lambda two: two[:, 0] * two[:, 1].sigmoid())).notes == []


@pytest.mark.parametrize("loss", ["BCELoss", nn.CrossEntropyLoss(), nn.functional.binary_cross_entropy])
def test_a_loss_on_probabilities_is_refused_before_training(loss):
    with pytest.raises(UserError, match="Use BCEWithLogitsLoss"):
        TrainJob.of(training_config(models.TorchModel(mylab.Linear, loss=loss), tiny(), None, None, "diagnosis", None))


def test_a_frozen_backbone_cannot_carry_people_between_fits():
    backbone = nn.Sequential(nn.Linear(2, 2), nn.BatchNorm1d(2)).requires_grad_(False)
    shared = models.TorchModel(lambda shape: nn.Sequential(backbone, nn.Linear(2, 1)), least_examples=1)
    fit(shared)
    with pytest.raises(UserError, match=r"0\.1\.running_mean.*deepcopy"):
        fit(shared)
    assert not backbone[1].running_mean.any()
    copied = models.TorchModel(lambda shape: nn.Sequential(copy.deepcopy(backbone), nn.Linear(2, 1)), least_examples=1)
    np.testing.assert_array_equal(fit(copied).predict(PEOPLE), fit(copied).predict(PEOPLE))


def test_a_frozen_backbone_that_does_not_change_may_be_shared():
    backbone = nn.Linear(2, 2).requires_grad_(False)
    backbone.register_buffer("positions", torch.ones(2))
    model = models.TorchModel(lambda shape: nn.Sequential(backbone, nn.Linear(2, 1)), least_examples=1)
    np.testing.assert_array_equal(fit(model).predict(PEOPLE), fit(model).predict(PEOPLE))


def test_a_file_that_a_saved_networks_constructor_needs_is_named(tmp_path):
    needed = tmp_path / "weights.txt"
    needed.write_text("3")
    model = models.TorchModel(lambda shape: mylab.Linear(shape, int(needed.read_text())), least_examples=1)
    fit(model).save(tmp_path)
    needed.unlink()
    with pytest.raises(UserError, match=r"is whole.*weights\.txt"):
        model.build("classification", {}).load(tmp_path)


@pytest.mark.parametrize("optimizer", ["SGD", "Adam", "RMSprop", partial(torch.optim.SGD, lr=0.05, momentum=0.9)])
def test_the_default_cnn_learns_under_a_users_optimiser(optimizer):
    train, new = (tensors.cohort(24, seed) for seed in (0, 1))
    model = models.PmswcCnn(optimizer=optimizer, width=16, least_examples=160)
    fitted = fit(model, train, "regression", tensors.LAYOUT, epochs=10)
    assert score("regression", targets_of(new), fitted.predict(new))["r2"] > 0.7


@pytest.mark.parametrize(
    ("optimizer", "said"),
    [
        ("SGD", "(learning rate 0.001, batch"),
        (torch.optim.SGD, "(learning rate 0.001, batch"),
        (partial(torch.optim.SGD, lr=0.05), "(learning rate 0.05, batch"),
        ({"_target_": "torch.optim.SGD", "lr": 0.05}, "(learning rate 0.05, batch"),
        (lambda parameters: torch.optim.SGD(parameters, 0.05), "(batch"),
    ],
)
def test_the_methods_give_the_learning_rate_that_was_used_or_none(optimizer, said):
    account = Account("classification", None, None, {}, {}, on_windows=False, both_conditions=False)
    assert said in models.TorchModel(mylab.Linear, optimizer=optimizer).describe(account)


def test_the_learning_rate_monitor_draws_a_curve(tmp_path):
    model = models.TorchModel(mylab.Linear, schedule="one_cycle", least_examples=64)
    fit(model, epochs=3, log_dir=tmp_path, callbacks=[LearningRateMonitor()])
    assert len({event.value for event in EventAccumulator(str(tmp_path)).Reload().Scalars("lr-AdamW")}) >= 5


@pytest.mark.parametrize("model", [LogisticRegression(), models.TorchModel(mylab.Linear)])
def test_raw_signal_is_shown_as_single_windows(model):
    for feature, per in (("windows", "window"), (features.Windows(), "window"), ("bandpower", "person")):
        job = TrainJob.of(training_config(model, tiny(), feature, None, "diagnosis", None))
        assert job.model.per == job.settings["model"]["per"] == per


def test_the_command_and_load_features_take_single_windows_of_raw_signal_too():
    words = ["model=sklearn", "model.estimator._target_=sklearn.svm.SVC", "features=windows"]
    job = TrainJob.of(compose_config(words))
    assert job.model.per == job.settings["model"]["per"] == "window"
    data = mddnet.load_features(tiny(), "windows", preprocess=FAST, workers=1)
    assert len(data.X) > len(set(data.groups)) and data.X.shape[-1] == job.preprocessing.window_samples


@pytest.mark.parametrize(("level", "warned"), [(0, True), (3, False)])
def test_a_users_feature_that_cancels_in_the_mean_is_named(level, warned):
    rng = np.random.default_rng(0)
    samples = [Sample(f"p{n}", (Block(level + rng.normal(size=(8, 200))),), n % 2) for n in range(8)]
    assert bool(fit(models.SklearnModel(LogisticRegression()), samples).notes) == warned


@pytest.mark.parametrize("feature", ["windows", "connectivity", "global_coherence", "connectome", "bandpower"])
def test_a_features_name_brings_one_preprocessing_to_the_command_and_to_python(feature):
    config = training_config(LogisticRegression(), tiny(), feature, None, "diagnosis", None)
    assert config["preprocess"] == compose_config(["model=sklearn", f"features={feature}"])["preprocess"]
    assert (config["preprocess"] == compose_config([])["preprocess"]) == (feature == "bandpower")


class WatchedFolds(GroupKFold):
    seen = None

    def split(self, X, y=None, groups=None):
        WatchedFolds.seen = groups
        return super().split(X, y, groups)


@pytest.mark.parametrize(
    "estimator",
    [
        GridSearchCV(LogisticRegression(), {"C": [1, 2]}, cv=WatchedFolds(3)),
        make_pipeline(StandardScaler(), GridSearchCV(LogisticRegression(), {"C": [1, 2]}, cv=WatchedFolds(3))),
        CalibratedClassifierCV(LogisticRegression(), cv=WatchedFolds(3)),
    ],
)
def test_an_inner_splitter_gets_people_as_its_groups(estimator):
    WatchedFolds.seen = None
    assert np.isfinite(fit(models.SklearnModel(estimator, per="window")).predict(PEOPLE)).all()
    assert list(WatchedFolds.seen) == list(np.repeat(range(12), 3))


def test_an_estimator_with_no_routing_still_fits():
    assert len(fit(models.SklearnModel(AdaBoostClassifier(n_estimators=2))).predict(PEOPLE)) == 12


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda x: np.column_stack([-x[:, 0], x[:, 0]]) * 9, "between 0 and 1"),
        (lambda x: np.full(len(x), 0.5), r"shape \(12,\).*\(12, 2\)"),
        (lambda x: np.full((len(x), 3), 1 / 3), r"shape \(12, 3\)"),
    ],
)
def test_probabilities_that_are_none_name_the_estimator(answer, cause):
    class Odd(mylab.NearestMean):
        def predict_proba(self, x):
            return answer(x)

    with pytest.raises(UserError, match=f"Odd.predict_proba gave.*{cause}"):
        fit(models.SklearnModel(Odd())).predict(PEOPLE)


def test_an_imputer_needs_no_trust(tmp_path):
    model = models.SklearnModel(make_pipeline(SimpleImputer(), LogisticRegression()))
    fitted, opened = fit(model), model.build("classification", {})
    fitted.save(tmp_path)
    opened.load(tmp_path)
    assert model.imports(tmp_path) == []
    np.testing.assert_array_equal(opened.predict(PEOPLE), fitted.predict(PEOPLE))
