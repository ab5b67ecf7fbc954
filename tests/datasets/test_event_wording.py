"""Events that cannot be understood or believed are named, and so are the user's words that match nothing."""

import mne
import numpy as np
import pandas as pd
import pytest

import mddnet
from mddnet.datasets.base import Request
from mddnet.io.recordings import read_signal
from mddnet.presets import preset
from mddnet.runs.scoring import Reading, _members
from tests.datasets.test_account import ClosedEyesModel
from tests.support.cohorts import kept, load
from tests.support.formats import simulated_eeg, write_edf
from tests.support.headsets import UNIX, Stream, markers, noise, write_streams

EEG = simulated_eeg(12, 128)
GREEK = ("Μάτια ανοιχτά", "Μάτια κλειστά")


def two_people(root, suffix, write):
    (root / "participants.csv").write_text(f"subject,file,diagnosis\na,a{suffix},MDD\nb,b{suffix},HC\n")
    return [write(root / f"{name}{suffix}") for name in "ab"]


def annotated(root, *texts):
    eeg = EEG.marked(*((4 * number, 0, text) for number, text in enumerate(texts)))
    return two_people(root, ".edf", lambda path: write_edf(path, eeg))


@pytest.mark.parametrize("texts", [GREEK, ("11", "12"), (*GREEK, "Hyperventilation")])
def test_events_that_give_no_condition_are_named_with_the_fix(tmp_path, texts):
    annotated(tmp_path, *texts)
    [warning] = load("table", tmp_path).warnings
    assert "In 2 recordings, no event was understood" in warning and "dataset.labels.closed" in warning
    assert texts[1] in warning
    cohort = load("table", tmp_path, f"dataset.labels.open=['{texts[0]}']", f"dataset.labels.closed=['{texts[1]}']")
    assert not cohort.warnings and kept(cohort)[0].source.spans[0][0] == 4


@pytest.mark.parametrize("texts", [(), ("Recording starts", "/muse/elements/blink", "BAD_move"), ("1", "1")])
def test_a_recorders_own_events_raise_no_alarm(tmp_path, texts):
    annotated(tmp_path, *texts)
    assert not load("table", tmp_path).warnings


def test_a_text_of_one_file_stays_out_of_the_warning(tmp_path):
    write_edf(annotated(tmp_path)[0], EEG.marked((1, 0, "Quentin coughs")))
    [warning] = load("table", tmp_path).warnings
    assert "In 1 recording," in warning and "Quentin" not in warning


def test_words_that_match_nothing_are_named(tmp_path):
    annotated(tmp_path, "EO", "shut")
    words = "dataset.labels.closed=[shut,'κλειστά']", "dataset.labels.control=[hc,helthy]"
    [warning] = load("table", tmp_path, *words).warnings
    assert "matches 'helthy' in dataset.labels.control, 'κλειστά' in dataset.labels.closed." in warning
    assert "code page" in warning


def test_the_annotations_of_mne_objects_count_too(tmp_path):
    raw = mne.io.RawArray(EEG.data * 1e-6, mne.create_info(list(EEG.labels), 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([0, 4], 0, GREEK))
    table, request = (
        pd.DataFrame({"subject": [*"ab"], "diagnosis": ["MDD", "HC"]}),
        Request("classification", "", tmp_path),
    )
    [warning] = mddnet.datasets.from_raws([raw, raw], table).load(request).warnings
    assert GREEK[1] in warning
    labels = {"open": [GREEK[0]], "closed": [GREEK[1]]}
    assert not mddnet.datasets.from_raws([raw, raw], table, labels=labels).load(request).warnings


def with_markers(root, start, texts):
    streams = Stream(start + np.arange(3000) / 250, noise(3000)), markers(texts)
    two_people(root, ".xdf", lambda path: write_streams(path, *streams))
    return load("table", root).recordings[0]


@pytest.mark.parametrize("start", [UNIX, 530, 0])
def test_markers_on_another_clock_are_refused(tmp_path, start):
    assert "outside the signal's time" in with_markers(tmp_path, start, {500: "EO", 506: "EC"}).left_out


@pytest.mark.parametrize(("texts", "first"), [({498: "EO", 506: "EC"}, 6), ({480: "EC"}, 0), ({9: "setup"}, 0)])
def test_a_marker_may_come_before_the_signal(tmp_path, texts, first):
    recording = with_markers(tmp_path, 500, texts)
    assert not recording.left_out and read_signal(recording.source).spans == ((first, 12),)


def test_the_stream_is_a_setting_of_datasets_and_of_reading(tmp_path):
    streams = [Stream(np.arange(count) / 250, noise(count)) for count in (1000, 2000)]
    path, _ = two_people(tmp_path, ".xdf", lambda path: write_streams(path, *streams))
    assert read_signal(kept(load("table", tmp_path, "dataset.stream=2"))[0].source).spans == ((0, 8),)
    reading = Reading.parse(preset("", "evaluate")["reading"] | {"stream": 1}, "reading")
    [member], _ = _members([("a", path)], reading, ClosedEyesModel)
    assert read_signal(member.recording.source).spans == ((0, 4),)
