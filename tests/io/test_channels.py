import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mddnet.errors import UserError
from mddnet.io.channels import EGI_SITES, STANDARD_19, canonical_name, template_positions
from mddnet.io.recordings.montage import find_montage
from mddnet.io.recordings.stored import StoredChannel, Unreadable
from tests.support.formats import OLD_NAMES

BANANA = (
    "Fp1-F7 F7-T3 T3-T5 T5-O1 Fp1-F3 F3-C3 C3-P3 P3-O1 Fp2-F8 F8-T4 T4-T6 T6-O2 Fp2-F4 F4-C4 C4-P4 P4-O2 Fz-Cz Cz-Pz"
)


def montage(labels, channel_map=None):
    labels = labels.split() if isinstance(labels, str) else labels
    return find_montage([StoredChannel(label, 256, 1e-6) for label in labels], channel_map or {})


@given(
    st.sampled_from([*STANDARD_19, "FCz", "AFp3h", "PO10"]),
    st.sampled_from(["", "EEG ", "EEG-", "eeg_", " "]),
    st.sampled_from(["", "-LE", "-REF", " - Ref", ".", "..", "-CPz", "-A1", ":M2", "_avg", "  "]),
    st.sampled_from([str, str.upper, str.lower]),
    st.booleans(),
)
def test_every_spelling_names_its_electrode(name, prefix, suffix, case, old):
    assert canonical_name(case(prefix + (OLD_NAMES.get(name, name) if old else name) + suffix)) == name


@given(st.text(max_size=16) | st.from_regex(r"(EEG )?[AEFCOT][pz]?\d{0,3}(-\w{0,3})?", fullmatch=True))
def test_any_text_is_no_electrode_or_a_canonical_one(label):
    if (name := canonical_name(label)) is not None:
        assert canonical_name(name) == name
        assert np.isfinite(template_positions([name])).all()


@pytest.mark.parametrize("label", ["EKG", "CB1", "Status", "STI 014", "EEG 23A-23R", "SpO2", "O2 Sat", "VEOG", "E300"])
def test_other_signals_are_not_electrodes(label):
    assert canonical_name(label) is None


def test_positions_are_those_that_mne_gives_a_recording():
    info = mne.create_info(list(STANDARD_19), 256, "eeg").set_montage("colin27_1005")
    np.testing.assert_allclose(template_positions(STANDARD_19), [ch["loc"][:3] for ch in info["chs"]], atol=1e-9)
    with pytest.raises(UserError, match="Xy9"):
        template_positions(["Cz", "Xy9"])


def test_egi_sensors_lie_among_the_sites_that_they_surround():
    neighbours = {"E75": "Oz", "E6": "FCz", "E55": "CPz", "E29": "FC3"}
    distances = np.linalg.norm(
        template_positions(list(neighbours)) - template_positions([*neighbours.values()]), axis=1
    )
    assert distances.max() < 0.025


@pytest.mark.parametrize(("net", "template"), [(64, "65_1.0"), (128, "129"), (256, "257")])
def test_each_net_has_its_own_numbers_for_the_sites(net, template):
    sensors = mne.channels.make_standard_montage(f"GSN-HydroCel-{template}").get_positions()["ch_pos"]
    found = montage([f"E{number}" for number in range(1, net + 2)]).electrodes
    sites = list(EGI_SITES[net].values())
    at = np.array([[*sensors.get(f"E{found[site] + 1}", sensors["Cz"]), 1] for site in sites])
    fitted = at @ np.linalg.lstsq(at, template_positions(sites))[0]
    assert np.linalg.norm(fitted - template_positions(sites), axis=1).max() < 0.025
    assert len(found) == (129 if net == 128 else 21)


@pytest.mark.parametrize(
    ("labels", "electrodes", "reference"),
    [
        (["EEG Fp1-LE", "EEG T3-LE", "EEG A2-A1", "EEG 23A-23R"], "Fp1 T7", "linked_ears"),
        ("Fp1-A1 Fp2-A1 A2-A1", "Fp1 Fp2 M2", "M1"),
        ("Fp1-CPz Fp2-CPz M1-CPz", "Fp1 Fp2 M1", "CPz"),
        ("Fp1-AVG O2-AVG", "Fp1 O2", "average"),
        ("Fp1-A1+A2 O2-A1+A2", "Fp1 O2", "linked_ears"),
        ("Fp1 F3 C3 A1 A2 F3-C3 CB1 EKG", "Fp1 F3 C3 M1 M2", None),
        ("T7/T3 P7/T5", "T7 P7", None),
    ],
)
def test_electrodes_and_reference(labels, electrodes, reference):
    found = montage(labels)
    assert (list(found.electrodes), found.reference, found.notes) == (electrodes.split(), reference, [])


def test_each_side_against_its_own_ear_is_read_with_a_note():
    found = montage("Fp1-A1 Fp2-A2 O1-A1 O2-A2")
    assert (len(found.electrodes), found.reference) == (4, None)
    assert "more than one reference" in found.notes[0]


def test_eye_channels_are_set_apart():
    assert montage(["Cz", "HEOG", "EOG Fp1-M2", "LOC-A2", "E1-M2", "E2-M2", "Pz"]).eog == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("labels", [BANANA, BANANA + " A1 A2 Oz", "Fpz-Cz Pz-Oz"])
def test_a_bipolar_montage_is_refused(labels):
    with pytest.raises(Unreadable, match=r"bipolar.*referential"):
        montage(labels)


def test_bipolar_channels_beside_a_whole_referential_montage_are_dropped():
    assert list(montage([*STANDARD_19, *BANANA.split()]).electrodes.values()) == list(range(19))


def test_two_labels_for_one_electrode_need_a_choice():
    with pytest.raises(Unreadable, match=r"'T3' and 'T7'.*channel_map"):
        montage("T3 T7 Cz")
    assert montage("T3 T7 Cz", {"T3": "ignore"}).electrodes == {"T7": 1, "Cz": 2}
    assert montage("A1 M1 Cz").electrodes == {"M1": 1, "Cz": 2}


@pytest.mark.parametrize(
    "labels", [[f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)], [f"E{n}" for n in range(1, 33)], ["Ch1", "Ch2"]]
)
def test_socket_numbers_are_not_taken_for_electrodes(labels):
    with pytest.raises(Unreadable, match="channel_map"):
        montage(labels)
    assert montage(labels, {labels[0].lower(): "Cz", labels[1]: "T3"}).electrodes == {"Cz": 0, "T7": 1}


def test_the_map_comes_first_and_is_checked():
    found = montage("Fp1 Fp2 X1", {"Fp1": "Fp2", "Fp2": "Fp1", "X1": "EOG"})
    assert (found.electrodes, found.eog) == ({"Fp2": 0, "Fp1": 1}, [2])
    with pytest.raises(UserError, match=r"channel_map.*Fq1"):
        montage("Fp1 X1", {"X1": "Fq1"})
