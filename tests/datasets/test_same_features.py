"""One recording gives the same features whatever its file."""

import numpy as np
import pytest

import mddnet
from mddnet.cli.config import compose_config
from mddnet.cohort.survey import duplicate_groups, survey
from mddnet.io.recordings import find_recordings, read_signal
from mddnet.io.source import Source
from mddnet.preprocess.pipeline import preprocess
from mddnet.preprocess.settings import Preprocessing
from tests.support.formats import real_eeg, simulated_eeg, write_copies, write_fif

# Mean absolute difference in P-MSWC, as docs/recordings.md states it.
TOLERANCE = 0.001


def features(path, settings):
    clean = preprocess(read_signal(Source(path)), settings)
    [stretch] = clean.stretches
    return mddnet.pmswc(stretch, clean.sfreq)


def check_copies(folder, eeg, other):
    settings = Preprocessing.parse(compose_config(["preprocess.notch=[50]"])["preprocess"], "preprocess")
    copies = write_copies(folder, eeg)
    assert find_recordings(folder) == sorted(copies.values())
    fingerprints = [survey(Source(path)).fingerprint for path in copies.values()]
    assert duplicate_groups(fingerprints) == [list(range(len(copies)))]

    expected = features(copies.pop("original"), settings)
    differences = {name: np.abs(features(path, settings) - expected).mean() for name, path in copies.items()}
    another_person = np.abs(features(write_fif(folder / "other.fif", other), settings) - expected).mean()
    print(f"Copies differ by up to {max(differences.values()):.1e}, people by {another_person:.1e}")
    assert max(differences.values()) < TOLERANCE < another_person / 20, differences


def test_copies_of_a_simulated_recording(tmp_path):
    check_copies(tmp_path, simulated_eeg(20), simulated_eeg(20, seed=1))


@pytest.mark.slow
def test_copies_of_a_real_recording(tmp_path, shared_data):
    eeg, other = (real_eeg(shared_data / "mumtaz" / name) for name in ("H S13 EC.edf", "H S15 EC.edf"))
    check_copies(tmp_path, eeg, other)
