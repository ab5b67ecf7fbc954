"""The rate, the gaps and the markers' places, from stamps and counters alone."""

import numpy as np
import pytest

from mddnet.io.recordings.clocks import counter_skips
from mddnet.io.recordings.stored import Unreadable
from mddnet.io.recordings.timeline import work_out_time

RATE = 250
ROWS = np.arange(15_070)


def jitter(seconds, count=None):
    return np.random.default_rng(1).exponential(seconds, count or len(ROWS))


def in_bursts(size, delay=0.0):
    return (ROWS // size + 1) * size / RATE + jitter(delay)[ROWS // size] + ROWS % size * 1e-5


EVEN = ROWS / RATE
CLOCKS = {
    "even": EVEN,
    "a little fast": EVEN * 0.996,
    "a little slow, to the millisecond": (EVEN * 1.003).round(3),
    "to a hundredth": EVEN.round(2),
    "to a second": np.floor(EVEN + 0.3),
    "jitter": EVEN + np.random.default_rng(0).normal(0, 0.003, len(ROWS)),
    "late by chance": np.maximum.accumulate(EVEN + jitter(0.01)),
    "small bursts": in_bursts(12, 0.01),
    "large bursts": in_bursts(120, 0.02),
    "bursts of two seconds": in_bursts(500),
    "dated back within packets": EVEN + jitter(0.008)[ROWS // 32],
    "one late packet": EVEN + 0.6 * (ROWS // 32 == 100),
    "a stall that is caught up": np.where((EVEN > 20) & (EVEN < 23), 23, EVEN),
    "a stamp for each packet": np.where(ROWS % 10, np.nan, EVEN),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_unsteady_stamps_are_no_gap_and_hide_no_pause(name):
    whole = work_out_time(len(ROWS), RATE, [CLOCKS[name]])
    assert (whole.sfreq, list(whole.breaks), whole.notes) == (RATE, [], ())
    paused = work_out_time(len(ROWS), RATE, [CLOCKS[name] + 7 * (ROWS >= 12_000)])
    assert paused.breaks[-1] == 12_000 and paused.breaks[0] > 12_000 - RATE


@pytest.mark.parametrize("stated", [125, 200, 300, 500, 1000])
@pytest.mark.parametrize("name", CLOCKS)
def test_a_wrong_rate_is_refused_with_the_right_one(name, stated):
    with pytest.raises(Unreadable, match=rf"says {stated} Hz, but the file itself gives 2[345]\d"):
        work_out_time(len(ROWS), stated, [CLOCKS[name]])


@pytest.mark.parametrize(
    ("name", "lost"),
    [
        ("even", 1),
        ("a little fast", 1),
        ("a little slow, to the millisecond", 2),
        ("jitter", 20),
        ("large bursts", 120),
    ],
)
def test_a_loss_is_found_if_it_is_longer_than_the_stamps_are_unsteady(name, lost):
    stamps = np.delete(CLOCKS[name], slice(6000, 6000 + lost))
    timeline = work_out_time(len(stamps), RATE, [stamps])
    assert list(timeline.breaks) == [6000]
    assert "lost, in 1 gap." in timeline.notes[0]


def arriving(share, packet=10):
    return np.flatnonzero((np.random.default_rng(2).random(len(ROWS)) > share)[ROWS // packet])


def test_gaps_all_over_are_bridged_and_named():
    rows = arriving(0.07)
    timeline = work_out_time(len(rows), RATE, [EVEN[rows]])
    assert f"{1 - len(rows) / len(ROWS):.1%} of the samples were lost" in timeline.notes[0]
    assert "bridged" in timeline.notes[1] and len(timeline.breaks) < 2
    np.testing.assert_allclose(timeline.samples(rows[None])[0][:3000], ROWS[:3000])


def test_gaps_are_not_bridged_while_windows_fit_between_them():
    rows = np.union1d(ROWS[:5000], arriving(0.07))
    timeline = work_out_time(len(rows), RATE, [EVEN[rows]])
    assert list(timeline.breaks) == list(np.flatnonzero(np.diff(rows) > 1) + 1)


@pytest.mark.parametrize("has_counter", [False, True])
def test_a_recording_in_shreds_is_refused_with_its_lost_share(has_counter):
    rows = arriving(0.3)
    with pytest.raises(Unreadable, match=r"^(29|30|31)% of its samples at 250 Hz are missing"):
        work_out_time(len(rows), RATE, [EVEN[rows]], [counter_skips(rows % 256.0)] * has_counter)


COUNTERS = {
    "a byte": (ROWS + 77) % 256,
    "from one": ROWS % 200 + 1,
    "in twos": ROWS * 2 % 256,
    "sixteen bits": (ROWS + 60_000) % 65_536,
    "never wraps": ROWS,
    "packets of twelve": ROWS // 12 % 256,
    "a Ganglion's": np.where(ROWS % 201, (ROWS % 201 + 1) // 2 + 100, 0),
}


@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_shows_a_loss_and_nothing_else(name):
    assert np.isnan(counter_skips(COUNTERS[name].astype(float))).all()
    skips = counter_skips(np.delete(COUNTERS[name], slice(6072, 6096)).astype(float))
    assert list(np.flatnonzero(np.isfinite(skips))) == [6072] and 22 <= skips[6072] <= 24


def test_one_damaged_count_breaks_the_signal_only_there():
    skips = counter_skips(np.where(ROWS == 700, 9999.0, ROWS % 256))
    assert list(np.flatnonzero(np.isfinite(skips))) == [700, 701]


def test_a_counter_that_starts_again_is_a_break():
    assert list(work_out_time(len(ROWS), RATE, skips=[counter_skips(ROWS % 6000.0)]).breaks) == [6000, 12_000]


@pytest.mark.parametrize(
    "values",
    [np.rint(ROWS / 0.256), ROWS // 500, ROWS % 3, np.rint(jitter(3)), np.rint(ROWS + jitter(0.2)), ROWS * 0],
    ids=["milliseconds", "trials", "codes", "signal", "unsteady milliseconds", "constant"],
)
def test_other_whole_numbers_are_no_counter(values):
    assert counter_skips(values.astype(float)) is None


def test_counter_and_clock_together_show_a_loss_of_whole_rounds():
    rows = np.delete(ROWS, [*range(3000, 3004), *range(9000, 9256)])
    timeline = work_out_time(len(rows), RATE, [in_bursts(60)[rows]], [counter_skips(rows % 256.0)])
    assert list(timeline.breaks) == [3000, 8996]


def test_stamps_that_only_number_the_rows_leave_the_losses_to_the_counter():
    rows = np.union1d(ROWS[:5000], arriving(0.2))
    timeline = work_out_time(len(rows), RATE, [EVEN[: len(rows)]], [counter_skips(rows % 256.0)])
    assert list(timeline.breaks) == list(np.flatnonzero(np.diff(rows) > 1) + 1)


def test_a_header_gives_way_to_stamps_that_are_somewhat_slower():
    stamps = np.cumsum(0.01 + jitter(0.0007))
    timeline = work_out_time(len(ROWS), 100, [stamps], rate_from_header=True)
    assert timeline.sfreq in (93, 94) and not len(timeline.breaks)
    assert "% of the samples were lost" in timeline.notes[0]


def test_a_rate_that_is_slightly_off_is_noted():
    timeline = work_out_time(len(ROWS), 256, [EVEN])
    assert timeline.sfreq == 256 and "give 250 Hz, not the stated 256 Hz" in timeline.notes[0]


def test_markers_follow_the_samples_and_not_their_arrival():
    timeline = work_out_time(len(ROWS), RATE, [in_bursts(120) + 9 * (ROWS >= 6000)])
    np.testing.assert_allclose(timeline.onsets(np.array([-40, 10.2, 30, 39.1, 60])), [-40, 10.2, 24, 30.1, 51], 0, 0.02)


def test_markers_keep_their_order_where_the_clock_is_set_back():
    timeline = work_out_time(len(ROWS), RATE, [EVEN % 32])
    assert list(timeline.breaks) == [8000]
    assert timeline.onsets(np.array([5, 20, 10])) == [5, 20, 42]
