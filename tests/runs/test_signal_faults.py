"""Faults of the signal reach the user under every command, with advice that the command can take."""

import re
import shutil

import mne
import numpy as np
import pandas as pd
import pytest

import mddnet
from mddnet.cohort.roster import Member
from mddnet.cohort.signal_faults import fault_warnings
from mddnet.datasets.base import Recording
from mddnet.errors import RecordingError, UserError
from mddnet.evaluation.audits.facts import person_facts
from mddnet.io.channels import STANDARD_19
from mddnet.io.source import Source
from mddnet.preprocess.pipeline import preprocess
from mddnet.report.cohort import cohort_tables
from mddnet.report.files import read_run
from mddnet.runs.advice import without_training_keys
from mddnet.storage import read_json
from tests.support.formats import Eeg, write_edf
from tests.support.signals import make_signal, preprocessing, quiet_eeg
from tests.support.studies import evaluate, train
from tests.support.tables import QUICK, lab_folder

TRAINING_KEY = re.compile(r"(preprocess|features)\.[a-z]")


def rewrite(path, change):
    raw = mne.io.read_raw(path, verbose="error")
    write_edf(path, change(Eeg(raw.get_data() * 1e6, raw.info["sfreq"], tuple(raw.ch_names))))


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Its first three files are clipped, held and coarse."""
    folder = lab_folder(tmp_path_factory.mktemp("faults") / "lab")
    changes = (
        lambda data: np.clip(data, *np.quantile(data, [0.05, 0.95], axis=1, keepdims=True)),
        lambda data: np.repeat(data[:, ::2], 2, axis=1),
        lambda data: 10 * np.round(data / 10),
    )
    for path, change in zip(sorted(folder.glob("*.edf")), changes, strict=False):
        rewrite(path, lambda eeg, change=change: Eeg(change(eeg.data), eeg.sfreq, eeg.labels))
    return folder


@pytest.fixture(scope="module")
def trained(lab):
    return train(lab.parent / "run", "dataset=table", f"dataset.root={lab}", *QUICK)


def assert_all_are_named(text, lab):
    clipped, held, coarse = (path.name for path in sorted(lab.glob("*.edf"))[:3])
    assert f"clipped in 1 of 8 recordings: {clipped} (10%)" in text
    assert re.search(rf"repeated in 1 of 8 recordings: {held} \((49|50)%\)", text)
    assert f"coarse in 1 of 8 recordings: {coarse} (" in text


def test_a_run_and_its_report_name_the_files_and_the_audit_tries_the_figures(trained, lab):
    files = read_run(trained.path)
    assert_all_are_named(" ".join(files.record["warnings"]), lab)
    assert {"clipped_share", "repeated_share", "step_ratio"} <= {f["fact"] for f in files.details("confounds")["facts"]}
    assert "Share of samples clipped" in [row[0] for row in next(cohort_tables(files)).rows]


def test_a_dry_run_names_them(lab, tmp_path, capsys):
    train(tmp_path, "dataset=table", f"dataset.root={lab}", *QUICK, "dry_run=true")
    assert_all_are_named(capsys.readouterr().out, lab)


@pytest.mark.parametrize("form", ["recordings={}", "dataset=table dataset.root={}"])
def test_a_saved_model_names_them(trained, lab, tmp_path, form):
    run = evaluate(tmp_path, f"run={trained.path}", *(word.format(lab) for word in form.split()))
    assert_all_are_named(" ".join(read_json(run.path / "run.json")["warnings"]), lab)


def test_figures_below_their_limit_are_no_facts_since_they_follow_the_brain():
    table = pd.DataFrame({"subject": list("abcd"), "step_ratio": [0.01, 0.01, 0.02, 0.02]})
    assert person_facts(table, pd.Index(table["subject"])).columns.empty
    facts = person_facts(table.assign(step_ratio=[0.01, 0.02, 0.5, 0.6]), pd.Index(table["subject"]))
    assert list(facts["step_ratio"]) == [0, 0, 0.5, 0.6]


def test_whoever_is_alone_on_another_reference_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(Member, "quality", property(lambda m: {"reference": m.recording.subject}))
    names = ("linked_ears", "Cz", "linked_ears")
    members = [Member(Recording(name, Source(tmp_path), f"{n}.edf", "lab")) for n, name in enumerate(names)]
    assert "linked ears in 2 recordings, but not in 1.edf (Cz)" in fault_warnings(members)[0]
    assert fault_warnings(members[::2]) == []


def test_a_slow_file_gets_advice_that_works_with_a_saved_model(trained, lab, tmp_path):
    slow = shutil.copy(sorted(lab.glob("*.edf"))[-1], tmp_path / "slow.edf")
    rewrite(slow, lambda eeg: eeg.resampled(95))
    with pytest.raises(UserError, match=r"above 140 Hz, or train a model on a band that ends at 42 Hz or lower\.$"):
        evaluate(tmp_path / "out", f"run={trained.path}", f"recordings={slow}")
    table = mddnet.load_model(trained.path).predict([slow, sorted(lab.glob("*.edf"))[-1]])
    assert "95 Hz" in table["reason"][0] and not TRAINING_KEY.search(table["reason"][0])


@pytest.mark.parametrize(
    ("signal", "settings", "cause"),
    [
        ({"stretches": ((0, 768),)}, {}, "less than one window"),
        ({"stretches": ((0, 1024),)}, {}, "too short"),
        ({}, {"reject_uv": 5}, "exceed"),
        ({"bad_channels": STANDARD_19[:4]}, {}, "dataset.channel_map"),
        ({"reference": "Cz"}, {"reference": "linked_ears", "asr_cutoff": None}, "Cz is the reference"),
        ({}, {"eog_regression": True}, "ASR was skipped"),
    ],
)
def test_every_message_of_the_cleaning_keeps_its_cause_without_the_training_keys(signal, settings, cause):
    try:
        messages = preprocess(make_signal(quiet_eeg(10), **signal), preprocessing(**settings)).notes
    except RecordingError as error:
        messages = (str(error),)
    reworded = " ".join(map(without_training_keys, messages))
    assert TRAINING_KEY.search(" ".join(messages)) and not TRAINING_KEY.search(reworded) and cause in reworded


def test_the_one_key_that_evaluate_has_is_still_advised():
    assert without_training_keys("No head. Pass features.subjects_dir=HERE. Or features.space=sensor.").endswith(
        "HERE."
    )
