"""The default cleaning gives one signal, whatever a file was recorded against."""

from dataclasses import replace

import numpy as np
import pytest

from mddnet.cli.config import compose_config
from mddnet.io.channels import EAR_CHANNELS, STANDARD_19
from mddnet.io.recordings import read_signal
from mddnet.io.source import Source
from mddnet.preprocess.pipeline import preprocess
from mddnet.preprocess.reference import reference_electrode
from mddnet.presets import training_defaults
from tests.support.signals import make_signal, preprocessing, quiet_eeg, relative_error


def recorded_against(data, electrode, saved=True, **facts):
    """Not ``saved``, the reference has no row."""
    rows = [row for row, name in enumerate(STANDARD_19) if saved or name != electrode]
    samples = (data - data[STANDARD_19.index(electrode)])[rows]
    return make_signal(samples, [STANDARD_19[row] for row in rows], **{"reference": None} | facts)


@pytest.fixture(scope="module")
def blinking():
    data = quiet_eeg(blinks=True)
    return data, preprocess(make_signal(data), preprocessing())


@pytest.mark.parametrize(
    ("electrode", "saved", "named"),
    [("Cz", True, False), ("Fz", False, False), ("Fz", True, False), ("Pz", False, False), ("T7", True, True)],
)
def test_any_reference_gives_the_same_clean_signal(blinking, electrode, saved, named):
    data, expected = blinking
    clean = preprocess(
        recorded_against(data, electrode, saved, reference=electrode if named else None), preprocessing()
    )
    assert expected.quality["asr_share"] > 0
    assert (clean.quality["reference"], clean.quality["n_interpolated"]) == ("average", 0)
    assert relative_error(clean.stretches[0], expected.stretches[0]) < 1e-6


def test_a_reference_is_found_in_stretches_shorter_than_a_second():
    signal = recorded_against(quiet_eeg(), "Cz")
    assert reference_electrode(replace(signal, stretches=tuple((n, n + 100) for n in range(0, 2100, 100)))) == "Cz"


def test_a_lost_electrode_is_interpolated_and_the_note_says_how_to_name_a_reference():
    rows = [row for row, name in enumerate(STANDARD_19) if name != "Pz"]
    signal = make_signal(quiet_eeg()[rows], [STANDARD_19[row] for row in rows], reference=None)
    clean = preprocess(signal, preprocessing(asr_cutoff=None))
    assert clean.quality["interpolated"] == "Pz" and "dataset.reference=Pz" in clean.notes[0]


@pytest.mark.parametrize(("electrodes", "reference"), [(2, "linked_ears"), (4, "linked_ears"), (5, "average")])
def test_a_cap_that_is_too_small_for_an_average_takes_linked_ears(electrodes, reference):
    channels = (*STANDARD_19[:electrodes], *EAR_CHANNELS)
    signal = make_signal(quiet_eeg(channels=channels), channels, reference=None)
    assert preprocess(signal, preprocessing(channels="all", asr_cutoff=None)).quality["reference"] == reference


def test_our_models_take_the_average_and_the_papers_keep_their_own():
    def reference(model):
        return training_defaults(model)["preprocess"]["reference"]

    assert set(map(reference, ["pmswc_cnn", "pmswc_linear", "bandpower", "riemann", "eegnet"])) == {"auto"}
    assert set(map(reference, ["pmswc_cnn_pooled", "pmswc_svm", "nca_knn", "coherence_svr"])) == {"linked_ears"}
    assert compose_config(["experiment=li2024"])["preprocess"]["reference"] == "linked_ears"


def test_an_unnamed_reference_is_told_from_a_dead_electrode_in_real_recordings(shared_data):
    found, mistaken = [], []
    for file in sorted((shared_data / "eegmat" / "eeg").glob("*rest.edf"))[::3]:
        signal = read_signal(Source(file), STANDARD_19)
        data = signal.data[[signal.channels.index(name) for name in STANDARD_19]]
        for name in ("Fz", "Cz", "Pz"):
            found.append(reference_electrode(recorded_against(data, name, sfreq=signal.sfreq)) == name)
        for name in ("Fz", "Pz"):
            dead = data * (np.array(STANDARD_19) != name)[:, None]
            mistaken.append(reference_electrode(make_signal(dead, sfreq=signal.sfreq, reference=None)) == name)
    assert np.mean(found) > 0.95 and np.mean(mistaken) < 0.2
