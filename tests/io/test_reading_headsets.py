"""Clocks, counters and events in text files, and the streams of XDF files."""

import logging

import numpy as np
import pytest

from mddnet.errors import RecordingError
from mddnet.io.recordings import find_recordings, read_events, read_signal
from mddnet.io.source import Source
from tests.support.headsets import LABELS, UNIX, Stream, markers, noise, times_of_day, write_streams, write_text

ROWS = np.arange(3000)
EVEN = ROWS / 250
PAUSED = EVEN + 30 * (ROWS >= 1000)
CUT, WHOLE = ((0, 1000), (1000, 3000)), ((0, 3000),)


def read(path, **more):
    return read_signal(Source(path, sfreq=250, **more))


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "column",
    [
        (ROWS + 3 * (ROWS >= 1000)) % 256,
        UNIX + PAUSED,
        np.rint((UNIX + PAUSED) * 1000).astype(int),
        times_of_day(PAUSED),
        times_of_day(PAUSED, "%d/%m/%Y %H:%M:%S.%f", "2024-05-06 23:59:58"),
        times_of_day(PAUSED, "%M:%S.%f", "2024-05-06 09:59:58").str[:7],
        times_of_day(PAUSED, "%Y-%m-%dT%H:%M:%S+02:00"),
    ],
    ids=["counter", "unix", "unix ms", "time of day", "over midnight", "saved by a spreadsheet", "whole seconds"],
)
def test_a_clock_or_counter_is_known_by_its_content(tmp_path, column, header):
    path = write_text(tmp_path / "a.csv", 3000, {"Spalte": column}, header=header)
    assert read(path, labels=() if header else ("x", *LABELS)).stretches == CUT


@pytest.mark.parametrize("labels", [LABELS, (*LABELS, "clock")])
def test_an_unheaded_time_of_day_may_have_a_name_or_none(tmp_path, labels):
    path = write_text(tmp_path / "a.txt", 3000, after={"": times_of_day(PAUSED)}, header=False)
    path.write_text("%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n" + path.read_text())
    assert read(path, labels=labels).stretches == CUT
    assert find_recordings(tmp_path) == [path]


def test_the_users_name_makes_a_column_a_clock(tmp_path):
    path = write_text(tmp_path / "a.csv", 3000, {"": PAUSED}, header=False)
    assert read(path, labels=("time", *LABELS)).stretches == CUT


@pytest.mark.parametrize("length", [250, 740, 1000])
def test_a_clock_in_milliseconds_that_starts_again_in_each_epoch(tmp_path, length):
    signal = read(write_text(tmp_path / "a.csv", 3000, {"time": ROWS % length * 4 - 200}))
    assert [start for start, _ in signal.stretches] == list(range(0, 3000, length))


def test_stamps_in_bursts_give_the_whole_signal(tmp_path):
    path = write_text(tmp_path / "a.csv", 3000, {"Index": ROWS % 256}, {"Timestamp": UNIX + ROWS // 110 * 0.44})
    assert read(path).stretches == WHOLE and not read(path, unit="uV").notes


@pytest.mark.parametrize("stamps", [times_of_day(ROWS[:400] * 1.01), UNIX + ROWS[:400]], ids=["text", "unix"])
def test_one_row_a_second_is_refused_as_such(tmp_path, stamps):
    with pytest.raises(RecordingError, match="about one row a second"):
        read(write_text(tmp_path / "a.csv", 400, {"TimeStamp": stamps}))


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Elements", "{stamp},,,,,{text}"),
        ("Remark", "{stamp},,,,,{text}"),
        ("Marker", ",,,,,{text}"),
        ("Marker", "{stamp},{text}"),
    ],
)
def test_a_row_that_carries_only_an_event_is_no_gap(tmp_path, heading, row):
    stamps = times_of_day(EVEN)
    path = write_text(tmp_path / "a.csv", 3000, {"TimeStamp": stamps}, {heading: ""})
    lines = path.read_text().splitlines()
    for at, text in ((1500, "eyes closed"), (37, "blink"), (0, "eyes open")):
        lines.insert(at + 1, row.format(stamp=stamps[at], text=text))
    path.write_text("\n".join(lines))
    assert read(path).stretches == WHOLE and find_recordings(tmp_path) == [path]
    np.testing.assert_allclose(read(path).data * 1e6, noise(3000), atol=1e-3)
    assert read_events(Source(path, sfreq=250)) == [(0, "eyes open"), (0.148, "blink"), (6, "eyes closed")]


@pytest.mark.parametrize("marker", ["", "0", "rest"])
def test_a_row_that_lacks_its_samples_is_a_gap(tmp_path, marker):
    path = write_text(tmp_path / "a.csv", 3000, {"id": "p1"}, {"marker": marker})
    lines = path.read_text().splitlines()
    lines[1001] = f"p1,,,,,{marker}"
    path.write_text("\n".join(lines))
    assert read(path).stretches == ((0, 1000), (1001, 3000))


def eeg(stamps=EVEN, **more):
    return Stream(100 + stamps, noise(len(stamps)), **more)


def test_xdf_names_the_lost_share_and_keeps_markers_in_place(tmp_path):
    kept = np.flatnonzero(ROWS % 100 < 92)
    path = write_streams(tmp_path / "a.xdf", eeg(EVEN[kept]), markers({110: "eyes closed"}))
    signal = read_signal(Source(path))
    assert "7.8% of the samples were lost" in signal.notes[0] and signal.stretches == ((0, 2992),)
    np.testing.assert_allclose(signal.data[:, kept] * 1e6, noise(len(kept)), atol=1e-3)
    assert read_events(Source(path)) == [(10, "eyes closed")]


def test_xdf_with_a_clock_reset_and_a_slow_sender(tmp_path):
    own = np.where(ROWS < 1500, 9000 + ROWS / 93, ROWS / 93)
    offsets = (*((9000 + t, -8900) for t in range(0, 20, 5)), *((t, 300) for t in range(15, 35, 5)))
    streams = Stream(own, noise(3000), rate=100, offsets=offsets), markers({2000 / 93 + 300: "go"})
    path = write_streams(tmp_path / "a.xdf", *streams)
    signal = read_signal(Source(path))
    assert (signal.sfreq, signal.stretches) == (93, ((0, 1500), (1500, 3000)))
    assert "7% of the samples were lost" in signal.notes[0]
    assert read_events(Source(path))[-1] == (pytest.approx(2000 / 93), "go")


OTHERS = [
    Stream(100 + EVEN, noise(3000, 1), "motion", "EEG", labels=("x", "y", "z", "w")),
    Stream(100 + EVEN, noise(3000, 2), "amp impedances", "Impedance"),
]


@pytest.mark.parametrize("kind", ["EEG", "signal", ""])
def test_the_eeg_stream_is_found_by_its_labels(tmp_path, kind):
    signal = read_signal(Source(write_streams(tmp_path / "a.xdf", *OTHERS, eeg(kind=kind))))
    np.testing.assert_allclose(signal.data * 1e6, noise(3000), atol=1e-3)


def test_one_of_several_streams_is_chosen_by_name_or_number(tmp_path):
    path = write_streams(tmp_path / "a.xdf", eeg(name="Left-01"), Stream(EVEN, noise(3000, 1), "Right-02"))
    for choice in ("Right-02", "right", "2"):
        np.testing.assert_allclose(read_signal(Source(path, stream=choice)).data * 1e6, noise(3000, 1), atol=1e-3)
    for choice in (None, "middle"):
        with pytest.raises(RecordingError, match=r"dataset\.stream=1.*'Left-01'.*'Right-02'"):
            read_signal(Source(path, stream=choice))


def test_reading_xdf_leaves_logging_as_it_was(tmp_path, caplog):
    caplog.set_level(logging.INFO, "pyxdf")
    read_signal(Source(write_streams(tmp_path / "a.xdf", eeg())))
    assert logging.getLogger("pyxdf").level == logging.INFO


@pytest.mark.parametrize(
    "columns",
    [
        {"ticks": (EVEN * 1001).astype(int)},
        {"ticks": (EVEN * 999.5).astype(int)},
        {"TIME_STAMP_s": ROWS // 250, "TIME_STAMP_ms": ROWS % 250 * 4},
        {"COUNTER": np.where(ROWS % 129 == 128, 245 - ROWS // 1500, ROWS % 129)},
        {"time": EVEN, "System Time": 45_000 + EVEN / 86_400, "Device Time": np.rint(EVEN * 32_768)},
        {"Time": [f"00:{row // 250:02}:{row % 250 * 4:03}" for row in ROWS]},
    ],
    ids=["slow ticks", "fast ticks", "seconds and their fraction", "battery", "other units", "mm:ss:ms"],
)
def test_a_devices_own_way_of_keeping_time_cuts_nothing(tmp_path, columns):
    signal = read(write_text(tmp_path / "a.csv", 3000, columns), unit="uV")
    assert signal.stretches == WHOLE and not signal.notes


@pytest.mark.parametrize("sfreq", [1024, 1200])
def test_a_time_column_that_counts_samples_is_not_taken_for_milliseconds(tmp_path, sfreq):
    path = write_text(tmp_path / "a.csv", 6000, {"Time": np.arange(6000)})
    assert not read_signal(Source(path, sfreq=sfreq, unit="uV")).notes


@pytest.mark.parametrize("heading", ["millis", "Elapsed", "Time (milliseconds)"])
def test_a_pause_shows_under_other_headings_of_a_clock(tmp_path, heading):
    assert read(write_text(tmp_path / "a.csv", 3000, {heading: PAUSED * 1000 + 0.5})).stretches == CUT
