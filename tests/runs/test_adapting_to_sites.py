"""Adaptation through the commands and Python, on simulated sites."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mddnet
from benchmarks.sites import cohort, write_site
from mddnet import UserError
from mddnet.cli.config import compose_config
from mddnet.report import methods, summary, tables
from mddnet.report.files import read_run
from mddnet.runs.job import TrainJob
from mddnet.runs.saved_model import SavedModel
from mddnet.storage import read_json
from tests.support.forgery import forge, nudged
from tests.support.studies import evaluate, train
from tests.support.tables import QUICK, rewrite_table

STORED = Path(__file__).parents[1] / "stored"
FAST = "audit.permutations=99"


def simulated_site(folder, site, cases, controls, age):
    rows = write_site(folder, site, 100 * site, cases, controls, 1.0, "power", seconds=20)
    return rows.assign(age=age + np.arange(len(rows)) % 5, bdi=np.where(rows["diagnosis"] == "MDD", 30, 3))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """``home`` has the training people, ``away`` another amplifier and younger people, and ``both`` all of them."""
    root = tmp_path_factory.mktemp("sites")
    home, away = simulated_site(root / "home", 0, 8, 8, 60), simulated_site(root / "away", 1, 4, 10, 20)
    for name in ("home", "away"):
        shutil.copytree(root / name, root / "both", dirs_exist_ok=True)
    words = {"home": cohort(root / "home", home), "away": cohort(root / "away", away)}
    (root / "healthy").mkdir()
    for file in away["file"][-5:]:
        shutil.copy(root / "away" / file, root / "healthy")
    return {"root": root, "both": cohort(root / "both", home, away), **words}


@pytest.fixture(scope="module")
def trained(lab):
    return train(lab["root"] / "trained", *lab["home"], *QUICK, FAST)


@pytest.fixture(scope="module")
def adapted(lab, trained):
    return evaluate(lab["root"] / "adapted", f"run={trained.path}", *lab["away"], "adapt.controls=5", FAST)


def warnings_of(run):
    return " ".join(read_json(run.path / "run.json")["warnings"])


def changed(lab, name, folder, change):
    rewrite_table(shutil.copytree(lab["root"] / name, folder), change)
    return ["dataset=table", f"dataset.root={folder}", "dataset.mains=50"]


def test_adapted_stands_beside_unadapted_on_people_who_had_no_part_in_it(lab, trained, adapted, tmp_path):
    plain = evaluate(tmp_path, f"run={trained.path}", *lab["away"], FAST)
    assert "adapt.controls=10" in warnings_of(plain) and "unadapted" not in plain.metrics
    assert "shifted by" not in warnings_of(adapted) and "unlike the training" not in warnings_of(adapted)
    assert "in age (a mean of 2" in warnings_of(adapted) and "also trained" not in warnings_of(adapted)

    scored, metrics = adapted.table("predictions"), adapted.metrics
    unscored = adapted.table("cohort").query("not used")
    assert len(unscored) == 5 and not unscored["diagnosis"].any() and metrics["n_subjects"] == 9
    assert set(unscored["subject"]).isdisjoint(scored["subject"])
    same = plain.table("predictions").set_index("subject").loc[scored["subject"], "prediction"]
    np.testing.assert_allclose(adapted.table("unadapted_predictions")["prediction"], same, atol=1e-6)
    assert metrics["unadapted"]["specificity"]["value"] < 0.5
    assert min(metrics["subject"][name]["value"] for name in ("sensitivity", "specificity")) >= 0.75
    assert metrics["adaptation"]["margin"] > 0

    files = read_run(adapted.path)
    assert next(tables.result_tables(files)).headings == ["Metric", "Unadapted", "Adapted", "With other controls"]
    assert "With only 5 controls" in summary.lead(files) and "nothing refitted" not in summary.lead(files)
    assert "adapted to a site with 5" in methods.methods(files)[0]


def test_a_comparison_says_which_run_was_adapted(trained, adapted, tmp_path):
    notes = read_json(evaluate(tmp_path, f"compare=[{trained.path},{adapted.path}]").path / "run.json")["notes"]
    assert [note.partition(":")[0] for note in notes if "adapted to a site with 5" in note] == ["adapted"]


def test_cpm_does_not_permute_features_that_were_centred_with_its_test_people(lab, tmp_path):
    cpm = ("model=cpm_svr", "features.space=sensor", "preprocess.window_seconds=10", "model.top_k=20", FAST)
    words = ("preprocess.asr_cutoff=null", "protocol.folds=2", "protocol.repeats=1", "model.permutations=3")
    run = train(tmp_path, *lab["both"], *cpm, *words, "adapt.controls=4")
    assert not (run.path / "findings" / "cpm_permutation.csv").exists()
    assert any("permutation test was not run" in note for note in read_json(run.path / "run.json")["notes"])


def test_the_adapted_model_travels_and_knows_its_controls(lab, adapted, tmp_path):
    sent = shutil.copytree(adapted.path / "model", tmp_path / "sent")
    assert '"p1' not in (sent / "model.json").read_text()
    again = evaluate(tmp_path / "again", f"run={sent}", f"recordings={lab['root'] / 'away'}").table("predictions")
    again = again.set_index(again["file"].str.partition("_")[0])
    scored = adapted.table("predictions").set_index("subject")["prediction"]
    np.testing.assert_allclose(again.loc[scored.index, "prediction"], scored, atol=1e-6)
    assert set(again.index[~again["in_training"]]) == set(scored.index)
    with pytest.raises(UserError, match="holds the model that is being applied"):
        evaluate(adapted.path, f"run={adapted.path}", *lab["away"], "overwrite=true")


def test_python_and_the_command_agree_and_adapting_again_starts_from_the_base(lab, trained, adapted, tmp_path):
    away, healthy = lab["root"] / "away", lab["root"] / "healthy"
    run = evaluate(tmp_path / "run", f"run={trained.path}", f"recordings={away}", f"adapt.recordings={healthy}")
    expected, files = run.table("predictions"), sorted(away.glob("*.fif"))[:3]
    base = mddnet.load_model(trained, workers=1)
    twice = mddnet.load_model(adapted, workers=1).adapt(healthy).save(tmp_path / "twice")
    for model in (base.adapt(sorted(healthy.iterdir())), mddnet.load_model(twice, workers=1)):
        np.testing.assert_allclose(model.predict(files)["prediction"], expected["prediction"][:3], atol=1e-6)
    np.testing.assert_allclose(base.predict(files)["prediction"], expected["unadapted"][:3], atol=1e-6)
    assert SavedModel.load(run.path).adaptation.controls == 5

    labelled = evaluate(tmp_path / "labelled", f"run={trained.path}", *lab["away"], f"adapt.recordings={healthy}", FAST)
    np.testing.assert_allclose(labelled.table("predictions")["prediction"], expected["prediction"][:9], atol=1e-6)
    with pytest.raises(UserError, match="not an empty folder"):
        base.save(twice)
    with pytest.raises(UserError, match=r"at least 2 healthy people.*repeats"):
        base.adapt([files[0], shutil.copy(files[0], tmp_path / "copy_raw.fif")])


def test_a_site_of_controls_alone_gives_a_specificity(lab, trained, tmp_path):
    words = changed(lab, "away", tmp_path / "site", lambda table: table[table["diagnosis"] == "HC"])
    run = evaluate(tmp_path / "run", f"run={trained.path}", *words, "adapt.controls=5", FAST)
    assert run.metrics["subject"]["specificity"]["value"] > run.metrics["unadapted"]["specificity"]["value"]
    assert [one.label for one in summary.headlines(read_run(run.path))] == ["Specificity"]
    with pytest.raises(UserError, match="nobody to score"):
        evaluate(tmp_path / "all", f"run={trained.path}", *words, "adapt.controls=10")


def test_a_score_is_adapted_with_the_people_whose_diagnosis_is_control(lab, tmp_path):
    score = ("task=regression", *QUICK, FAST)
    run = train(tmp_path / "run", *lab["home"], *score)
    metrics = evaluate(tmp_path / "out", f"run={run.path}", *lab["away"], "adapt.controls=5", FAST).metrics
    assert metrics["subject"]["mae"]["value"] < 0.7 * metrics["unadapted"]["mae"]["value"]

    words = changed(lab, "home", tmp_path / "site", lambda table: table.drop(columns="diagnosis"))
    with pytest.raises(UserError, match="this cohort has no diagnoses"):
        evaluate(tmp_path / "no", f"run={run.path}", *words, "adapt.controls=5")
    with pytest.raises(UserError, match="trained with fewer than two controls"):
        mddnet.load_model(train(tmp_path / "blind", *words, *score)).adapt(lab["root"] / "healthy")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["{away}", "adapt.controls=11"], "has 10 usable controls"),
        (["{away}", "adapt.controls=1"], "adapt.controls=1: .*greater than or equal to 2"),
        (["{away}", "adapt.controls=5", "adapt.recordings=x"], "not both"),
        (["{away}", "adapt.recordings=nowhere"], "adapt.recordings=nowhere does not exist"),
        (["recordings=x", "adapt.controls=5"], "recordings= has no labels"),
    ],
)
def test_an_adaptation_that_cannot_work_is_refused_before_anything_is_written(lab, trained, tmp_path, words, message):
    words = [one for word in words for one in (lab["away"] if word == "{away}" else [word])]
    with pytest.raises(UserError, match=message):
        evaluate(tmp_path / "out", f"run={trained.path}", *words)
    assert not (tmp_path / "out").exists()


def test_an_earlier_model_adapts_its_output_from_its_run_folder(lab, tmp_path, capsys):
    run, healthy = STORED / "runs" / "format1", lab["root"] / "healthy"
    model = mddnet.load_model(mddnet.load_model(run, workers=1).adapt(healthy).save(tmp_path / "new"), workers=1)
    assert "Only the model's output was adapted" in capsys.readouterr().out
    home = pd.read_csv(run / "predictions.csv").query("target == 0")["prediction"]
    found = model.predict(sorted(healthy.iterdir()))
    assert abs(found["prediction"].median() - home.median()) < abs(found["unadapted"].median() - home.median())
    with pytest.raises(UserError, match="Give the whole folder"):
        mddnet.load_model(shutil.copytree(run / "model", tmp_path / "alone")).adapt(healthy)


@pytest.mark.parametrize("last_bits", [0, 1, -1])
def test_stored_format_3_models_predict_and_adapt_as_they_did(tmp_path, last_bits):
    stored, files = STORED / "adaptation" / "format3", sorted((STORED / "recordings").glob("*.edf"))
    expected, models = read_json(stored / "predictions.json"), {}
    for name in ("plain", "adapted"):
        folder = shutil.copytree(stored / name, tmp_path / name)
        if last_bits:
            forge(folder, lambda content: content.update(nudged(content, last_bits)))
        models[name] = mddnet.load_model(folder, workers=1)
    for name, model in (models | {"plain, adapted to these files": models["plain"].adapt(files)}).items():
        np.testing.assert_allclose(model.predict(files)["prediction"], expected[name], atol=1e-4)


def test_controls_that_trained_the_model_are_a_warning(lab, trained, capsys):
    mddnet.load_model(trained, workers=1).adapt(sorted((lab["root"] / "home").glob("p1[0-5]_*.fif")))
    assert "had also trained it" in capsys.readouterr().out


def test_training_adapts_each_left_out_site(lab, tmp_path):
    words = (*lab["both"], *QUICK[:2], FAST, "protocol=leave_group_out")
    run = train(tmp_path / "run", *words, "adapt.controls=4")
    people = run.table("cohort").set_index("subject")
    assert people.query("adapted_site").groupby("site")["diagnosis"].agg(list).tolist() == [[0] * 4] * 2
    assert set(run.table("predictions")["subject"]) == set(people.index[~people["adapted_site"]])
    said = methods.methods(read_run(run.path))[0]
    assert "4 of its controls, who were not scored" in said and "log odds were then raised" in said
    assert "each training site were centred" not in said  # Each fold has only one.
    plain = train(tmp_path / "plain", *words)
    assert run.metrics["subject"]["brier"]["value"] < plain.metrics["subject"]["brier"]["value"]

    healthy = lab["root"] / "healthy"
    assert "are not centred" in warnings_of(evaluate(tmp_path / "a", f"run={run.path}", f"recordings={healthy}"))
    partly = evaluate(tmp_path / "b", f"run={plain.path}", f"recordings={healthy}", f"adapt.recordings={healthy}")
    assert "Only the model's inputs were adapted" in warnings_of(partly)


@pytest.mark.parametrize(
    ("name", "change", "words", "message"),
    [
        ("home", None, [], "has only one"),
        ("both", None, ["protocol=window_holdout"], "needs people held out"),
        ("both", None, ["adapt.controls=null", "+adapt.recordings=x"], "in evaluate.py"),
        ("both", None, ["protocol=leave_group_out", "adapt.controls=9"], "leaves out, has 8 controls"),
        ("both", lambda table: table.query("site == 0 or bdi > 3"), [], "the site '1' has 0"),
        ("both", lambda table: table.assign(site=table["site"].mask(table.index == 0)), [], "p0 has none"),
        ("both", lambda table: table.drop(columns="diagnosis"), ["task=regression"], "needs a diagnosis column"),
    ],
)
def test_training_refuses_sites_that_cannot_be_centred(lab, tmp_path, name, change, words, message):
    given = changed(lab, name, tmp_path / "site", change) if change else lab[name]
    with pytest.raises(UserError, match=message):
        train(tmp_path / "run", *given, *QUICK[:2], "adapt.controls=4", *words)
    assert not (tmp_path / "run").exists()


def test_a_configuration_from_before_adaptation_adapts_nothing():
    config = compose_config(["model=bandpower"])
    del config["adapt"]
    assert not TrainJob.of(config).adapt.wanted
    with pytest.raises(UserError, match=r"adapt=10 names no key"):
        mddnet.cross_validate("bandpower", mddnet.datasets.Synthetic(), adapt=10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        ["model=pmswc_cnn", "model.ensemble=1", "trainer.max_epochs=2"],
        ["model=eegnet", "trainer.max_epochs=1"],
        ["model=riemann", "audit=full", "audit.refits=2", "validation.folds=2"],
        ["model=pmswc_knn"],
        [
            "model=cpm_svr",
            "features.space=sensor",
            "preprocess.window_seconds=10",
            "model.top_k=20",
            "model.permutations=0",
        ],
        ["model=torch", "model.network=tests.support.mylab:Linear", "features=bandpower", "trainer.max_epochs=1"],
        ["model=sklearn", "model.estimator._target_=sklearn.svm.SVC", "features=bandpower"],
    ],
    ids=lambda words: words[0],
)
def test_every_kind_of_model_is_centred_adapted_saved_and_loaded(lab, tmp_path, model):
    words = (*lab["both"], *model, "preprocess.asr_cutoff=null", "protocol.folds=2", "adapt.controls=4", FAST)
    run, trust = train(tmp_path / "run", *words), ["tests", "sklearn"]
    assert run.metrics["n_subjects"] == 30
    files = sorted((lab["root"] / "away").glob("*.fif"))[:3]
    first = mddnet.load_model(run, trust, workers=1).adapt(lab["root"] / "healthy")
    found, second = first.predict(files), mddnet.load_model(first.save(tmp_path / "saved"), trust, workers=1)
    np.testing.assert_allclose(second.predict(files)["prediction"], found["prediction"], atol=1e-5)
    assert not np.allclose(found["prediction"], found["unadapted"], atol=1e-9, rtol=0)
