"""What a recording's file, sidecars and row say, merged."""

import json
import shutil
from pathlib import Path
from types import MappingProxyType

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest

import mddnet
from mddnet.cli.config import compose_config
from mddnet.cohort.roster import used
from mddnet.cohort.study import Study
from mddnet.datasets.account.events import event_meaning
from mddnet.datasets.base import Request
from mddnet.datasets.participants.settings import Labels
from mddnet.errors import UserError
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import read_signal
from mddnet.runs.job import TrainJob
from mddnet.runs.scoring import Reading, _members
from tests.support.cohorts import kept, load, reasons
from tests.support.formats import simulated_eeg, write_edf, write_eeglab, write_fif
from tests.support.layouts import files
from tests.support.layouts.files import read_tsv, write_rows
from tests.support.studies import TINY, evaluate, train
from tests.support.tables import lab_folder, rewrite_table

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
    event_words = MappingProxyType({})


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


def test_the_users_event_codes_travel_with_the_model(tmp_path):
    lab = lab_folder(tmp_path / "lab")
    rewrite_table(lab, lambda table: table.drop(columns="condition"))
    for file in lab.glob("*.edf"):
        raw = mne.io.read_raw(file, preload=True, verbose="error")
        raw.set_annotations(mne.Annotations([0, 12], 0, ["71", "72"])).export(file, overwrite=True, verbose="error")
    words = ("dataset=table", f"dataset.root='{lab}'", "dataset.labels.closed=['71']", "dataset.labels.open=['72']")
    run = train(tmp_path / "run", *words, *TINY[2:], "model=bandpower")
    scored = evaluate(tmp_path / "scored", f"run='{run.path}'", f"recordings='{lab}'").table("predictions")
    assert set(scored["clean_seconds"]) == set(run.table("cohort")["clean_seconds"]) == {10}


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
        ("end", "EC end|task end|ECEnd"),
        ("activation", "HVStart|HV3min|PHOTO 10Hz"),
        ("task", "eyes open/closed|EyesClosedOpen|open and close eyes"),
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


def test_unknown_words_are_named_where_the_name_gives_the_condition(tmp_path):
    one_person(tmp_path, task="EC", events=[(10, 5, "drowsy"), (20, 0, "S 12")])
    [warning] = load("bids", tmp_path).warnings
    assert "drowsy" in warning and "12" not in warning


@pytest.mark.parametrize("task", ["eyesopenclosed", "EyesClosedOpen"])
def test_a_name_with_both_conditions_states_neither(tmp_path, task):
    one_person(tmp_path, task=task)
    assert [recording.condition for recording in kept(load("bids", tmp_path))] == [None]


def with_sidecar(root, text, name="sub-a_task-rest_run-1_events.tsv", encoding="utf-8"):
    """Spaces stand for tabs, a bar for a new line and a plus for a space."""
    path = one_person(root, task="rest_run-1")
    path.with_name(name).write_text(text.translate(str.maketrans(" |+", "\t\n ")), encoding)
    return root


BAD = "onset duration trial_type|10.5 5.25 BAD_muscle"
SPELLINGS = {
    "decimal commas": ("onset duration trial_type|10,500 5,250 BAD",),
    "capitals and UTF-16": (BAD.upper(), "sub-a_task-rest_run-1_events.TSV", "utf-16"),
    "inherited, with a BOM": (BAD, "task-rest_events.tsv", "utf-8-sig"),
    "entities spelt otherwise": (BAD, "sub-a_task-Rest_run-01_events.tsv"),
    "stim_type": (BAD.replace("trial_type", "stim_type"),),
    "an empty trial_type": ("onset duration trial_type value event_type|10.5 5.25 n/a 3 BAD",),
    "a described code": ("onset duration event_type|10.5 5.25 9",),
    "overlapping": (f"{BAD}|11 2 bad|12 0 BAD|13 n/a BAD|n/a n/a note|-3 2 BAD|60 5 BAD",),
    "all channels": ("onset duration trial_type channel|10.5 5.25 BAD all",),
    "a list of channels": ("onset duration trial_type channel|10.5 5.25 BAD O1+O2",),
    "a channel's old name": ("onset duration trial_type channel|10.5 5.25 BAD T3",),
    "a channel's long name": ("onset duration trial_type channel|10.5 5.25 BAD EEG+o1-REF|20 5 BAD Oz",),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_bad_span_is_left_out_however_the_sidecar_spells_it(tmp_path, spelling):
    with_sidecar(tmp_path, *SPELLINGS[spelling])
    (tmp_path / "events.json").write_text(json.dumps({"event_type": {"Levels": {"9": "BAD_muscle"}}}))
    signal = signal_of(tmp_path)
    pieces = [signal.data[:, start:stop] * 1e6 for start, stop in signal.stretches]
    for piece, span in zip(pieces, [(0, 10.5), (15.75, 40)], strict=True):
        np.testing.assert_allclose(piece, EEG.cropped(*span).data, atol=0.01)


@pytest.mark.parametrize(
    ("ending", "text", "cause"),
    [
        ("events", "onset duration trial_type|00:00:10 5 BAD", "row 2: the onset '00:00:10' is not a number"),
        ("events", "onset duration trial_type|10 5s BAD", "row 2: the duration '5s' is not a number"),
        ("events", "onset duration trial_type|0 0 EC|20000 0 EO", "onset of 20000, and the recording lasts 40 s"),
        ("events", "sample duration trial_type|1280 5 BAD", "no 'onset' column"),
        ("channels", "label type status|O1 EEG bad", "no 'name' column"),
    ],
)
def test_a_sidecar_that_cannot_be_followed_is_not_ignored(tmp_path, ending, text, cause):
    with_sidecar(tmp_path, text, f"task-rest_{ending}.tsv")
    assert cause in reasons(load("bids", tmp_path))["sub-a"]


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
    config = compose_config(["dataset=table", r"dataset.root=\\server\share\eeg"])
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


def test_ds003478_with_samples_gives_the_same_seconds_both_ways_and_sub_107_once(shared_data, tmp_path):
    real, root = shared_data / "ds003478", tmp_path / "ds003478"
    for person, run in (("001", 1), ("107", 1), ("107", 2)):
        stem = f"sub-{person}/eeg/sub-{person}_task-Rest_run-0{run}"
        (root / stem).parent.mkdir(parents=True, exist_ok=True)
        for name in ("participants.tsv", f"{stem}_events.tsv", f"{stem}_channels.tsv", f"{stem}_eeg.json"):
            shutil.copyfile(real / name, root / name)
        labels = [row["name"] for row in read_tsv(real / f"{stem}_channels.tsv")]
        events = [(float(row["onset"]), row["value"]) for row in read_tsv(real / f"{stem}_events.tsv")]
        seconds = json.loads((real / f"{stem}_eeg.json").read_text())["RecordingDuration"]
        data = simulated_eeg(seconds, 125, int(person), labels).data
        files.write_eeglab(root / f"{stem}_eeg.set", labels, data, 125, events)
    found = []
    for words in (
        ["dataset=cavanagh", "dataset.runs=[1,2]"],
        ["dataset=bids", "dataset.groups={score:bdi,case:14,control:6}"],
    ):
        job = TrainJob.of(compose_config([*words, f"dataset.root='{root}'", "model=bandpower", "workers=1"]))
        members = Study.screen(job.dataset, job.goal, job.preprocessing, job.extractor, job.shared).members
        assert len(members) == 3
        found.append([(one.recording.subject, one.target, one.survey.spans) for one in used(members)])
    assert found[0] == found[1]
    assert [(subject, target) for subject, target, _ in found[0]] == [("sub-001", 0), ("sub-107", 1)]
    assert sum(stop - start for start, stop in found[0][1][2]) == pytest.approx(66.75, abs=0.01)
