"""The default CNN and its yardstick, on simulated tensors."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.special import expit
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics import roc_auc_score

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.evaluation.metrics import score
from mddnet.io.channels import STANDARD_19
from mddnet.models.base import FitContext, make_model
from mddnet.models.pmswc_cnn.deviations import distances
from mddnet.models.pmswc_cnn.inputs import PmswcInput
from mddnet.models.pmswc_cnn.pair_module import calibration
from mddnet.models.pmswc_cnn.pair_network import PairNetwork, ScalpConvolution, scalp_neighbours
from tests.support.tensors import LAYOUT, cohort, fitted

CAP = ["Fp1", "F3", "F4", "Cz", "T7", "P3", "P4", "O2"]
ORDERS = [CAP, CAP[::-1], [CAP[n] for n in (3, 6, 0, 5, 2, 7, 1, 4)]]
PLANTED = [("Fp1", "O2"), ("F4", "P3")]


def on_cap(order, n_people, seed, pairs=PLANTED, size=0.25, power=0.0, share=0.5):
    """The same people for any order of the electrodes, with power on the diagonal; and their layout."""
    rng, samples, places = np.random.default_rng(seed), [], [CAP.index(name) for name in order]
    for number in range(n_people):
        case = float(number < share * n_people)
        tensor = 0.3 + rng.normal(0, 0.03, (2, 45, 8, 8)) + rng.normal(0, 0.02, (2, 2, 45, 8, 8))
        for first, second in pairs:
            tensor[:, :, 20:29, CAP.index(first), CAP.index(second)] += size * case
        tensor[:, :, 20:29, 3, 3] += power * case
        tensor = ((tensor + tensor.mT) / 2)[..., places, :][..., places]
        rows = np.concatenate([tensor[..., *np.triu_indices(8, 1)], tensor[..., range(8), range(8)]], axis=-1)
        samples.append(Sample(f"s{seed}-{number}", (Block(rows.astype(np.float16)),), case))
    return samples, {**LAYOUT, "channels": order, "diagonal": "power"}


def explained(order, seed=0, **effect):
    samples, layout = on_cap(order, 20, seed, **effect)
    model, new = fitted(samples, task="classification", layout=layout), on_cap(order, 10, 100, **effect)[0]
    findings = model.explain(new)
    pairs = findings["attribution_pairs"]
    names = ["-".join(sorted(pair)) for pair in zip(pairs["channel_a"], pairs["channel_b"], strict=True)]
    return pd.Series(pairs["attribution"].to_numpy(), names).sort_index(), findings, model.predict(new)


def test_it_takes_the_whole_tensor_and_every_module_learns():
    assert PairNetwork(225, 1, 19, 32, 0)(torch.rand(2, 225, 19, 19)).shape == (2,)
    samples, layout = on_cap(CAP, 12, 0)
    before, after = (
        fitted(samples, "model.width=32", f"model.learning_rate={rate}", layout=layout).learner.members[0].state_dict()
        for rate in (1e-12, 0.002)
    )
    for name in ("bands", "inception.reduce", "inception.three", "inception.five", "cbam.perceptron.2", "cbam.spatial"):
        assert (after[f"{name}.weight"] - before[f"{name}.weight"]).abs().max() > 1e-4, name


@pytest.mark.parametrize("electrodes", [2, 4, 19])
def test_a_scalp_kernel_is_a_convolution_over_each_pairs_neighbourhood(electrodes):
    torch.manual_seed(0)
    layer, maps = ScalpConvolution(3, 2, 5), torch.randn(2, 3, electrodes, electrodes)
    neighbours = scalp_neighbours(STANDARD_19[:electrodes])
    patches = maps[:, :, neighbours.flatten()][:, :, :, neighbours.flatten()]
    expected = torch.nn.functional.conv2d(patches, layer.weight, layer.bias, stride=5)
    torch.testing.assert_close(layer.over(maps, neighbours), expected, atol=1e-5, rtol=1e-4)


def test_neighbours_are_those_on_the_head():
    nearest = [STANDARD_19[n] for n in scalp_neighbours(STANDARD_19)[STANDARD_19.index("Cz")]]
    assert (nearest[0], set(nearest[1:])) == ("Cz", {"Fz", "Pz", "C3", "C4"})


def test_power_unfolds_onto_the_diagonal():
    halves = np.random.default_rng(0).random((3, 6, 5, 5), dtype=np.float32)
    tensor = halves + halves.mT
    cells = np.concatenate([tensor[..., *np.triu_indices(5, 1)], tensor[..., range(5), range(5)]], axis=-1)
    inputs = PmswcInput((1, 6, 15), 5, log=False, normalise=False, fuse=False)
    np.testing.assert_array_equal(inputs(torch.from_numpy(cells[:, None])).whole(), tensor)


def test_planted_pairs_head_the_attribution_in_any_order_of_the_electrodes():
    for order in ORDERS:
        assert set(explained(order)[0].nlargest(2).index) == {"-".join(sorted(pair)) for pair in PLANTED}


def test_with_no_effect_the_order_changes_nothing_and_no_place_in_the_list_stands_out():
    (first, _, predictions), *others = (explained(order, size=0) for order in ORDERS)
    for attribution, _, again in others:
        np.testing.assert_allclose(attribution, first, rtol=0.02)
        np.testing.assert_allclose(again, predictions, atol=1e-3)
    by_place = np.zeros(8)
    for seed in range(1, 7):  # One cohort's noise favours some electrodes, wherever they are listed.
        attribution = explained(CAP, seed, size=0)[0]
        by_place += [attribution[["-".join(sorted(p)) for p in combinations(CAP, 2) if n in p]].mean() for n in CAP]
    assert by_place.max() < 1.5 * by_place.min()


def test_a_difference_in_power_alone_is_found_and_attributed_to_its_electrode():
    _, findings, predictions = explained(CAP, size=0, power=0.15)
    assert predictions[:5].min() > 0.5 > predictions[5:].max()
    assert findings["attribution_power"].set_index("channel")["attribution"].idxmax() == "Cz"


def with_subtypes(n_people, seed, size=0.1):
    """Half of the cases have more coherence in the planted pairs than controls, and half have less."""
    more, layout = on_cap(CAP, n_people // 2, seed, size=size)
    return more + on_cap(CAP, n_people // 2, seed + 50, size=-size)[0], layout


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_an_effect_with_two_signs_is_learnt_attributed_and_saved(task, tmp_path):
    (samples, layout), new = with_subtypes(60, 0), with_subtypes(80, 1)[0]
    model, linear = (
        fitted(samples, *words, task=task, layout=layout) for words in ([], ["model.network=readout_only"])
    )
    assert roc_auc_score(targets_of(new), model.predict(new)) > 0.95
    assert roc_auc_score(targets_of(new), linear.predict(new)) < 0.8
    pairs = model.explain(new[::4])["attribution_pairs"].nlargest(2, "attribution")
    assert set(zip(pairs["channel_a"], pairs["channel_b"], strict=True)) == set(PLANTED)
    model.save(tmp_path)
    opened = model.settings.build(task, layout)
    opened.load(tmp_path)
    np.testing.assert_array_equal(opened.predict(new), model.predict(new))


def test_without_subtypes_the_two_sided_path_changes_nothing():
    samples, layout = on_cap(CAP, 24, 0, size=0.03)
    default, plain = (fitted(samples, *words, layout=layout) for words in ([], ["model.two_sided=0"]))
    np.testing.assert_array_equal(default.predict(samples), plain.predict(samples))


def test_a_pooled_distance_is_that_of_the_mean_over_neighbouring_pairs():
    maps, neighbours = torch.randn(1, 1, 8, 8, generator=torch.Generator().manual_seed(0)), scalp_neighbours(CAP)
    found = distances(maps, neighbours)[0, 1, 0]
    pairs = sum(maps[0, 0, a, b] for a in neighbours[1, :3] for b in neighbours[5, :3] if a != b) / 9
    torch.testing.assert_close(found[1, 5], pairs.abs())
    torch.testing.assert_close(found[2, 2], maps[0, 0].diagonal()[neighbours[2, :3]].mean().abs())


def test_calibration_recovers_a_known_slope_and_centre():
    rng = np.random.default_rng(0)
    cases = (rng.random(20_000) < 0.25).astype(float)
    # Two Gaussians 1 apart with an SD of 0.5 have log odds of 4 (x - their midpoint).
    slope, centre = calibration(cases - 0.25 + rng.normal(0, 0.5, len(cases)), cases, "classification")
    assert (slope, centre) == (pytest.approx(4, abs=0.15), pytest.approx(0.25, abs=0.02))
    scores = rng.normal(size=20_000)
    assert calibration(scores + rng.normal(size=20_000), 9 + 3 * scores, "regression")[0] == pytest.approx(
        0.5, abs=0.02
    )


@pytest.mark.parametrize(("size", "share"), [(0.0, 0.5), (0.03, 0.5), (0.03, 0.25), (0.25, 0.5)])
def test_the_model_is_about_as_sure_as_it_is_right_on_new_people(size, share):
    samples, layout = on_cap(CAP, 48, 0, size=size, share=share)
    new = on_cap(CAP, 400, 1, size=size)[0]
    probability = fitted(samples, task="classification", layout=layout).predict(new)
    figures = score("classification", targets_of(new), probability)
    assert np.maximum(probability, 1 - probability).mean() == pytest.approx(figures["accuracy"], abs=0.1)
    assert figures["sensitivity"] == pytest.approx(figures["specificity"], abs=0.3)


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_the_yardstick_is_the_kernel_ridge_of_its_definition(task):
    train, new = cohort(20, 0, task=task), cohort(6, 1, task=task)
    model = make_model(compose_config(["model=pmswc_linear"])["model"], task, LAYOUT)
    model.fit(train, FitContext())
    x, x_new = (np.array([np.log(s.read()[:, 1] + 1e-3).mean(axis=0).ravel() for s in some]) for some in (train, new))
    z, z_new = ((values - x.mean(axis=0)) / x.std(axis=0) / x.shape[1] ** 0.5 for values in (x, x_new))
    y = targets_of(train)
    expected = KernelRidge(alpha=0.3).fit(z, y - y.mean()).predict(z_new) + y.mean()
    np.testing.assert_allclose(model.predict(new), expected if task == "regression" else expit(4 * expected - 2), 1e-3)
