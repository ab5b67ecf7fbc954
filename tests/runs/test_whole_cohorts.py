"""The default models on cohorts of a real size."""

import shutil

import pytest

from benchmarks.results.subtypes import write_cohort
from tests.support.formats import real_eeg, write_copies
from tests.support.studies import evaluate, train

pytestmark = pytest.mark.slow

# Each model, and the kind of effect that it measures.
EFFECTS = {
    "pmswc_cnn": "coupling",
    "nca_knn": "coupling",
    "pmswc_forest": "coupling",
    "cpm_svr": "source",
    "coherence_svr": "global",
    "riemann": "global",
    "pmswc_svm": "global",
    "pmswc_knn": "global",
    "bandpower": "power",
    "eegnet": "power",
}


@pytest.mark.parametrize("model", EFFECTS)
def test_every_model_finds_its_planted_effect_and_none_in_a_null_cohort(model, tmp_path, request):
    words = [f"model={model}", "dataset.people=24", "refit=false"]
    if model == "pmswc_cnn":
        words.append("model.ensemble=2")
    if model == "riemann":  # The average reference removes a rhythm that all electrodes share.
        words.append("preprocess.reference=linked_ears")
    if model == "cpm_svr":
        words.append(f"features.subjects_dir={request.getfixturevalue('shared_data')}")
    planted = train(tmp_path / "planted", *words, f"dataset.effect_kind={EFFECTS[model]}").metrics["subject"]["auroc"]
    null = train(tmp_path / "null", *words, "dataset.effect=0").metrics["subject"]["auroc"]
    print(model, planted, null)
    assert planted["value"] > 0.8
    assert null["low"] < 0.5


def test_the_cnn_recovers_the_planted_bdi(tmp_path):
    assert train(tmp_path, "task=regression", "refit=false").metrics["subject"]["pearson"]["value"] > 0.8


def test_the_cnn_finds_simulated_subtypes_that_its_linear_part_cannot(tmp_path):
    write_cohort(tmp_path / "cohort", 80)
    words = ("dataset=table", f"dataset.root={tmp_path / 'cohort'}", "refit=false")
    run, linear = train(tmp_path / "cnn", *words), train(tmp_path / "linear", *words, "model.network=readout_only")
    assert run.metrics["subject"]["auroc"]["value"] > 0.85 > 0.7 > linear.metrics["subject"]["auroc"]["value"]
    pairs = run.table("findings/attribution_pairs").set_index(["channel_a", "channel_b"])["attribution"]
    assert pairs.idxmax() == ("F3", "P4")


def test_half_of_the_real_people_score_the_other_half(shared_data, tmp_path, capsys):
    files = sorted((shared_data / "mumtaz").glob("* EC.edf"))
    files = [file for file in files if file.name not in ("H S30 EC.edf", "MDD S34 EC.edf")]  # copies of others
    for folder in ("first", "second", "renamed"):
        (tmp_path / folder).mkdir()
    for number, file in enumerate(files):
        shutil.copy(file, tmp_path / ("first", "second")[number % 2])
    for number, file in enumerate(files[:6:2]):
        shutil.copy(file, tmp_path / "renamed" / f"new{number}.edf")
    run = train(tmp_path / "run", "dataset=mumtaz", f"dataset.root={tmp_path / 'first'}", "protocol.folds=2").path
    other = evaluate(tmp_path / "other", f"run={run}", "dataset=mumtaz", f"dataset.root={tmp_path / 'second'}")
    assert (other.metrics["n_subjects"], other.metrics["n_subjects_in_training"]) == (17, 0)
    assert other.metrics["subject"]["auroc"]["value"] > 0.7
    own = evaluate(tmp_path / "own", f"run={run}", f"recordings={tmp_path / 'renamed'}")
    assert own.table("predictions")["in_training"].all()
    assert "were in the model's training set" in capsys.readouterr().out

    (tmp_path / "copies").mkdir()
    copies = write_copies(tmp_path / "copies", real_eeg(files[1]))
    scores = evaluate(tmp_path / "formats", f"run={run}", f"recordings={tmp_path / 'copies'}").table("predictions")
    print(other.metrics["subject"], scores)
    assert scores["prediction"].notna().sum() == len(copies)
    assert scores["prediction"].max() - scores["prediction"].min() < 0.05
