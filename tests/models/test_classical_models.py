import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy.linalg import fractional_matrix_power
from scipy.stats import rankdata
from sklearn.metrics import roc_auc_score
from statsmodels.stats.multitest import multipletests

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, targets_of
from mddnet.features.base import make_extractor
from mddnet.models.base import FitContext, make_model
from mddnet.models.riemann import riemannian_mean, tangent_vectors
from tests.support.classical import (
    clean_signal,
    extracted,
    fitted,
    held_out_predictions,
    samples_of,
    simulated_signal,
)

# The kind of effect that each model measures.
EFFECTS = {
    "bandpower": "power",
    "riemann": "coupling",
    "nca_knn": "coupling",
    "coherence_svr": "coupling",
    "pmswc_svm": "coupling",
    "pmswc_knn": "coupling",
    "pmswc_forest": "coupling",
}
TASKS = ["classification", "regression"]
PEOPLE = 36
QUICK = {"pmswc_forest": ("model.trees=30",), "nca_knn": ("model.inner_folds=3",)}


@cache
def config(model):
    return compose_config([f"model={model}", *QUICK.get(model, ())])


def severities():
    generator = np.random.default_rng(0)
    return np.arange(PEOPLE) % 2 * 0.6 + generator.uniform(0, 0.3, PEOPLE)


_features = {}


def features(model):
    """Each simulated person's windows, and their layout."""
    extractor, generator = make_extractor(config(model)["features"]), np.random.default_rng(1)
    if extractor.name not in _features:
        seconds, step = (4, 3) if extractor.name == "pmswc" else (8, 8)
        signals = [simulated_signal(generator, 16, **{EFFECTS[model]: severity}) for severity in severities()]
        cleans = [clean_signal(signal, seconds, step) for signal in signals]
        _features[extractor.name] = [extracted(extractor, clean) for clean in cleans], extractor.layout(cleans[0])
    return _features[extractor.name]


def cohort(model, task, null=False):
    """The model's settings, the task, the layout and the samples. In a null cohort targets ignore the signal."""
    values, layout = features(model)
    severity = severities()
    if null:
        severity = np.arange(PEOPLE) // 2 % 2 * 0.6 + np.random.default_rng(2).uniform(0, 0.3, PEOPLE)
    targets = severity > 0.5 if task == "classification" else 40 * severity
    return config(model)["model"], task, layout, samples_of(values, targets)


@pytest.mark.parametrize("null", [False, True], ids=["planted", "null"])
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("model", EFFECTS)
def test_a_planted_effect_is_found_and_no_other(model, task, null):
    settings, task, layout, samples = cohort(model, task, null)
    predictions, targets = held_out_predictions(settings, task, layout, samples), targets_of(samples)
    if task == "regression":
        explained = 1 - np.mean((predictions - targets) ** 2) / targets.var()
        assert explained < 0.15 if null else explained > 0.5
    elif null:
        # By chance, the AUROC of 18 + 18 people has an SD of 0.1.
        assert roc_auc_score(targets, predictions) < 0.75
    else:
        assert np.mean((predictions > 0.5) == targets) > 0.85


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("model", EFFECTS)
@pytest.mark.parametrize("people", [2, 4])
def test_the_windows_of_a_tiny_cohort_are_fitted_saved_and_concluded(people, model, task, tmp_path):
    settings, task, layout, samples = cohort(model, task)
    windows = [window for sample in samples[:people] for window in sample.single_windows()]
    trained, loaded = fitted(settings, task, layout, windows), make_model(settings, task, layout)
    assert all(isinstance(table, pd.DataFrame) for table in trained.conclude(windows, [], {}, FitContext()).values())
    trained.save(tmp_path)
    loaded.load(tmp_path)
    predictions = trained.predict(samples)
    assert np.isfinite(predictions).all()
    np.testing.assert_array_equal(loaded.predict(samples), predictions)
    assert {path.suffix for path in tmp_path.iterdir()} <= {".safetensors", ".json"}


@pytest.mark.parametrize("model", ["bandpower", "riemann", "coherence_svr", "pmswc_svm"])
def test_a_long_recording_counts_no_more_than_a_short_one(model):
    settings, task, layout, samples = cohort(model, "classification")
    longer = [replace(samples[0], blocks=(Block(np.concatenate([samples[0].read()] * 20)),)), *samples[1:12]]
    before, after = (fitted(settings, task, layout, train).predict(samples) for train in (samples[:12], longer))
    np.testing.assert_allclose(after, before, atol=1e-3)


def test_dummy_gives_the_mean_over_people_not_windows():
    samples = samples_of([np.zeros((count, 1)) for count in (9, 1, 1, 1)], [1, 0, 0, 0])
    windows = [window for sample in samples for window in sample.single_windows()]
    assert fitted(config("dummy")["model"], "classification", {}, windows).predict(samples).tolist() == [0.25] * 4


def test_band_power_weights_point_at_alpha():
    settings, task, layout, samples = cohort("bandpower", "classification")
    table = fitted(settings, task, layout, samples).conclude(samples, [], {}, FitContext())["bandpower_weights"]
    assert list(table) == ["channel", "band", "weight"]
    assert table.nlargest(4, "weight")["band"].tolist() == ["alpha"] * 4


def test_band_relevance_is_the_mean_absolute_weight_with_spearman_and_fdr():
    settings, task, layout, samples = cohort("coherence_svr", "regression")
    model = fitted(settings, task, layout, samples)
    weights = model.explain([])["band_weights"]
    folds = {"band_weights": pd.concat([weights, weights.assign(weight=-3 * weights["weight"])], ignore_index=True)}
    table = model.conclude(samples, [], folds, FitContext())["band_relevance"]
    assert list(table) == ["band", "weight", "spearman", "p", "p_fdr"]
    assert table.loc[table["weight"].idxmax(), "band"].startswith("alpha")
    np.testing.assert_allclose(table["weight"], 2 * weights["weight"].abs())
    ranks = rankdata([sample.mean() for sample in samples], axis=0)
    np.testing.assert_allclose(table["spearman"], np.corrcoef(ranks.T, rankdata(targets_of(samples)))[-1, :-1])
    np.testing.assert_allclose(table["p_fdr"], multipletests(table["p"], method="fdr_bh")[1])


def test_the_tangent_space_agrees_with_pyriemann():
    generator = np.random.default_rng(0)
    mixing, weights = generator.normal(size=(12, 6, 7)), generator.uniform(1, 3, 12)
    covariances = mixing @ mixing.mT * 10 ** generator.uniform(-2, 2, (12, 1, 1))
    mean = riemannian_mean(covariances, weights)
    np.testing.assert_allclose(mean, mean_riemann(covariances, sample_weight=weights), atol=1e-4)
    vectors = tangent_vectors(covariances, fractional_matrix_power(mean, -0.5).real)
    np.testing.assert_allclose(vectors, tangent_space(covariances, mean), atol=1e-8)


def test_pmswc_is_averaged_within_the_bands_that_the_features_hold():
    layout = {"frequencies": [8, 12.9, 13, 20, 29], "channels": ["F3", "F4", "Cz"]}
    model = make_model(config("pmswc_svm")["model"], "classification", layout)
    (vector,) = model.vectors(samples_of([np.arange(15).reshape(1, 1, 5, 3)], [0]))
    np.testing.assert_allclose(vector, [1.5, 2.5, 3.5, 9, 10, 11], rtol=1e-6)


def test_no_classical_model_imports_torch():
    imports = "; ".join(f"import mddnet.models.{model}" for model in [*EFFECTS, "dummy"])
    code = f"import sys; {imports}; print('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize(
    ("experiment", "expected"),
    [
        ("nassehi", ("nca_knn", "connectivity", "classification", "subject_kfold", "both", 30)),
        ("trambaiolli2020", ("coherence_svr", "global_coherence", "regression", "loso", "closed", 8)),
    ],
)
def test_an_experiment_brings_its_whole_method_to_any_dataset(experiment, expected):
    values = compose_config([f"experiment={experiment}", "dataset=mumtaz"])
    names = [values[section]["name"] for section in ("model", "features", "task", "protocol")]
    assert (*names, values["dataset"]["condition"], values["preprocess"]["window_seconds"]) == expected
