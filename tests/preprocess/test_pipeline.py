import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mddnet.datasets.simulation import simulate_eeg
from mddnet.errors import RecordingError, UserError
from mddnet.io.recordings import read_signal
from mddnet.io.source import Source
from mddnet.preprocess.pipeline import preprocess
from mddnet.preprocess.windows import choose_windows
from tests.support.signals import UV, make_signal, preprocessing, quiet_eeg, relative_error

PRESETS = ("default", "kabbara2022", "nassehi", "trambaiolli2020")
FEW = ("Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4")


def blinking(sfreq=256, seconds=45):
    data = simulate_eeg((*FEW, "VEOG"), sfreq, seconds)
    return make_signal(data[:-1], FEW, sfreq, eog=data[-1:])


@pytest.mark.parametrize(
    ("preset", "windows", "seconds"),
    [("default", 14, 43), ("kabbara2022", 1, 40), ("nassehi", 1, 30), ("trambaiolli2020", 5, 40)],
)
def test_each_preset_removes_blinks_repeatably_and_at_any_rate(preset, windows, seconds):
    signal, settings = blinking(), preprocessing(preset, channels=FEW)
    clean = preprocess(signal, settings)
    assert (clean.n_windows, clean.quality["windows"], clean.quality["clean_seconds"]) == (windows, windows, seconds)
    assert np.abs(clean.stretches[0]).max() < 70 * UV < 100 * UV < np.abs(signal.data).max()
    assert 0.02 < clean.quality["removed_variance"] < 0.3
    np.testing.assert_array_equal(signal.data, blinking().data)
    np.testing.assert_array_equal(preprocess(signal, settings).stretches[0], clean.stretches[0])
    assert relative_error(preprocess(blinking(500), settings).stretches[0], clean.stretches[0]) < 0.02


def test_nothing_crosses_a_gap():
    data = quiet_eeg(30)
    stretches = ((0, 2560), (2560, 2600), (3000, 7680))
    changed = data.copy()
    changed[:, 2560:3000] = np.nan
    changed[:, 2560:2600] = 1
    changed[:, 3000:] = quiet_eeg(30, take=1)[:, 3000:] + 0.01
    settings = preprocessing(asr_cutoff=None)
    first, second = (preprocess(make_signal(each, stretches=stretches), settings) for each in (data, changed))
    np.testing.assert_array_equal(first.stretches[0], second.stretches[0])
    assert [starts.tolist() for starts in second.window_starts] == [[0, 768, 1536], [0, 768, 1536, 2304, 3072]]
    assert np.abs(second.stretches[1]).max() < 100 * UV
    assert second.quality["clean_seconds"] == 10 + 16


def test_quality_figures_have_known_answers():
    times = np.arange(20 * 256) / 256
    rng = np.random.default_rng(0)
    waves = [
        size * np.sin(2 * np.pi * hz * times + rng.uniform(0, 7, (19, 1))) for hz, size in ((10, 9), (40, 3), (50, 4))
    ]
    quality = preprocess(make_signal(sum(waves) * UV), preprocessing("li2024", asr_cutoff=None)).quality
    assert quality["mains_uv2"] == pytest.approx(4**2 / 2, rel=0.01)
    assert quality["muscle_share"] == pytest.approx(3**2 / (9**2 + 3**2), rel=0.05)
    assert (quality["removed_variance"], quality["rejected_share"]) == (0, 0)


def test_rejection_drops_the_windows_that_hold_the_artifact():
    data = quiet_eeg()
    data[0, 1700:1710] += 500 * UV
    clean = preprocess(make_signal(data), preprocessing(asr_cutoff=None, reject_uv=100))
    assert (clean.window_starts[0] // 256).tolist() == [0, 9, 12, 15]
    assert clean.quality["rejected_share"] == pytest.approx(2 / 6)


def test_a_retry_finds_the_epoch_that_the_regular_grid_misses():
    data = np.zeros((2, 80 * 256))
    data[0, [10 * 256, 60 * 256]] = -101 * UV
    assert choose_windows([data], preprocessing("kabbara2022")).starts[0].tolist() == [11 * 256]
    assert choose_windows([data], preprocessing("kabbara2022", retry_seconds=None)).rejected_share == 1


@given(
    lengths=st.lists(st.integers(64, 2000), min_size=1, max_size=4),
    overlap=st.sampled_from([0, 0.25, 0.9]),
    retry=st.sampled_from([None, 0.07, 5]),
    cap=st.none() | st.integers(2, 9),
)
def test_windows_are_whole_clean_on_the_grid_and_counted(lengths, overlap, retry, cap):
    rng = np.random.default_rng(lengths)
    stretches = [35 * UV * rng.standard_normal((2, length)) for length in lengths]
    settings = preprocessing(
        window_seconds=0.25, window_overlap=overlap, reject_uv=100, retry_seconds=retry, max_windows=cap
    )
    windows = choose_windows(stretches, settings)
    covered = 0
    for stretch, starts in zip(stretches, windows.starts, strict=True):
        assert not (starts % windows.grid).any() and (np.diff(starts) >= round(64 * (1 - overlap))).all()
        assert all(
            start + 64 <= stretch.shape[1] and abs(stretch[:, start : start + 64]).max() <= 100 * UV for start in starts
        )
        covered += len({sample for start in starts for sample in range(start, start + 64)})
    assert windows.seconds == covered / 256 and 0 <= windows.rejected_share <= 1
    uncapped = np.concatenate(choose_windows(stretches, settings.model_copy(update={"max_windows": None})).starts)
    np.testing.assert_array_equal(np.concatenate(windows.starts), uncapped[:cap])


@pytest.mark.parametrize(
    ("signal", "changes", "message"),
    [
        ({"native_sfreq": 128}, {}, r"128 Hz.*preprocess.high_hz=57"),
        ({"stretches": ((0, 768), (768, 1536))}, {}, r"3.0 s.*preprocess.window_seconds"),
        ({"stretches": ((0, 1024),)}, {}, r"1 of the 2 .*preprocess.min_windows"),
        ({}, {"reject_uv": 5}, r"100% of its windows exceed \+-5 uV.*preprocess.reject_uv"),
    ],
)
def test_a_refusal_names_its_cause_and_setting_in_a_dry_run_too(signal, changes, message):
    settings = preprocessing(**changes)
    for each in (settings, settings.for_dry_run()):
        with pytest.raises(RecordingError, match=message):
            preprocess(make_signal(quiet_eeg(10), **signal), each)


def test_the_advice_for_a_low_rate_works():
    clean = preprocess(make_signal(quiet_eeg(10, sfreq=128), sfreq=128), preprocessing(high_hz=57))
    assert (clean.sfreq, clean.band, clean.stretches[0].shape) == (256, (0.5, 57), (19, 2560))


def test_a_dry_run_skips_cleaning_unless_rejection_depends_on_it():
    assert preprocessing("kabbara2022").for_dry_run() == preprocessing("kabbara2022")
    dry = preprocessing(ica_threshold=1, eog_regression=True).for_dry_run()
    assert dry == preprocessing(asr_cutoff=None)


def test_skipped_cleaners_are_noted():
    clean = preprocess(make_signal(quiet_eeg(10), notes=("From the reader.",)), preprocessing(eog_regression=True))
    assert [note[:15] for note in clean.notes] == ["From the reader", "EOG regression ", "ASR was skipped"]
    assert (clean.quality["eog_channels"], clean.quality["asr_calibration_seconds"]) == (0, 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"channels": ["F3", "Nose"]}, "Nose is not an electrode"),
        ({"channels": ["T3", "T7"]}, "T7 is listed twice"),
        ({"channels": "F3"}, "at least two"),
        ({"low_hz": 80}, "low_hz=80 must be below"),
        ({"sfreq": 128}, "sfreq=128 must be more than twice"),
        ({"notch": "on"}, "preprocess.notch=on: give"),
        ({"notch": [-50]}, "preprocess.notch"),
        ({"max_windows": 1}, "at least preprocess.min_windows=2"),
    ],
)
def test_bad_settings_are_explained(changes, message):
    with pytest.raises(UserError, match=message):
        preprocessing(**changes)


def test_settings_take_the_usual_spellings():
    settings = preprocessing(channels=["FP1", "t3"], notch=60)
    assert (settings.channels, settings.notch) == (("Fp1", "T7"), (60,))


@pytest.mark.parametrize(
    "preset", ["nassehi", *(pytest.param(p, marks=pytest.mark.slow) for p in PRESETS if p != "nassehi")]
)
@pytest.mark.parametrize("file", ["H S12 EO.edf", "MDD S25 EO.edf", "MDD S1 EC.edf"])
def test_ordinary_real_recordings_keep_all_their_electrodes(shared_data, preset, file):
    settings = preprocessing(preset, reject_uv=None)
    clean = preprocess(read_signal(Source(shared_data / "mumtaz" / file)), settings)
    assert clean.quality["n_interpolated"] == 0
    assert 2 < clean.quality["amplitude_uv"] < 30


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak resident size")
def test_fifty_minutes_take_under_a_gigabyte(pytestconfig):
    script = (
        "from tests.support.signals import *; from mddnet.preprocess.pipeline import preprocess;"
        "preprocess(make_signal(np.tile(simulate_eeg(STANDARD_19, 256, 60), 50)), preprocessing());"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script], cwd=pytestconfig.rootpath)) < 1e6


@pytest.mark.slow
def test_every_real_eyes_closed_recording_gives_kabbaras_four_epochs(shared_data):
    files = sorted((shared_data / "mumtaz").glob("*EC.edf"))
    counts = [preprocess(read_signal(Source(file)), preprocessing("kabbara2022")).n_windows for file in files]
    assert counts == [4] * 36
