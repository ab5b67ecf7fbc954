from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import style
from matplotlib.text import Text
from sklearn.metrics import confusion_matrix, roc_curve

from mddnet.report.canvas import STYLE
from mddnet.report.figures import FIGURES, audits, cnn, comparison, cpm, groups, performance
from mddnet.report.figures.networks import arcs
from mddnet.report.files import read_run
from tests.support.run_folders import CHANNELS, comparison_run, history, labelled_run, model_findings, recordings_run


@pytest.fixture(autouse=True)
def report_style():
    with style.context(STYLE):
        yield


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    found = {}
    for task in ("classification", "regression"):
        run = read_run(labelled_run(tmp_path_factory.mktemp(task), task, audit="full"))
        found[task] = replace(run, history=history(), findings=run.findings | model_findings(run.predictions))
    found["recordings"] = read_run(recordings_run(tmp_path_factory.mktemp("recordings")))
    found["compare"] = read_run(comparison_run(tmp_path_factory.mktemp("compare")))
    return found


@pytest.fixture
def run(runs):
    return runs["classification"]


def texts(chart):
    return {text.get_text() for text in chart.figure.findobj(Text)}


@pytest.mark.parametrize("draw", FIGURES, ids=lambda draw: draw.__name__)
def test_every_figure_is_drawn_for_some_run_with_a_caption_and_labels(runs, draw):
    charts = [chart for run in runs.values() if (chart := draw(run))]
    assert charts
    for chart in charts:
        assert chart.caption.endswith(".")
        for axes in (axes for axes in chart.figure.axes if axes.axison and axes.has_data()):
            assert axes.get_xlabel() or axes.get_ylabel() or axes.get_title() or chart.name == "cpm_glass_brain"


@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 6)), max_size=30))
def test_the_roc_curve_is_scikit_learns_with_ties(rows):
    target, prediction = np.array([(0, 3), (1, 3), *rows]).T
    expected = roc_curve(target, prediction, drop_intermediate=False)[:2]
    np.testing.assert_allclose(performance.roc_points(target, prediction), expected)


def test_the_confusion_matrix_counts_people_once_however_many_repeats(run):
    rows = run.predictions
    chart = performance.confusion(replace(run, predictions=pd.concat([rows, rows.assign(repeat=1)])))
    shown = [int(text.get_text().split()[0]) for text in chart.figure.axes[0].texts]
    assert shown == list(confusion_matrix(rows["target"], rows["prediction"] >= 0.5).ravel())


def test_the_difference_matrix_peaks_at_the_planted_pair(run):
    edges = run.findings["group_edges"]
    chart = groups.matrices(replace(run, findings={"group_edges": edges[edges["band"] == "alpha"]}))
    mdd, control, difference = (axes.images[0].get_array() for axes in chart.figure.axes[:3])
    np.testing.assert_allclose(difference, mdd - control)
    assert [CHANNELS[n] for n in np.unravel_index(difference.argmax(), difference.shape)] == ["F3", "P4"]


def test_the_scalp_map_joins_left_front_to_right_back_in_alpha_alone(run):
    heads = groups.scalp_maps(run).figure.axes
    assert [head.get_title().lower()[:5] for head in heads if head.get_title()] == ["alpha", "full "]
    (line,) = heads[0].collections[0].get_segments()
    assert np.sign(line[[0, -1]]).tolist() == [[-1, 1], [1, -1]]


def test_a_line_across_the_head_misses_the_electrode_in_the_middle():
    (line,) = arcs(np.array([[-0.35, 0.4]]), np.array([[0.35, -0.4]]))
    assert np.linalg.norm(line, axis=1).min() > 0.1


def test_attribution_names_its_peaks_for_any_electrodes(run):
    assert "Peak at 10 Hz" in texts(cnn.frequencies(run))
    pairs = run.findings["attribution_pairs"].replace({"F3": "E24"})
    assert "Peak at E24\N{EN DASH}P4" in texts(cnn.pairs(replace(run, findings={"attribution_pairs": pairs})))


def test_the_circle_shows_the_consensus_or_says_that_there_is_none(run):
    assert {"Positive network: 1 edge", "Negative network: 1 edge"} <= texts(cpm.circle(run))
    unsure = replace(run, findings={"cpm_edges": run.findings["cpm_edges"].assign(consensus=False)})
    chart = cpm.circle(unsure)
    assert "Positive network: 2 edges" in texts(chart) and "No edge was chosen in every fold" in chart.caption
    assert cpm.glass_brain(unsure) is None


def test_the_circle_names_a_lowered_consensus_bar(run):
    chart = cpm.circle(replace(run, config={"model": {"consensus_share": 0.8}}))
    assert "chosen in at least 80% of the folds" in chart.caption


def test_a_large_consensus_is_not_drawn_as_hubs_at_the_first_nodes(run):
    nodes = [f"n{number}" for number in range(40)]
    edges = pd.DataFrame(combinations(nodes, 2), columns=["node_a", "node_b"])
    edges = edges.assign(network="positive", share=1.0, consensus=True)

    def degrees(table):
        lines = cpm.circle(replace(run, findings={"cpm_edges": table})).figure.axes[0].patches
        ends = np.concatenate([line.get_path().vertices[[0, -1]] for line in lines])
        return np.unique(ends.round(6), axis=0, return_counts=True)[1]

    assert degrees(edges).max() < 15
    assert degrees(edges.assign(r=np.where(edges["node_b"] == nodes[-1], 0.9, 0.5))).max() == 39


def test_the_permutation_figure_says_whether_the_model_was_refitted(run):
    assert "was refitted" in audits.permutation(run).caption
    assert "not refitted" in audits.permutation(replace(run, audits={"permutation": run.audits["permutation"]})).caption


def test_only_paired_runs_are_drawn_as_differences(runs):
    labels = comparison.differences(runs["compare"]).figure.axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["<b>x \N{MINUS SIGN} =1+1"]
