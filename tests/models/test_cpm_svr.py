from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import pointbiserialr
from sklearn.metrics import r2_score
from sklearn.svm import SVR

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.errors import UserError
from mddnet.evaluation.loop import Loop
from mddnet.features.atlas import REGIONS
from mddnet.models.base import FitContext, Fold, make_model
from tests.support.connectomes import CONFIG, NEGATIVE, POSITIVE, extractor, five_folds, matrix_layout, planted_cohort

MATRICES = matrix_layout()
SOURCES = matrix_layout(matrix_nodes="dk_interleaved") | {"space": "source", "measure": "plv"}


def new_model(task="regression", layout=MATRICES, **changes):
    return make_model(CONFIG["model"] | {"permutations": 0} | changes, task, layout)


def fitted(samples, **changes):
    model = new_model(**changes)
    model.fit(samples, FitContext())
    return model


def run(samples, folds, **changes):
    loop = Loop(lambda: new_model(**changes), seed=0, detailed=True)
    outcome = loop.run(samples, folds, "Folds", refit=samples)
    model, context = outcome.refitted, loop.context(None)
    return model, outcome, model.conclude(samples, folds, outcome.findings, context)


def figures(findings, network, group="all"):
    return findings["cpm_networks"].set_index(["network", "group"]).loc[network, group]


def edges_of(samples):
    return np.array([sample.mean()[0] for sample in samples], dtype=float)


@pytest.fixture(scope="module")
def planted():
    samples = planted_cohort(0.7)
    return samples, *run(samples, five_folds(samples, repeats=2), permutations=39)


def test_a_planted_network_is_recovered_in_121_people(planted):
    _, model, _, findings = planted
    assert min(figures(findings, name)["pearson"] for name in ("positive", "negative", "combined")) > 0.85
    assert figures(findings, "combined")["mae"] < figures(findings, "dummy")["mae"] / 2
    networks = model.predictor.networks
    assert len(networks.chosen) >= 30
    assert set(networks.chosen[networks.sign > 0]) <= set(POSITIVE)
    assert set(networks.chosen[networks.sign < 0]) <= set(NEGATIVE)
    assert findings["cpm_permutation"]["p"].item() == 1 / 40


def test_the_permutation_test_observes_the_run_itself(planted):
    _, _, outcome, findings = planted
    first = outcome.predictions.query("repeat == 0")
    assert findings["cpm_permutation"]["observed"].item() == pytest.approx(
        (first.prediction - first.target).abs().mean()
    )
    assert len(findings["cpm_null"]) == 39


def test_findings_match_the_run(planted):
    samples, _, outcome, findings = planted
    predictions = findings["cpm_predictions"]
    np.testing.assert_allclose(predictions[["target", "combined"]], outcome.predictions[["target", "prediction"]])
    patients = predictions[predictions.target > 20].groupby("repeat")
    expected = np.mean([r2_score(one.target, one.negative) for _, one in patients])
    assert figures(findings, "negative", "mdd")["r2"] == pytest.approx(expected)
    sex = findings["cpm_confounders"].set_index(["confounder", "against"]).loc["sex", "target"]
    expected = pointbiserialr([sample.covariates["sex"] for sample in samples], targets_of(samples))
    assert (sex["r"], sex["p"]) == pytest.approx(tuple(expected))
    assert len(findings["cpm_edge_confounders"]) == 2 * findings["cpm_edges"]["saved"].sum()


def test_edges_of_equal_share_are_listed_strongest_first(planted):
    consensus = planted[3]["cpm_edges"].query("consensus")
    assert consensus.r.nunique() > 2 and consensus.r.abs().is_monotonic_decreasing
    assert (consensus.r > 0).equals(consensus.network == "positive")


def test_the_saved_model_is_the_consensus_network(planted, tmp_path):
    samples, model, outcome, findings = planted
    chosen = [set(fold.edge) for _, fold in outcome.findings["cpm_edges"].groupby(["repeat", "fold"])]
    edges = findings["cpm_edges"]
    assert set(model.predictor.networks.chosen) == set.intersection(*chosen) != set.union(*chosen)
    assert edges.consensus.equals(edges.share == 1) and edges.saved.equals(edges.consensus)
    assert ("node 1", "node 7", "positive") in set(zip(edges.node_a, edges.node_b, edges.network, strict=True))
    model.save(tmp_path)
    loaded = new_model()
    loaded.load(tmp_path)
    others = planted_cohort(0.7, people=40, seed=1)
    np.testing.assert_array_equal(loaded.predict(samples), model.predict(samples))
    assert np.corrcoef(loaded.predict(others), targets_of(others))[0, 1] > 0.85
    assert loaded.predict(others[:1]) == pytest.approx(loaded.predict(others)[0])


def test_a_damaged_model_is_named(planted, tmp_path):
    planted[1].save(tmp_path)
    with pytest.raises(UserError, match="damaged"):
        new_model(layout=matrix_layout(5)).load(tmp_path)
    (tmp_path / "cpm.safetensors").write_bytes(b"cut short")
    with pytest.raises(UserError, match=r"cpm\.safetensors"):
        new_model().load(tmp_path)


def test_predictions_are_those_of_the_procedure_written_plainly():
    samples = planted_cohort(1.5, people=60)
    train, test, score = edges_of(samples[:50]), edges_of(samples[50:]), targets_of(samples[:50])

    def strength(edges):
        z = (edges - train.mean(axis=0)) / train.std(axis=0)
        return z[:, POSITIVE].sum(axis=1, keepdims=True) - z[:, NEGATIVE].sum(axis=1, keepdims=True)

    spread = strength(train).std()
    svr = SVR(kernel="linear").fit(strength(train) / spread, (score - score.mean()) / score.std())
    expected = svr.predict(strength(test) / spread) * score.std() + score.mean()
    np.testing.assert_allclose(fitted(samples[:50], top_k=40).predict(samples[50:]), expected, rtol=1e-4)


def test_noise_gives_no_edge_and_the_training_mean():
    samples = planted_cohort(0)
    model, outcome, findings = run(samples, five_folds(samples), permutations=19)
    assert findings["cpm_edges"].empty
    np.testing.assert_allclose(findings["cpm_predictions"]["combined"], findings["cpm_predictions"]["dummy"])
    np.testing.assert_allclose(model.predict(samples[:2]), targets_of(samples).mean())
    assert findings["cpm_permutation"]["p"].item() > 0.5
    assert any("No edge survived" in note for note in outcome.notes)
    assert any("same prediction" in note for note in model.notes)


def test_top_k_finds_nothing_in_noise_and_outlives_an_empty_consensus():
    samples = planted_cohort(0)
    model, _, findings = run(samples, five_folds(samples, repeats=3), top_k=3, permutations=19)
    assert figures(findings, "combined")["pearson"] < 0.2
    assert findings["cpm_permutation"]["p"].item() > 0.05
    assert not findings["cpm_edges"].consensus.any() and findings["cpm_edges"].saved.sum() == 3
    assert any("3 edges chosen on everyone" in note for note in model.notes)


def test_a_diagnosis_is_found_where_planted():
    samples = planted_cohort(1.0, "classification")
    _, outcome, findings = run(samples, five_folds(samples, stratified=True), task="classification")
    assert figures(findings, "combined")["balanced_accuracy"] > 0.85
    assert figures(findings, "combined")["brier"] < 0.1
    assert outcome.predictions.prediction.between(0, 1).all()


def test_stratified_folds_alone_are_not_significant():
    samples = planted_cohort(0, "classification", people=30, nodes=20)
    folds = five_folds(samples, stratified=True)
    _, _, findings = run(samples, folds, task="classification", layout=matrix_layout(20), permutations=39)
    assert findings["cpm_permutation"]["p"].item() > 0.5


def test_edges_that_only_follow_a_covariate_are_not_chosen():
    rng = np.random.default_rng(1)
    samples = [
        replace(sample, target=10 * sample.target + rng.normal(0, 3), covariates={"sex": sample.target})
        for sample in planted_cohort(1.5, "classification")
    ]
    assert len(fitted(samples, covariates=[]).predictor.networks.chosen) >= 40
    assert len(fitted(samples, covariates=["Sex"]).predictor.networks.chosen) == 0


def test_missing_covariates_are_noted():
    samples = planted_cohort(0.7)
    samples[0] = replace(samples[0], covariates={})
    model = fitted(samples, covariates=["sex", "stai"])
    assert "'sex' is unknown for some" in model.notes[0] and "no 'stai'" in model.notes[1]
    np.testing.assert_array_equal(model.predict(samples), fitted(samples, covariates=["sex"]).predict(samples))


def test_windows_of_one_person_count_once():
    people = planted_cohort(0.5, people=60)
    windows = [person for person in people for _ in range(4)]
    np.testing.assert_allclose(fitted(windows).predict(people), fitted(people).predict(people), rtol=1e-5)
    first = np.arange(len(windows)) % 4 == 0
    model, _, findings = run(windows, [Fold(0, 0, np.flatnonzero(~first), np.flatnonzero(first))], permutations=9)
    assert "cpm_null" not in findings and any("permutation test was not run" in note for note in model.notes)


def test_leaving_one_person_out():
    samples = planted_cohort(2, people=20, nodes=20)
    folds = [Fold(0, number, np.delete(np.arange(20), number), np.array([number])) for number in range(20)]
    _, _, findings = run(samples, folds, layout=matrix_layout(20), permutations=4)
    assert figures(findings, "combined")["pearson"] > 0.85
    assert findings["cpm_permutation"]["p"].item() == 1 / 5


@pytest.mark.parametrize("trained_on_eeg", [True, False])
def test_a_model_crosses_between_eeg_and_matrices(trained_on_eeg):
    matrices = planted_cohort(0.7)
    alpha_only = np.array([0, 0, 1, 0, 0], dtype=np.float32)[:, None]
    eeg = [Sample(one.subject, (Block(one.read() * alpha_only),), one.target, one.covariates) for one in matrices]
    (own, layout), (other, other_layout) = [(matrices, MATRICES), (eeg, SOURCES)][:: -1 if trained_on_eeg else 1]
    model = fitted(own, layout=layout)
    assert model.fits_layout(other_layout) and REGIONS[0] in model.notes[-1]
    np.testing.assert_array_equal(model.predict(other), model.predict(own))
    assert np.corrcoef(model.predict(other), targets_of(other))[0, 1] > 0.85
    assert not model.fits_layout(matrix_layout(90))
    assert not model.fits_layout(SOURCES | {"space": "sensor"})


def test_an_unknown_band_is_refused():
    model = new_model(band="mu")
    with pytest.raises(UserError, match=r"model\.band=mu.*alpha"):
        model.settings.check(model.task, extractor(), {})


def test_the_experiment_selects_the_whole_method():
    config = compose_config(["experiment=kabbara2022"])
    assert (config["features"], config["preprocess"]) == (CONFIG["features"], CONFIG["preprocess"])
    assert (config["features"]["name"], config["preprocess"]["window_seconds"]) == ("connectome", 40)
    assert (config["model"]["name"], config["task"]["target"], config["protocol"]["repeats"]) == ("cpm_svr", "bdi", 100)
