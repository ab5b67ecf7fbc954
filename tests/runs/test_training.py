import shutil

import mne
import numpy as np
import pandas as pd
import pytest
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mddnet
from mddnet import UserError
from mddnet.cohort.goal import Goal
from mddnet.cohort.roster import enrol
from mddnet.datasets.base import Recording
from mddnet.io.source import Source
from mddnet.storage import read_json
from tests.support.studies import TINY, quietly, study, train
from tests.support.tables import QUICK, lab_folder, rewrite_table

SMALL_CNN = ("model.ensemble=1", "model.width=8", "trainer.max_epochs=2")


@pytest.fixture
def lab(tmp_path):
    return lab_folder(tmp_path / "lab")


def on(lab):
    return ("dataset=table", f"dataset.root={lab}", *QUICK)


def test_the_cnn_writes_the_whole_run_folder_and_one_seed_gives_one_result(tmp_path, capsys):
    run = mddnet.train(*TINY, *SMALL_CNN, "workers=1", f"output_dir={tmp_path / 'a'}")
    console = capsys.readouterr()
    assert console.err == ""
    assert "simulated" in console.out
    assert console.out.strip().endswith(str(run.report))
    assert list(run.table("predictions")) == ["subject", "repeat", "fold", "target", "prediction"]
    assert run.table("predictions")[["subject", "repeat", "fold"]].equals(run.table("splits"))
    assert run.table("cohort")["used"].sum() == run.metrics["n_subjects"] == 8
    assert run.metrics["format"] == 1
    assert all(set(one) == {"value", "low", "high"} for one in run.metrics["subject"].values())
    assert len(run.table("findings/attribution_frequency")) == 225
    assert "could not be drawn" not in run.report.read_text(encoding="utf-8")
    config = yaml.safe_load((run.path / "config.yaml").read_text())
    assert (config["seed"], config["versions"]["mddnet"]) == (0, mddnet.__version__)
    for fold in (0, 1):
        events = EventAccumulator(str(run.path / "tensorboard" / f"repeat0_fold{fold}")).Reload()
        assert [event.step for event in events.Scalars("train/loss")] == [1, 2]
        assert {"train/auroc", "test/auroc"} <= set(events.Tags()["scalars"])
    again, other = (train(tmp_path / f"seed{n}", *TINY, *SMALL_CNN, "refit=false", f"seed={n}") for n in (0, 1))
    assert again.table("predictions").equals(run.table("predictions"))
    assert not np.allclose(other.table("predictions")["prediction"], run.table("predictions")["prediction"])


def test_window_holdout_says_that_people_are_on_both_sides(tmp_path, capsys):
    words = (*TINY[:-1], *SMALL_CNN, "protocol=window_holdout", "protocol.track_best_epoch=true", "refit=false")
    run = train(tmp_path, *words)
    assert "same people on both sides" in capsys.readouterr().out
    assert "same people on both sides" in read_json(tmp_path / "run.json")["warnings"][0]
    assert "subject" not in run.metrics
    accuracy = run.table("history")["test_accuracy"]
    assert run.metrics["window"]["accuracy"]["value"] == accuracy.iloc[-1]
    assert run.metrics["best_epoch"]["accuracy"] == accuracy.max()


def test_on_a_null_cohort_only_the_window_split_scores_well(tmp_path):
    null = (
        "model=riemann",
        "dataset.effect=0",
        "dataset.people=24",
        "dataset.seconds=30",
        "preprocess.asr_cutoff=null",
    )
    auroc = train(tmp_path / "people", *null).metrics["subject"]["auroc"]
    assert auroc["low"] < 0.5
    assert train(tmp_path / "windows", *null, "protocol=window_holdout").metrics["window"]["accuracy"]["value"] > 0.85


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["dataset=mumtaz", "dataset.root=/no/such/folder"], "/no/such/folder"),
        ([*TINY[:-1], "protocol.folds=9"], "protocol.folds=9 is more than the 8 usable people"),
        ([*TINY, "task=regression", "task.target=moca"], "Nobody .* moca.*bdi"),
        (["task.target=bdi"], "task=regression"),
        (["protocol.folds=many"], "protocol.folds=many"),
        (["features=pmswc"], "cannot learn from features=pmswc"),
        (["model=pmswc_cnn", "trainer.precision=bf16-true"], "bf16-mixed"),
        (["seed=-1"], "seed=-1"),
        (["model=pmswc_cnn", "+trainer.max_epoch=3"], "trainer.max_epoch is not an argument"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, words, message):
    with pytest.raises(UserError, match=message):
        train(tmp_path / "run", "model=bandpower", *words)
    assert not (tmp_path / "run").exists()


def test_an_empty_folder_and_one_class_are_refused(tmp_path, lab):
    (tmp_path / "empty").mkdir()
    with pytest.raises(UserError, match="empty"):
        train(tmp_path / "run", "model=bandpower", "dataset=mumtaz", f"dataset.root={tmp_path / 'empty'}")
    rewrite_table(lab, lambda table: table.assign(diagnosis="MDD"))
    with pytest.raises(UserError, match="only one class"):
        train(tmp_path / "run", *on(lab))


def test_a_row_without_a_file_is_named_by_its_subject(tmp_path, lab, capsys):
    rewrite_table(lab, lambda table: table.assign(file=table["file"].mask(table["subject"] == "sim-001")))
    train(tmp_path / "run", *on(lab), "refit=false")
    assert "Left out sim-001: row 2 of participants.csv names no file" in capsys.readouterr().out


def test_a_truncated_file_is_named_and_left_out_but_much_of_a_class_stops_the_run(tmp_path, lab, capsys):
    table = pd.read_csv(lab / "participants.csv")
    first, second = (lab / name for name in table.loc[table["bdi"] > 13, "file"][:2])
    first.write_bytes(first.read_bytes()[:100_000])
    run = train(tmp_path / "one", *on(lab))
    (left_out,) = run.table("cohort").query("not used").itertuples()
    assert (left_out.file, run.metrics["n_subjects"]) == (first.name, 7)
    assert f"Left out {first.name}: {left_out.reason}" in capsys.readouterr().out
    second.write_bytes(b"")
    with pytest.raises(UserError, match=r"2 of the 4 people with MDD cannot be used.*max_lost_share"):
        train(tmp_path / "two", *on(lab))


def test_ids_linked_through_a_third_are_one_person_and_the_longest_copy_stays(tmp_path, lab):
    table = pd.read_csv(lab / "participants.csv")
    ill = table[table["bdi"] > 13]
    for number in (0, 1):
        shutil.copy(lab / ill["file"].iloc[number], lab / f"copy{number}.edf")
    mne.io.read_raw(lab / ill["file"].iloc[2], verbose="error").crop(0, 15).save(lab / "a_raw.fif", verbose="error")
    extra = ill[:3].assign(subject=["x", "x", ill["subject"].iloc[2]], file=["copy0.edf", "copy1.edf", "a_raw.fif"])
    rewrite_table(lab, lambda t: pd.concat([extra, t])[["subject", "file", "diagnosis"]])
    cohort = train(tmp_path / "run", *on(lab)).table("cohort")
    assert set(cohort.query("not used")["file"]) == {"a_raw.fif", *ill["file"][:2]}


def test_settings_that_cannot_work_do_not_cost_the_run_that_they_would_overwrite(tmp_path):
    run = train(tmp_path, *TINY, "model=bandpower")
    before = run.metrics
    with pytest.raises(UserError, match="cannot be used"):
        train(tmp_path, *TINY, "model=bandpower", "preprocess.window_seconds=40", "overwrite=true")
    assert run.metrics == before


def test_a_setup_that_differs_between_groups_is_flagged(tmp_path):
    lab = lab_folder(tmp_path / "null", "dataset.people=16", "dataset.effect=0")
    for name in pd.read_csv(lab / "participants.csv").query("bdi > 13")["file"]:
        raw = mne.io.read_raw(lab / name, preload=True, verbose="error").apply_function(lambda x: 0 * x, picks=3)
        raw.export(lab / name, overwrite=True, verbose="error")
    audits = {one["name"]: one for one in train(tmp_path / "run", *on(lab)).audits}
    assert audits["confounds"]["flagged"]
    assert "interpolated" in audits["confounds"]["sentence"]


def test_pmswc_stops_where_the_pass_band_does():
    _, samples, layout = study(*TINY, "model=pmswc_svm", "preprocess.high_hz=30")
    assert 29 < layout["frequencies"][-1] <= 30
    assert samples[0].mean().shape == (1, len(layout["frequencies"]), 171)


def test_paths_are_taken_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab_folder(tmp_path / "Müller (2020)")
    run = quietly(mddnet.train, "unused", *QUICK, "dataset=table", "dataset.root=Müller (2020)", "output_dir=2024_01")
    assert run.path == tmp_path / "2024_01"


@pytest.mark.parametrize(("flip", "remaining"), [(False, 8), (True, 7)])
def test_a_recording_under_two_people_is_used_once_or_with_two_labels_never(tmp_path, lab, flip, remaining):
    table = pd.read_csv(lab / "participants.csv")
    shutil.copy(lab / table["file"][0], lab / "copy.edf")
    label = table["diagnosis"][table["diagnosis"] != table["diagnosis"][0]].iloc[0] if flip else table["diagnosis"][0]
    rewrite_table(lab, lambda t: pd.concat([t, t[:1].assign(subject="twin", file="copy.edf", diagnosis=label)]))
    run = train(tmp_path / "run", *on(lab))
    assert run.metrics["n_subjects"] == remaining
    assert "twin" not in set(run.table("splits")["subject"])


def test_a_person_whom_a_method_cannot_use_moves_nobody_and_the_dry_run_agrees(tmp_path, lab, capsys):
    lab_folder(tmp_path / "short", "dataset.seconds=10", "dataset.seed=1")
    file = pd.read_csv(lab / "participants.csv").iloc[0]
    shutil.copy(tmp_path / "short" / file["file"], lab)
    everyone = train(tmp_path / "all", *on(lab))
    strict = train(tmp_path / "strict", *on(lab), "preprocess.min_windows=5")
    assert strict.table("splits").equals(everyone.table("splits"))
    kept = everyone.table("predictions").query("subject != @file.subject")
    assert list(strict.table("predictions")["fold"]) == list(kept["fold"])
    assert f"could not be used (cohort.csv says why): {file['subject']}" in capsys.readouterr().out
    train(tmp_path / "dry", *on(lab), "preprocess.min_windows=5", "dry_run=true")
    said = capsys.readouterr().out
    assert "Would use 7 people" in said
    assert f"Would leave out {file['subject']}" in said
    assert "Disk space for features" in said
    assert not (tmp_path / "dry").exists()


def test_names_in_headers_reach_no_output_and_subjects_stay_text(tmp_path, lab, capsys):
    for file in lab.glob("*.edf"):
        content = file.read_bytes()
        file.write_bytes(content[:8] + b"MRN4711 F 02-MAY-1951 Quillfeather".ljust(80) + content[88:])
    names = ["<b>x", "=1+1", "007", "NA1", "'quoted", "[b]", "$a$", "-5"]
    rewrite_table(lab, lambda table: table.assign(subject=names))
    run = mddnet.train(
        *on(lab), "workers=1", f"output_dir={tmp_path / 'out/run'}", f"cache_dir={tmp_path / 'out/cache'}"
    )
    written = [file.read_bytes() for file in (tmp_path / "out").rglob("*") if file.is_file()]
    for content in (*written, capsys.readouterr().out.encode()):
        assert not any(secret in content for secret in (b"Quillfeather", b"MRN4711", b"MAY-1951"))
    assert sorted(run.table("predictions")["subject"]) == sorted(names)
    for name in ("predictions", "cohort", "splits"):
        assert "\n'=1+1," in (run.path / f"{name}.csv").read_text()
    assert "<b>x" not in run.report.read_text(encoding="utf-8")


def test_a_person_with_two_scores_is_refused():
    visits = [Recording("p", Source(name), name, "lab", scores={"bdi": bdi}) for name, bdi in (("a", 3), ("b", 20))]
    with pytest.raises(UserError, match="p has more than one value for bdi"):
        enrol(visits, Goal(name="regression", target="bdi"))
