"""What a recording's file, sidecars and row say, merged."""

import json
import shutil
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

import mddnet
from mddnet.datasets.account.events import event_meaning
from mddnet.datasets.base import Request
from mddnet.datasets.participants.settings import Labels
from mddnet.errors import UserError
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import read_signal
from mddnet.runs.scoring import Reading, _members
from tests.support.cohorts import kept, load
from tests.support.formats import simulated_eeg, write_edf, write_eeglab, write_fif
from tests.support.layouts.files import write_rows

EEG = simulated_eeg(40, 128)
DS003478 = Path(__file__).parents[3] / "shared/data/ds003478"


def one_person(root, eeg=EEG, task="rest", events=(), channels=(), metadata=None, write=write_edf, suffix="edf"):
    """A folder that is a BIDS dataset and a table's at once."""
    stem = root / f"sub-a/eeg/sub-a_task-{task}"
    stem.parent.mkdir(parents=True, exist_ok=True)
    path = write(Path(f"{stem}_eeg.{suffix}"), eeg)
    write_rows(root / "participants.tsv", [["participant_id", "group", "file"], ["sub-a", "MDD", path.name]])
    if events:
        write_rows(Path(f"{stem}_events.tsv"), [["onset", "duration", "trial_type"], *events])
    if channels:
        write_rows(Path(f"{stem}_channels.tsv"), [["name", "type"], *channels])
    if metadata:
        (root / f"task-{task}_eeg.json").write_text(json.dumps(metadata))
    return path


def signal_of(root, *words, dataset="bids"):
    [recording] = kept(load(dataset, root, *words))
    return read_signal(recording.source)


class ClosedEyesModel:
    conditions, channel_map, on_matrices = ("closed",), dict[str, str](), False


MARKED = {
    "bad": ([(10, 5, "BAD_muscle")], [(0, 10), (15, 40)]),
    "join": ([(10, 0, "boundary")], [(0, 10), (10, 40)]),
    "both conditions": ([(0, 15, "Eyes Open"), (20, 20, "Eyes Closed")], [(20, 40)]),
    "activation": ([(2, 0, "eyes closed"), (16, 0, "Hyperventilation"), (28, 0, "photic 10 Hz")], [(2, 16)]),
    "task": ([(0, 0, "EC"), (0, 0, "task start"), (25, 0, "oddball")], [(0, 25)]),
    "activation inside a block": ([(0, 40, "eyes closed"), (30, 0, "HV")], [(0, 30)]),
    "closed during activation": (
        [(0, 0, "EC"), (9, 0, "HV start"), (12, 0, "EC"), (20, 0, "HV end"), (30, 0, "EC")],
        [(0, 9), (30, 40)],
    ),
    "activation alone": ([(22, 0, "IPS")], [(0, 22)]),
    "ticks": ([(t, 0, "eyes closed") for t in (3, 5, 7, 9, 30, 32, 34)], [(3, 9), (30, 34)]),
}


@pytest.mark.parametrize("place", ["file", "sidecar", "both"])
@pytest.mark.parametrize("case", MARKED)
def test_a_mark_means_the_same_wherever_it_is_and_however_the_file_is_named(tmp_path, case, place):
    events, spans = MARKED[case]
    path = one_person(tmp_path, EEG if place == "sidecar" else EEG.marked(*events), events=events * (place != "file"))
    reading = Reading(
        channel_map={}, **dict.fromkeys(("unit", "reference", "mains", "sfreq", "channel_names", "prefer"))
    )
    [member], _ = _members([("a", path)], reading, ClosedEyesModel)
    for signal in (signal_of(tmp_path), signal_of(tmp_path, dataset="table"), read_signal(member.recording.source)):
        assert list(signal.spans) == spans


def test_a_raws_annotations_count_too_and_keep_no_names(tmp_path):
    raw = mne.io.read_raw(
        write_fif(tmp_path / "a_raw.fif", EEG.marked((5, 0, "Quentin: eyes closed"), (20, 0, "EO"))), verbose="error"
    )
    cohort = mddnet.datasets.from_raws([raw], pd.DataFrame({"subject": ["a"], "diagnosis": ["MDD"]}))
    [recording] = cohort.load(Request("classification", "diagnosis", tmp_path)).recordings
    assert recording.source.spans == ((5, 20),) and b"Quentin" not in recording.source.path.read_bytes()


@pytest.mark.parametrize(
    ("meant", "texts"),
    [
        ("closed", "restclosed|restingEC|ECrest|RestingStateEC|Comment/EC|Augen zu|eyec|EC_start"),
        ("open", "restopen|restingEO|EOrest|yeux ouverts|eyes open, lights off"),
        ("end", "EC end|task end"),
        (None, "ECG|EOG|rest|rest task|second|video|BAD_eyes_open|Stimulus/S  1|door closed"),
    ],
)
def test_the_words_for_a_condition(meant, texts):
    assert {event_meaning(text, Labels()) for text in texts.split("|")} == {meant}


def test_unknown_events_in_a_block_are_named_once_and_can_be_made_to_end_it(tmp_path):
    one_person(tmp_path, events=[(1, 0, "cough"), (5, 0, "eyes closed"), (20, 0, "counting"), (25, 0, "counting")])
    [warning] = load("bids", tmp_path).warnings
    assert warning.count("counting") == 1 and "cough" not in warning
    assert signal_of(tmp_path, "dataset.labels.other=[counting]").spans == ((5, 20),)


def test_a_stated_condition_holds_until_a_mark_ends_it(tmp_path):
    one_person(tmp_path, EEG.marked((30, 0, "eyes open")), task="restclosed")
    assert signal_of(tmp_path).spans == ((0, 30),)


def test_where_conditions_disagree_both_are_named(tmp_path):
    one_person(tmp_path / "a", EEG.marked((0, 20, "EC"), (20, 20, "EO")), events=[(0, 20, "EO"), (20, 20, "EC")])
    with pytest.raises(UserError, match=r"marks the eyes as closed and its events\.tsv as open.*dataset\.prefer"):
        load("bids", tmp_path / "a")
    assert signal_of(tmp_path / "a", "dataset.prefer=file").spans == ((0, 20),)
    assert signal_of(tmp_path / "a", "dataset.prefer=sidecar").spans == ((20, 40),)
    write_edf(tmp_path / "a.edf", EEG.marked((0, 0, "eyes open")))
    write_rows(tmp_path / "participants.csv", [["subject", "file", "group", "condition"], ["a", "a.edf", "MDD", "EC"]])
    with pytest.raises(UserError, match=r"row 2 says that a\.edf has the eyes closed, but its events say open"):
        load("table", tmp_path)
    assert signal_of(tmp_path, "dataset.prefer=sidecar", dataset="table").spans == ((0, 40),)
    assert not kept(load("table", tmp_path, "dataset.prefer=file"))


@pytest.mark.parametrize("dataset", ["bids", "table"])
def test_channel_names_and_types_from_the_sidecar(tmp_path, dataset):
    listed = [(name, "EEG") for name in STANDARD_19]
    one_person(
        tmp_path / "a", EEG.beside("A1", "A2", "X1"), channels=[("A1", "ECG"), ("A2", "ECG"), ("X1", "VEOG"), *listed]
    )
    signal = signal_of(tmp_path / "a", dataset=dataset)
    assert (signal.channels, len(signal.eog)) == (STANDARD_19, 1)
    one_person(tmp_path / "b", EEG.spelt(lambda label: ""), channels=listed, write=write_eeglab, suffix="set")
    assert signal_of(tmp_path / "b", dataset=dataset).channels == STANDARD_19
    one_person(tmp_path / "c", EEG.spelt(lambda label: f"EEG {label.replace('T7', 'T3')}-REF"), channels=listed)
    assert signal_of(tmp_path / "c", dataset=dataset).channels == STANDARD_19


@pytest.mark.parametrize("unlisted", [(), ("Status",), ("GSR",)])
def test_where_names_disagree_both_lists_are_named(tmp_path, unlisted):
    swapped = ("Fp2", "Fp1", *STANDARD_19[2:])
    one_person(tmp_path, EEG.beside(*unlisted), channels=[(name, "EEG") for name in swapped])
    with pytest.raises(UserError, match=r"file has Fp1, Fp2 where the sidecar has Fp2, Fp1.*dataset\.prefer"):
        load("bids", tmp_path)
    assert signal_of(tmp_path, "dataset.prefer=file").channels == STANDARD_19
    assert signal_of(tmp_path, "dataset.prefer=sidecar").channels == swapped


def test_numbers_are_an_egi_net_only_if_no_other_maker_is_named(tmp_path):
    numbered = simulated_eeg(labels=tuple(f"E{n}" for n in range(1, 65)))
    one_person(tmp_path, numbered, metadata={"CapManufacturer": "ANT"})
    with pytest.raises(UserError, match=r"CapManufacturer.*dataset\.channel_map"):
        load("bids", tmp_path)
    assert signal_of(tmp_path, "dataset.channel_map={E1: Fp1, E2: Fp2}").channels == ("Fp1", "Fp2")
    one_person(tmp_path, numbered, metadata={"CapManufacturer": "EGI", "Manufacturer": "Brain Products"})
    assert "O1" in signal_of(tmp_path).channels


@pytest.mark.parametrize(
    "words", [["{'Ch 1': Fp1, 2: Fp2}"], ["{Ch", "1:", "Fp1,", "2:", "Fp2}"], ['{"Ch 1":Fp1,"2":Fp2}']], ids=str
)
def test_a_channel_map_as_it_is_typed(tmp_path, words):
    one_person(tmp_path, simulated_eeg(labels=("Ch 1", "2")))
    assert signal_of(tmp_path, f"dataset.channel_map={words[0]}", *words[1:]).channels == ("Fp1", "Fp2")


def test_a_network_path_keeps_its_backslashes():
    config = mddnet.cli.config.compose_config(["dataset=table", r"dataset.root=\\server\share\eeg"])
    assert config["dataset"]["root"] == r"\\server\share\eeg"


@pytest.mark.parametrize("form", ["BrainVision", "EDF", "EEGLAB"])
def test_a_dataset_by_mne_bids_gives_what_it_reads_back(tmp_path, form):
    eeg, written = EEG.beside("A1", "A2", "Fpz", size=10), {}
    with mne.use_log_level("error"):
        for number, session in enumerate(("pre", "post")):
            info = mne.create_info(list(eeg.labels), eeg.sfreq, ["ecg", "misc", "eog", *["eeg"] * 19])
            raw = mne.io.RawArray(eeg.data * 1e-6, info)
            raw.info["bads"] = [("O1", "T7")[number]]
            raw.set_annotations(mne.Annotations([3 + number, 20], [2.5, 4], ["BAD_muscle", "bad blink"]))
            path = mne_bids.BIDSPath("a", session, "rest", datatype="eeg", root=tmp_path)
            written[session] = mne_bids.write_raw_bids(raw, path, format=form, allow_preload=True)
        write_rows(tmp_path / "participants.tsv", [["participant_id", "group"], ["sub-a", "MDD"]])
        for session, path in written.items():
            back, signal = mne_bids.read_raw_bids(path), signal_of(tmp_path, f"dataset.sessions=[{session}]")
            assert (list(signal.bad_channels), len(signal.eog)) == (back.info["bads"], 1)
            assert list(signal.channels) == back.pick("eeg").ch_names
            expected = back.get_data(picks="all", reject_by_annotation="omit")
            np.testing.assert_allclose(signal.data, expected, atol=1e-9)


@pytest.mark.skipif(not DS003478.is_dir(), reason="needs ds003478 in ../shared/data")
@pytest.mark.parametrize("people", ["sub-0[01]*", pytest.param("sub-*", marks=pytest.mark.slow)])
def test_ds003478_has_the_same_spans_as_bids_and_as_cavanagh(tmp_path, people):
    shutil.copy(DS003478 / "participants.tsv", tmp_path)
    for events in DS003478.glob(f"{people}/eeg/*_events.tsv"):
        copy = tmp_path / events.relative_to(DS003478)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(events, copy)
        copy.with_name(copy.name.replace("events.tsv", "eeg.set")).touch()
    groups = ("dataset.groups.score=bdi", "dataset.groups.case=14", "dataset.groups.control=6")
    own, as_bids = (
        {r.file: (r.diagnosis, r.source.spans, r.source.marks) for r in kept(load(name, tmp_path, *words))}
        for name, words in (("cavanagh", ["dataset.runs=[1,2]"]), ("bids", groups))
    )
    assert len(own) > 30 and own == as_bids
