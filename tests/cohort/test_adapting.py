"""Cohorts with a low rate or another cap, all simulated."""

import shutil

import pandas as pd
import pytest

from mddnet import UserError
from mddnet.cohort.adapting import cohort_channels
from mddnet.datasets.synthetic import MONTAGES
from mddnet.io.channels import STANDARD_19
from mddnet.report.files import read_run
from mddnet.report.methods import methods
from mddnet.runs.saved_model import SavedModel
from tests.support.studies import TINY, evaluate, train
from tests.support.tables import QUICK, lab_folder

HEADSET = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
SIXTEEN = [name for name in STANDARD_19 if name not in ("Fp1", "Fp2", "Fz")]


def cap(channels):
    return f"dataset.montage=[{','.join(channels)}]", "dataset.effect_pair=[F3,O2]"


def on(lab):
    return "dataset=table", f"dataset.root={lab}", *QUICK


@pytest.mark.parametrize(("rate", "channels", "high"), [(95, SIXTEEN, 42), (128, HEADSET, 57)])
def test_the_band_and_cap_are_taken_from_the_cohort_said_once_and_stored(tmp_path, capsys, rate, channels, high):
    words = (*TINY, f"dataset.sfreq={rate}", *cap(channels), "trainer.max_epochs=1")
    for more in (["dry_run=true"], []):
        run = train(tmp_path / "run", *words, *more)
        said = capsys.readouterr().out
        assert said.count(f"The band ends at {high} Hz") == said.count(f"these {len(channels)} electrodes") == 1
    saved = SavedModel.load(run.path)
    assert (saved.preprocessing.high_hz, set(saved.preprocessing.channels)) == (high, set(channels))
    assert high - 1.5 < saved.model.layout["frequencies"][-1] <= high
    assert not run.table("cohort")["n_interpolated"].any()
    assert f"0.5-{high} Hz" in methods(read_run(run.path))[0]
    other = evaluate(tmp_path / "other", f"run={run.path}", "dataset=synthetic", *TINY[:2], "dataset.montage=32")
    assert other.metrics["n_subjects"] == 8


@pytest.mark.parametrize("model", ["pmswc_linear", "riemann", "nca_knn", "coherence_svr", "bandpower", "eegnet"])
def test_every_presets_band_and_cap_adapt(tmp_path, model):
    words = ("dataset.sfreq=95", "dataset.seconds=32", *cap(HEADSET), "preprocess.ica_threshold=null")
    run = train(tmp_path, *TINY, *words, f"model={model}", "trainer.max_epochs=1")
    saved = SavedModel.load(run.path)
    assert (run.metrics["n_subjects"], len(saved.preprocessing.channels)) == (8, 14)
    assert saved.preprocessing.high_hz == (40 if model == "eegnet" else 42)
    assert getattr(saved.extractor, "max_hz", 42) == 42


@pytest.mark.parametrize("odd", [("dataset.sfreq=95",), cap(HEADSET)])
def test_one_odd_recording_is_left_out_and_changes_nothing_for_the_others(tmp_path, capsys, odd):
    lab = lab_folder(tmp_path / "lab")
    file = pd.read_csv(lab / "participants.csv")["file"][0]
    shutil.copy(lab_folder(tmp_path / "odd", *odd) / file, lab)
    run = train(tmp_path / "run", *on(lab))
    saved = SavedModel.load(run.path).preprocessing
    assert (saved.high_hz, saved.channels) == (70, STANDARD_19)
    assert list(run.table("cohort").query("not used")["file"]) == [file]
    assert f"Left out {file}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("cohort", "own", "fault"),
    [
        (["dataset.sfreq=128"], "preprocess.high_hz=70", "sampled at 128 Hz"),
        (cap(HEADSET), f"preprocess.channels=[{','.join(STANDARD_19)}]", "9 of 19 electrodes"),
    ],
)
@pytest.mark.parametrize("dry", [False, True])
def test_a_users_value_is_kept_and_a_shared_fault_is_printed_once(tmp_path, capsys, cohort, own, fault, dry):
    with pytest.raises(UserError, match=fault):
        train(tmp_path, *TINY, *cohort, own, "model=bandpower", f"dry_run={dry}")
    said = capsys.readouterr().out
    assert said.count(fault) == said.count("out 8 recordings") == 1


def test_damaged_files_share_one_line_and_each_has_its_row(tmp_path, capsys):
    lab = lab_folder(tmp_path / "lab", "dataset.people=16")
    for file in sorted(lab.glob("*.edf"))[:3]:
        file.write_bytes(b"")
    run = train(tmp_path / "run", *on(lab), "max_lost_share=0.5", "refit=false")
    (line,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Left out")]
    assert line.startswith("Left out 3 recordings (sim-001_closed.edf, sim-002_closed.edf, sim-003_closed.edf)")
    assert run.table("cohort")["reason"].count() == 3


def test_a_dense_cap_keeps_the_usual_electrodes_or_gives_the_nearest_in_their_place():
    def chosen(lacking):
        return cohort_channels(STANDARD_19, [name for name in MONTAGES[64] if name not in lacking], 0.16)

    assert chosen([]) == chosen(["Cz", "O1"]) == STANDARD_19
    stand_ins = dict(zip(STANDARD_19, chosen(["Cz", "O1", "Fp1", "T8"]), strict=True))
    assert len(set(stand_ins.values())) == 19
    assert stand_ins["O1"] in ("Oz", "PO5", "PO7") and stand_ins["T8"] in ("FT8", "TP8") and stand_ins["C3"] == "C3"
