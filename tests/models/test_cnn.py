import copy

import numpy as np
import pytest
import torch
from scipy.stats import gmean, pearsonr

from mddnet import UserError
from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.evaluation.metrics import score
from mddnet.models.neural.data import Examples, example_weights, read_means, set_aside
from mddnet.models.pmswc_cnn.attribution import integrated_gradients
from mddnet.models.pmswc_cnn.gains import Weighting
from mddnet.models.pmswc_cnn.inputs import PmswcInput, logarithm
from mddnet.models.pmswc_cnn.network import InceptionCbam
from tests.support.studies import people
from tests.support.tensors import PLANTED_ROWS, cohort, fitted

POOLED = "model=pmswc_cnn_pooled"


@pytest.fixture(scope="module", params=["model=pmswc_cnn", POOLED])
def focal(request):
    return fitted(cohort(20, 0), request.param)


def test_the_published_shapes():
    network, tensor = InceptionCbam(225, 19, 64, 0.3), torch.rand(2, 225, 19, 19)
    assert network.inception(tensor).shape == (2, 64, 19, 19)
    assert network.cbam(network.maps(tensor)).shape == (2, 64, 4, 4)
    assert network.collapse(network.maps(tensor)).shape == (2, 256, 1, 1)
    assert network(tensor).shape == (2,)


@pytest.mark.parametrize("electrodes", [2, 4, 16, 60])
def test_other_montages(electrodes):
    assert InceptionCbam(5, electrodes, 8, 0)(torch.rand(2, 5, electrodes, electrodes)).shape == (2,)


def test_the_first_and_last_electrodes_count_alike():
    torch.manual_seed(0)
    tensor = torch.randn(16, 4, 19, 19, requires_grad=True)
    sum(InceptionCbam(4, 19, 8, 0)(tensor).sum() for _ in range(30)).backward()
    reach = tensor.grad.abs().mean(dim=(0, 1, 2))
    assert reach[-2:].mean().item() == pytest.approx(reach[:2].mean().item(), rel=0.25)


def test_cached_pairs_unfold_to_the_symmetric_tensor():
    halves = np.random.default_rng(0).random((3, 6, 5, 5), dtype=np.float32)
    tensor = (halves + halves.swapaxes(2, 3)) / 2
    tensor[..., range(5), range(5)] = 1
    pairs = torch.from_numpy(tensor[:, None][..., *np.triu_indices(5, 1)])
    np.testing.assert_array_equal(
        PmswcInput((1, 6, 10), 5, log=False, normalise=False, fuse=False)(pairs).whole(), tensor
    )


def test_a_focal_effect_is_recovered_in_new_people(focal):
    new = cohort(20, 1)
    assert focal.mapping.focus == 2
    figures = score("regression", targets_of(new), focal.predict(new))
    assert figures["pearson"] > 0.8
    assert figures["r2"] > 0.5  # so the predictions are in the score's own units


def test_without_a_clear_gain_the_first_mapping_is_kept_and_noise_predicts_nothing():
    model, new = fitted(cohort(20, 0, size=0)), cohort(400, 1, size=0)
    chosen = [fitted(cohort(20, n, size=0), "trainer.max_epochs=1").mapping for n in range(12)]
    assert chosen.count(Weighting(0, 0.5)) >= 8 and sum(mapping.two_sided > 0 for mapping in chosen) <= 2
    assert abs(pearsonr(targets_of(new), model.predict(new))[0]) < 0.15


@pytest.mark.parametrize(
    "words",
    [
        [],
        ["model.log=false"],
        ["model.bag=1"],
        ["model.bag=2", "model.log=true", "model.plv_weight=null"],
        ["model.ensemble=2", "model.dropout=0.3", "model.learning_rate=0.0005", "model.focus=0"],
    ],
)
@pytest.mark.parametrize("network", ["model=pmswc_cnn", POOLED])
def test_a_widespread_effect_separates_the_classes(network, words):
    train, new = (cohort(20, seed, (slice(None),), 0.1, "classification") for seed in (0, 1))
    model = fitted(train, network, *words, task="classification")
    assert score("classification", targets_of(new), model.predict(new))["auroc"] > 0.9


@pytest.mark.parametrize(("log", "average"), [("windows", gmean), ("true", np.mean)])
def test_a_person_is_predicted_as_one_window_that_is_their_average(log, average):
    model = fitted(cohort(12, 0), f"model.log={log}", "trainer.max_epochs=3")
    rows = np.random.default_rng(0).uniform(0.1, 0.6, (6, 2, 45, 28)).astype(np.float32)
    person = Sample("p", (Block(rows[:1]), Block(rows[1:])))
    averages = {one: Sample("p", (Block(one(rows + 1e-3, axis=0)[None] - 1e-3),)) for one in (gmean, np.mean)}
    (predicted,) = model.predict([person])
    matches = [one for one, sample in averages.items() if abs(model.predict([sample])[0] - predicted) < 1e-3]
    assert matches == [average]


def test_logarithms_are_summed_once_for_all_folds_and_leave_the_features_alone():
    rows = np.full((3, 2), 0.5, np.float32)
    person = Sample("p", (Block(rows),), 1)
    assert person.mapped(logarithm).blocks[0].total is person.unlabelled().mapped(logarithm).blocks[0].total
    np.testing.assert_allclose(person.mapped(logarithm).subset([0, 2]).mean(), np.log(0.501), rtol=1e-6)
    np.testing.assert_array_equal(person.mean(), 0.5)


def peaks_at_the_planted_effect(model):
    findings = model.explain(cohort(6, 1))
    pair = findings["attribution_pairs"].nlargest(1, "attribution").iloc[0]
    row = findings["attribution_frequency"]["attribution"].argmax()
    return (pair["channel_a"], pair["channel_b"]) == ("b", "e") and row in range(45)[PLANTED_ROWS]


def test_attribution_peaks_at_the_planted_effect_and_not_once_the_weights_are_randomised(focal):
    assert peaks_at_the_planted_effect(focal)
    scrambled, generator = copy.deepcopy(focal), torch.Generator().manual_seed(0)
    for weights in (*scrambled.learner.parameters(), scrambled.learner.inputs.gains):
        weights.data = weights.flatten()[torch.randperm(weights.numel(), generator=generator)].reshape(weights.shape)
    assert not peaks_at_the_planted_effect(scrambled)


def test_attributions_add_up_to_the_change_in_output(focal):
    person, learner = read_means([cohort(2, 1)[1].mapped(logarithm)])[0], focal.learner.eval()
    with torch.no_grad():
        start, end = learner.outputs(learner.inputs(torch.stack([focal.baseline, person]))).mean(dim=1)
    total = integrated_gradients(learner, person, focal.baseline).sum()
    assert float(total) == pytest.approx(float(end - start), rel=0.1)


def test_stopping_uses_training_people_set_aside_and_restores_the_best_epoch():
    samples = cohort(20, 0, size=0)
    training, validation = set_aside(samples, 0.25, 0)
    assert len(validation) == 5
    assert not {s.subject for s in training} & {s.subject for s in validation}
    model = fitted(samples, POOLED, "model.validation_share=0.25", "model.patience=2", "trainer.max_epochs=60")
    losses = [row["val_loss"] for row in model.history]
    assert len(losses) == np.argmin(losses) + 3 < 60
    errors = (model.predict(validation) - targets_of(validation)) / targets_of(training).std()
    assert np.mean(errors**2) == pytest.approx(min(losses), rel=1e-3)


def test_settling_gives_batch_normalisation_the_training_examples_statistics():
    samples = cohort(8, 0)
    words = (POOLED, "model.settle=true", "model.init_scale=0.2", "model.normalise=false", "trainer.max_epochs=1")
    learner = fitted(samples, *words).learner
    convolution, normalisation, _ = learner.members[0].inception.reduce
    expected = convolution(learner.inputs(read_means([s.mapped(logarithm) for s in samples])).whole()).mean(
        dim=(0, 2, 3)
    )
    torch.testing.assert_close(normalisation.running_mean, expected)


@pytest.mark.parametrize("epochs", [1, 2, 4])
def test_a_short_training_on_few_people_does_not_overshoot(epochs):
    losses = [row["train_loss"] for row in fitted(cohort(4, 0), f"trainer.max_epochs={epochs}").history]
    assert max(losses) < 1  # What predicting the mean would give.


def test_trainer_settings_that_depend_on_the_data():
    samples = cohort(8, 0)
    assert (
        len(
            fitted(
                samples, "trainer.precision=bf16-mixed", "trainer.gradient_clip_val=1", "trainer.max_epochs=1"
            ).history
        )
        == 1
    )
    with pytest.raises(UserError, match="limit_train_batches"):
        fitted(samples, "trainer.limit_train_batches=0.1")


def test_people_and_classes_weigh_alike_whatever_their_number_of_windows():
    samples = [*people([0], windows=9), *people([1, 1, 1], windows=2)[1:]]
    weights = example_weights([window for sample in samples for window in sample.single_windows()], "classification")
    assert [weights[:9].sum(), weights[9:11].sum(), weights[11:].sum()] == pytest.approx([6.5, 3.25, 3.25])


def test_a_bag_is_the_mean_of_different_windows_from_all_of_a_persons_recordings():
    rows = np.eye(6, dtype=np.float16)
    person = Sample("p", (Block(rows[:2]), Block(rows[2:])), 1)
    bags = Examples([person], np.ones(1), 3, [0]).__getitems__([0] * 30)[0]
    np.testing.assert_allclose(bags.sort().values, np.tile([0, 0, 0, 1 / 3, 1 / 3, 1 / 3], (30, 1)))
    assert (bags.sum(dim=0) > 0).all()
