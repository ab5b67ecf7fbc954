import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.multitest import multipletests

from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.statistics import group_statistics

LAYOUT = {"parts": ["plv", "mswc"], "frequencies": [1, 4, 8, 12, 13, 70], "channels": ["F3", "Cz", "P4", "O1"]}
DIAGNOSES = np.arange(30) % 2


def cohort(targets, effect=0.3):
    """The effect is in alpha (8 and 12 Hz), between Cz and P4."""
    values = np.random.default_rng(0).uniform(0, 0.5, (len(targets), 3, 2, 6, 6)).astype(np.float32)
    values[:, :, :, 2:4, 3] += effect * (targets / targets.max())[:, None, None, None]
    return values, [Sample(f"s{n}", (Block(values[n]),), float(target)) for n, target in enumerate(targets)]


def test_the_planted_edge_alone_is_found_with_its_effect_and_means():
    values, samples = cohort(DIAGNOSES, 0.12)
    edges = group_statistics(samples, "classification", LAYOUT)["group_edges"]
    planted = values[:, :, :, 2:4, 3].mean(axis=(1, 2, 3))
    (row,) = edges[(edges["p_fdr"] < 0.01) & (edges["band"] != "full")].itertuples()
    assert (row.band, row.channel_a, row.channel_b) == ("alpha", "Cz", "P4")
    assert row.effect == pytest.approx(2 * roc_auc_score(DIAGNOSES, planted) - 1)
    assert (row.mean_mdd, row.mean_control) == pytest.approx((planted[1::2].mean(), planted[::2].mean()))
    assert row.p == pytest.approx(stats.mannwhitneyu(planted[1::2], planted[::2]).pvalue)
    np.testing.assert_allclose(edges["p_fdr"], multipletests(edges["p"], method="fdr_bh")[1])


def test_scores_are_tested_by_spearman():
    scores = np.arange(30) // 2
    values, samples = cohort(scores)
    tables = group_statistics(samples, "regression", LAYOUT)
    bands = tables["group_bands"].set_index("band")
    expected = stats.spearmanr(scores, values[:, :, :, 2:4].mean(axis=(1, 2, 3, 4)))
    assert list(bands.index) == ["delta", "theta", "alpha", "beta", "gamma", "full"]
    assert tuple(bands.loc["alpha", ["effect", "p"]]) == pytest.approx(tuple(expected))
    np.testing.assert_allclose(tables["group_people"]["full"], values.mean(axis=(1, 2, 3, 4)), rtol=1e-5)


def test_more_windows_of_the_same_people_are_no_more_evidence():
    _, samples = cohort(DIAGNOSES, 0)
    doubled = [Sample(sample.subject, sample.blocks * 2, sample.target) for sample in samples]
    once, twice = (group_statistics(group, "classification", LAYOUT)["group_edges"] for group in (samples, doubled))
    np.testing.assert_allclose(once["p"], twice["p"])
    assert once["p_fdr"].min() > 0.05


@pytest.mark.parametrize("task", ["classification", "regression"])
def test_one_band_is_tested_once_and_constant_values_show_nothing(task):
    samples = [Sample(f"s{n}", (Block(np.ones((1, 1, 2, 6))),), n % 2) for n in range(10)]
    bands = group_statistics(samples, task, {**LAYOUT, "frequencies": [8, 12]})["group_bands"]
    assert bands[["band", "effect", "p_fdr"]].to_numpy().tolist() == [["alpha", 0, 1]]


def test_other_features_and_single_classes_give_no_tables():
    _, samples = cohort(DIAGNOSES)
    assert group_statistics(samples, "classification", {"channels": ["F3"], "bands": ["alpha"]}) == {}
    assert group_statistics(samples[::2], "classification", LAYOUT) == {}
