import numpy as np
import pytest
from scipy.signal import resample_poly

from mddnet.cohort.signal_faults import FAULTS
from mddnet.errors import RecordingError
from mddnet.io.channels import STANDARD_19
from mddnet.io.recordings import find_recordings, read_header, read_signal
from mddnet.io.source import Source
from mddnet.preprocess.fidelity import fidelity_figures
from mddnet.preprocess.jumps import find_jumps
from mddnet.preprocess.pipeline import preprocess
from tests.support.signals import UV, make_signal, preprocessing, quiet_eeg

EEG = quiet_eeg(40)
TIMES = np.arange(EEG.shape[1]) / 256
OFFSETS = np.linspace(-0.03, 0.02, 19)[:, None]


def figures(data, sfreq=256):
    spans = [(0, data.shape[1])]
    return fidelity_figures(list(data.astype(np.float32)), spans, spans, sfreq)


def faults(found):
    return [name for name, fault in FAULTS.items() if found[name] >= fault.limit]


def rounded(data, microvolts):
    return np.round(data / (microvolts * UV)) * microvolts * UV


def clipped(data, share):
    limit = np.quantile(np.abs(data), 1 - share)
    return np.clip(data, -limit, limit)


def run(data, **changes):
    return preprocess(make_signal(data, **changes), preprocessing(asr_cutoff=None))


@pytest.mark.parametrize("share", [0.005, 0.1, 0.6])
@pytest.mark.parametrize("convert", [lambda x: x, lambda x: rounded(3 * x + OFFSETS, 0.5)], ids=["float", "converted"])
def test_the_clipped_share_is_measured_and_is_not_counted_as_repeats(share, convert):
    found = figures(convert(clipped(EEG, share)))
    assert found["clipped_share"] == pytest.approx(share, rel=0.1)
    assert faults(found) == ["clipped_share"]


def test_one_electrode_that_is_clipped_at_one_end_is_found_despite_a_glitch_beyond_it():
    data = EEG.copy()
    data[3] = np.minimum(data[3], np.quantile(data[3], 0.81))
    data[3, 99] = 1e-3
    assert figures(data)["clipped_share"] == pytest.approx(0.01, rel=0.02)


def test_clipping_is_still_found_when_a_fast_file_has_been_resampled():
    slowed = resample_poly(clipped(resample_poly(EEG, 8, 1, axis=1), 0.1), 1, 4, axis=1)
    assert figures(slowed, 512)["clipped_share"] == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("electrodes", [2, 19])
@pytest.mark.parametrize("times", [2, 8])
def test_held_samples_are_counted(times, electrodes):
    found = figures(rounded(np.repeat(EEG[:electrodes, ::times], times, axis=1), 0.1))
    assert found["repeated_share"] == pytest.approx(1 - 1 / times, abs=0.02)
    assert faults(found) == ["repeated_share"]


@pytest.mark.parametrize(("electrodes", "length"), [(4, 12), (19, 4), (2, 1024)])
def test_packets_that_were_written_twice_are_counted(electrodes, length):
    data = rounded(EEG[:electrodes], 0.1)
    for start in range(length, data.shape[1] - length, 10 * length):
        data[:, start : start + length] = data[:, start - length : start]
    assert figures(data)["repeated_share"] == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize("microvolts", [4, 8, 30])
def test_coarse_steps_are_measured_and_are_neither_clipping_nor_repeats(microvolts):
    data = rounded(rounded(EEG + OFFSETS, microvolts), 0.03)
    amplitude = np.median(data.reshape(19, -1, 256).std(axis=2)) / UV
    assert figures(data)["step_ratio"] == pytest.approx(microvolts / amplitude, rel=0.15)
    assert faults(figures(data)) == ["step_ratio"]


ORDINARY = {
    "whole microvolts": rounded(EEG, 1),
    "a fast rate": rounded(resample_poly(EEG[:2], 4, 1, axis=1), 1),
    "hum at a quarter of the rate": rounded(EEG + 2e-3 * np.cos(2 * np.pi * 64 * TIMES), 0.1),
    "hum": rounded(EEG + 2e-3 * np.cos(2 * np.pi * 50 * TIMES), 0.1),
    "sweat": rounded(EEG + 2e-3 * np.cos(2 * TIMES), 0.1),
    "drift": rounded(EEG + 1e-3 * TIMES, 0.02),
    **{f"settling for {s} s": rounded(EEG + 0.03 * np.exp(-TIMES / s), 0.02) for s in (1, 3, 6)},
    "a new baseline": EEG + 5e-3 * (TIMES > 20),
    "huge artifacts to one side": EEG + 5e-3 * np.maximum(np.sin(3 * TIMES) - 0.5, 0),
    "a silent electrode": np.vstack([EEG, 0 * TIMES]),
    "a third of a second": EEG[:, :80],
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_signal_raises_no_alarm(name):
    assert faults(figures(ORDINARY[name])) == []


def test_only_the_electrodes_and_the_time_that_are_used_are_judged():
    data = np.vstack([EEG, clipped(EEG[:1], 0.5)])
    data[2] = clipped(data[2], 0.5)
    data[:, 1000:3000] = data[:, 999:1000]
    clean = run(data, channels=(*STANDARD_19, "Oz"), bad_channels=(STANDARD_19[2],))
    assert faults(clean.quality) == []
    assert faults(run(data[:19]).quality) == ["clipped_share"]


@pytest.mark.parametrize(("rail", "samples"), [(-0.1875, 150), (0.1875, 30), (800 * UV, 150)])
def test_a_short_rail_is_cut_out_like_a_gap(rail, samples):
    data = EEG.copy()
    data[8, 2000 : 2000 + samples] = rail
    clean, expected = run(data), run(EEG, stretches=((0, 2000), (2000 + samples, EEG.shape[1])))
    np.testing.assert_array_equal(np.hstack(clean.stretches), np.hstack(expected.stretches))
    assert "jumps" in clean.notes[0] and not expected.notes


@pytest.mark.parametrize(("false", "kept"), [(np.s_[:1], np.s_[1:]), (np.s_[:3], np.s_[3:]), (np.s_[-1:], np.s_[:-1])])
@pytest.mark.parametrize("offsets", [OFFSETS, OFFSETS / 30], ids=["large offsets", "small offsets"])
def test_false_samples_at_an_end_are_dropped(false, kept, offsets):
    data = EEG + offsets
    data[:, false] /= 2
    np.testing.assert_array_equal(run(data).stretches[0], run(data[:, kept]).stretches[0])


def test_an_electrode_that_keeps_jumping_is_replaced_but_shared_jumps_only_cut():
    steps = 5e-3 * (TIMES // 5 % 2)
    assert [stretch.shape[1] for stretch in run(EEG + steps).stretches] == [5 * 256] * 8
    clean = run(EEG + steps * (np.arange(19) == 8)[:, None])
    assert (clean.quality["interpolated"], len(clean.stretches)) == ("C3", 1) and "C3 (jumping)" in clean.notes[0]


def test_a_large_artifact_of_the_body_is_no_jump():
    burst = 3e-3 * np.exp(-(((TIMES - 20) / 0.2) ** 2)) * np.sin(2 * np.pi * 30 * TIMES)
    assert find_jumps(list(EEG + burst), [(0, len(TIMES))], 256) == ([], [(0, len(TIMES))])


def real_signal(path):
    try:
        return read_signal(Source(path))
    except RecordingError:  # Its channels have numbers for names.
        labels = [channel.label for channel in read_header(Source(path))[0]]
        return read_signal(Source(path, channel_map=dict(zip(labels, STANDARD_19, strict=False))))


@pytest.mark.slow
@pytest.mark.parametrize(("cohort", "count"), [("mumtaz", 78), ("ds004504", 88), ("eegmat", 72)])
def test_no_real_recording_is_cut_or_comes_near_a_limit(shared_data, cohort, count):
    paths = find_recordings(shared_data / cohort)
    assert len(paths) == count
    for signal, path in zip(map(real_signal, paths), paths, strict=True):
        found = fidelity_figures(list(signal.data), signal.stretches, signal.stretches, signal.sfreq)
        assert faults({name: 8 * value for name, value in found.items()}) == [], path.name
        assert find_jumps(list(signal.data), signal.stretches, signal.sfreq) == ([], list(signal.stretches)), path.name


def test_no_vendors_file_raises_an_alarm(shared_data):
    paths = find_recordings(shared_data / "vendors")
    assert len(paths) == 8
    settings = preprocessing(channels="all", asr_cutoff=None, window_seconds=0.25, min_windows=1, noisy_z=None)
    for path in paths:
        if path.name == "test-user-annotation.cnt":  # Hardly any of its electrodes holds a signal.
            with pytest.raises(RecordingError, match=r"18 of 19 .*\(flat\)"):
                preprocess(real_signal(path), settings)
            continue
        clean = preprocess(real_signal(path), settings)
        assert faults(clean.quality) == [] and "jump" not in " ".join(clean.notes), path.name
