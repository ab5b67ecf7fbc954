"""What a run says beside its score: control, cleaning, the verdict, and what travels with its model."""

import mne
import numpy as np
import pandas as pd
import pytest

import mddnet
from mddnet.cohort.sample import Block, Sample
from mddnet.evaluation.audits.cleaning import cleaning_outliers
from mddnet.evaluation.novelty import Reference
from mddnet.runs.verdict import verdict
from mddnet.storage import read_json
from tests.support.studies import TINY, evaluate, train
from tests.support.tables import lab_folder

SIXTEEN = (*TINY, "dataset.people=16", "dataset.seconds=12", "model=bandpower")


@pytest.fixture(scope="module")
def confounded(tmp_path_factory):
    return train(tmp_path_factory.mktemp("confounded"), *SIXTEEN, "dataset.confound=channels", "audit.control=[sex]")


def test_a_runs_figures_are_those_that_score_gives_for_its_predictions(confounded):
    predictions, sex = confounded.table("predictions"), confounded.table("cohort")[["subject", "sex"]]
    assert confounded.metrics["control"]["facts"] == ["sex"]
    for block, control in (("subject", None), ("controlled", sex)):
        assert confounded.metrics[block]["auroc"] == pytest.approx(mddnet.score(predictions, control=control)["auroc"])


@pytest.mark.parametrize("word", ["audit.control=[shoe_size]", "audit.traces=[shoe_size]"])
def test_an_unknown_name_is_refused_before_training(tmp_path, word):
    with pytest.raises(mddnet.UserError, match="shoe_size"):
        train(tmp_path, *SIXTEEN, word)
    assert not list(tmp_path.glob("predictions.csv"))


def test_a_step_that_is_off_has_no_figure(confounded):
    assert confounded.table("cohort")["rejected_share"].isna().all()


@pytest.mark.parametrize("kind", ["external", "recordings", "compare"])
def test_the_training_runs_warning_travels(confounded, tmp_path, kind):
    model = f"run={confounded.path / 'model'}"
    if kind == "compare":
        words = [f"compare=[{confounded.path},{train(tmp_path / 'dummy', *SIXTEEN, 'model=dummy').path}]"]
    else:
        words = (
            [model, "dataset=synthetic", *TINY[:2]]
            if kind == "external"
            else [model, f"recordings={lab_folder(tmp_path / 'lab')}"]
        )
    record = read_json(evaluate(tmp_path / "out", *words).path / "run.json")
    assert "channel count alone" in " ".join(record["warnings"])
    assert kind == "compare" or f"AUROC of {confounded.metrics['subject']['auroc']['value']:.2f}" in record["summary"]


def test_a_cohort_shifted_by_half_an_sd_is_told_from_one_of_the_same_site():
    def cohort(seed, shift=0.0):
        return [Sample("", (Block(row),)) for row in np.random.default_rng(seed).normal(shift, size=(34, 1, 50))]

    references = [Reference.of(cohort(seed)) for seed in range(100, 130)]
    assert sum(one.shift(cohort(seed), 34) is not None for seed, one in enumerate(references)) <= 3
    sizes = [one.shift(cohort(seed, 0.5), 34) for seed, one in enumerate(references)]
    assert np.mean(sizes) == pytest.approx(0.5, abs=0.05)


def test_a_recording_that_cleaning_gutted_is_named_and_drawn(tmp_path):
    lab = lab_folder(tmp_path / "lab")
    file = sorted(lab.glob("*.edf"))[0]
    raw, rng = mne.io.read_raw(file, preload=True, verbose="error"), np.random.default_rng(0)
    burst = np.where((raw.times > 9) & (raw.times < 11), np.sin(2 * np.pi * 3 * raw.times), 0)
    raw.apply_function(lambda row: row + rng.normal(0, 1e-3) * burst).export(file, overwrite=True, verbose="error")
    run = train(tmp_path / "run", "dataset=table", f"dataset.root={lab}", "model=dummy", "protocol.folds=2")
    (audit,) = [one for one in run.audits if one["name"] == "cleaning"]
    assert audit["flagged"] and file.name in audit["sentence"]
    traces = (
        pd.read_csv(run.path / "findings" / "cleaning_traces.csv").query("file == @file.name").groupby("stage")["Cz"]
    )
    assert traces.std()["before"] > 3 * traces.std()["after"]
    assert set(pd.read_csv(run.path / "findings" / "cleaning_spectra.csv")["people"]) == {4}


def test_only_recordings_that_stand_out_are_named():
    rows = {"subject": list("abcd"), "removed_variance": [0.98, 0.3, 0.2, None], "amplitude_uv": [9, 10, 11, 90]}
    (sentence,) = cleaning_outliers(pd.DataFrame(rows))
    assert (
        sentence.startswith("2 recordings")
        and "a (98% of its variance removed)" in sentence
        and "d (8.6 times" in sentence
    )


@pytest.mark.parametrize(
    ("metric", "figures", "paired", "opening"),
    [
        ("auroc", (0.2, 0.1, 0.3), True, "a is clearly better than b, by 0.20"),
        ("mae", (2, 1, 3), True, "b is clearly better than a, by 2.00"),
        ("auroc", (0.2, -0.1, 0.5), True, "No run is clearly better"),
        ("auroc", (0.2, 0.1, 0.3), False, "These runs cannot be ranked"),
    ],
)
def test_the_verdict_names_a_winner_only_where_the_interval_does(metric, figures, paired, opening):
    columns = ["run_a", "run_b", "metric", "difference", "low", "high", "paired"]
    assert verdict(pd.DataFrame([("a", "b", metric, *figures, paired)], columns=columns)).startswith(opening)
