from types import SimpleNamespace

import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time

from mddnet.errors import RecordingError, UserError
from mddnet.features import source_space, template
from mddnet.features.atlas import CENTRES_MM, REGIONS
from mddnet.features.connectome import edge_ends
from mddnet.features.phase_locking import analytic_band, ciplv, plv
from mddnet.preprocess.clean import CleanSignal
from tests.support.connectomes import CONFIG, extractor

SFREQ = 128.0
CHANNELS = tuple("Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split())  # noqa: SIM905
COARSE = CONFIG["features"]["head"] | {"spacing": "ico3", "bem_ico": 2}
ALPHA = 2


def positions_of(channels):
    info = mne.create_info(list(channels), SFREQ, "eeg").set_montage("colin27_1005")
    return np.array([channel["loc"][:3] for channel in info["chs"]])


def clean(data, channels=CHANNELS, epochs=1):
    channels, length = channels[: len(data)], data.shape[1] // epochs
    starts = (np.arange(epochs) * length,)
    return CleanSignal((data,), SFREQ, channels, positions_of(channels), starts, length, length, (1, 45))


def rows(features, signal):
    return np.concatenate(list(features.extract(signal)))


def alpha_rhythms(count, seed=0, seconds=40):
    noise = np.random.default_rng(seed).standard_normal((count, int(seconds * SFREQ)))
    return analytic_band(noise, SFREQ, (8, 13), 4)


def edge(nodes, first, second):
    return list(zip(*edge_ends(nodes), strict=True)).index((min(first, second), max(first, second)))


@pytest.mark.parametrize("measure", ["plv", "ciplv"])
def test_phase_locking_agrees_with_mne_connectivity(measure):
    # Slowly drifting phases, which a wavelet and a band-pass read alike.
    rng, time = np.random.default_rng(0), np.arange(int(40 * SFREQ)) / SFREQ
    drift = np.sin(2 * np.pi * rng.uniform(0.1, 0.3, (5, 1)) * time) * np.linspace(0, 2, 5)[:, None]
    data = np.cos(2 * np.pi * 10 * time + drift + np.arange(5)[:, None])
    theirs = spectral_connectivity_time(
        data[None], freqs=[10.0], method=measure, sfreq=SFREQ, mode="cwt_morlet", n_cycles=5, verbose="error"
    ).get_data("dense")[0, :, :, 0]
    ours = rows(extractor(space="sensor", measure=measure), clean(data))[0, ALPHA]
    assert np.ptp(ours) > 0.4
    np.testing.assert_allclose(ours, theirs.T[edge_ends(5)], atol=0.02)


def test_ciplv_ignores_leakage_but_not_a_lag():
    first, second = alpha_rhythms(2)
    mixed = np.array([first, first + 0.3 * second, first * np.exp(0.5j), first, 0 * first])
    assert plv(mixed)[0, 1] > 0.8 and ciplv(mixed)[0, 1] < 0.15
    np.testing.assert_allclose(plv(mixed)[0, 2:], [1, 1, 0])
    np.testing.assert_allclose(ciplv(mixed)[0, 2:], [1, 0, 0], atol=1e-9)


def test_locking_shows_in_its_own_band_and_epoch_at_any_scale():
    data = np.random.default_rng(1).standard_normal((3, int(80 * SFREQ)))
    shared = 5 * alpha_rhythms(1)[0]
    data[0, : len(shared)] += shared.real
    data[2, : len(shared)] += shared.imag
    features = extractor(space="sensor")
    values = rows(features, clean(data, epochs=2))
    assert values.shape == (2, 5, 3) and values[0, ALPHA, edge(3, 0, 2)] > 0.85
    assert max(values[1].max(), values[0, [0, 4]].max(), values[0, ALPHA, [0, 2]].max()) < 0.25
    np.testing.assert_allclose(rows(features, clean(data * 1e-6, epochs=2)), values, atol=1e-6)


def test_electrodes_know_their_side():
    signal = SimpleNamespace(channels=("Fp1", "Cz", "TP10", "FCC3h", "E17"))
    assert extractor(space="sensor").layout(signal)["hemispheres"] == ["left", "midline", "right", "left", None]


def test_a_matrix_is_read_from_either_triangle():
    matrix = np.array([[np.nan, 1, 2], [1, np.inf, 3], [2, 3, 0]])
    for saved in (matrix, np.triu(matrix), np.tril(matrix), np.where(np.tri(3), matrix, np.nan)):
        row, layout = extractor().from_matrix(saved)
        assert row.tolist() == [[[1, 2, 3]]] and layout["nodes"] == ["node 1", "node 2", "node 3"]


def test_a_matrix_with_the_left_hemisphere_first_is_reordered():
    matrix = np.zeros((68, 68))
    matrix[1, 34] = matrix[34, 1] = 1
    row, layout = extractor(matrix_nodes="dk_left_first").from_matrix(matrix)
    ends = [layout["nodes"][end[row.argmax()]] for end in edge_ends(68)]
    assert ends == ["bankssts-rh", "caudalanteriorcingulate-lh"]
    assert layout["hemispheres"][:2] == ["left", "right"] and layout["mni_mm"][0][0] < 0


@pytest.mark.parametrize(
    ("matrix", "nodes", "message"),
    [
        (np.ones((3, 4)), None, "square"),
        (np.arange(9.0).reshape(3, 3), None, "not symmetric"),
        (np.full((3, 3), np.nan), None, "missing"),
        (np.ones((3, 3)), "dk_interleaved", "matrix_nodes"),
    ],
)
def test_a_faulty_matrix_is_refused(matrix, nodes, message):
    with pytest.raises(RecordingError, match=message):
        extractor(matrix_nodes=nodes).from_matrix(matrix)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sfreq": 80}, "bands.gamma reaches"),
        ({"high_hz": 30}, "outside"),
        ({"channels": ("C3", "C4")}, "space=sensor"),
    ],
)
def test_preprocessing_that_cannot_serve_is_refused(change, message):
    keys = CONFIG["preprocess"] | {"high_hz": 70, "channels": CONFIG["preprocess"]["auto_channels"]}
    extractor().check(SimpleNamespace(**keys))
    with pytest.raises(UserError, match=message):
        extractor().check(SimpleNamespace(**keys | change))


def stand_in_template(folder, content=b"surface"):
    for name in template.FILES:
        (folder / "fsaverage" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "fsaverage" / name).write_bytes(content)
    return folder


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def fail(**_):
        raise ConnectionError("no route")

    monkeypatch.setattr(mne.datasets, "fetch_fsaverage", fail)


def test_the_template_is_fetched_only_for_source_space(tmp_path, monkeypatch):
    assert extractor(space="sensor").prepare(tmp_path).subjects_dir is None
    with pytest.raises(UserError, match=r"could not be downloaded.*features\.subjects_dir"):
        extractor().prepare(tmp_path)
    monkeypatch.setattr(mne.datasets, "fetch_fsaverage", lambda **_: stand_in_template(tmp_path / "mne") / "fsaverage")
    assert extractor().prepare(tmp_path).subjects_dir == tmp_path / "mne"


def test_a_faulty_template_is_named(tmp_path):
    features = extractor(subjects_dir=tmp_path)
    with pytest.raises(UserError, match="does not exist"):
        features.prepare(tmp_path)
    stand_in_template(tmp_path)
    with pytest.raises(UserError, match="No head model"):
        rows(features.prepare(tmp_path), clean(alpha_rhythms(19).real))
    (tmp_path / "fsaverage" / "surf" / "rh.white").unlink()
    with pytest.raises(UserError, match=r"lacks surf/rh\.white"):
        features.prepare(tmp_path)


def test_the_cache_follows_the_templates_content_not_its_place(tmp_path):
    folders = [
        stand_in_template(tmp_path / "a"),
        stand_in_template(tmp_path / "b") / "fsaverage",
        stand_in_template(tmp_path / "c", b"another"),
    ]
    first, same, other = (extractor(subjects_dir=folder).prepare(tmp_path).cache_identity() for folder in folders)
    assert first == same != other


def test_the_inverse_is_computed_once_a_montage_and_again_if_damaged(tmp_path, monkeypatch):
    computed = []

    def inverse(channels, *_):
        computed.append(len(channels))
        return np.random.default_rng(0).standard_normal((68, len(channels)))

    monkeypatch.setattr(source_space, "forward_model", lambda channels, *_: channels)
    monkeypatch.setattr(source_space, "region_inverse", inverse)
    features = extractor(subjects_dir=stand_in_template(tmp_path)).prepare(tmp_path)
    data = alpha_rhythms(19, seconds=4).real
    first = rows(features, clean(data))
    np.testing.assert_array_equal(rows(features, clean(data)), first)
    (entry,) = (tmp_path / "inverse").glob("*.safetensors")
    entry.write_bytes(entry.read_bytes()[:-8] + bytes(8))
    np.testing.assert_array_equal(rows(features, clean(data)), first)
    assert rows(features, clean(data[:17])).shape == first.shape == (1, 5, 2278)
    assert features.layout(clean(data[:17])) == features.layout(clean(data))
    assert computed == [19, 19, 17]
    with pytest.raises(RecordingError, match="too few"):
        rows(features, clean(data[:8]))


def test_the_atlas_matches_the_template(shared_data):
    centres = [label.pos.mean(axis=0) * 1000 for label in source_space.region_labels(shared_data)]
    np.testing.assert_allclose(centres, [CENTRES_MM[region] for region in REGIONS], atol=0.51)


@pytest.fixture(scope="module")
def head(shared_data, tmp_path_factory):
    """A prepared extractor, and what each region's even activity gives at the 19 electrodes."""
    features = extractor(subjects_dir=shared_data, head=COARSE).prepare(tmp_path_factory.mktemp("cache"))
    forward = source_space.forward_model(CHANNELS, positions_of(CHANNELS), features.head, shared_data)
    forward = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")

    def scalp_pattern(region):
        label = source_space.region_labels(shared_data)[REGIONS.index(region)]
        gain = mne.forward.restrict_forward_to_label(forward, label)["sol"]["data"]
        pattern = gain @ mne.label_sign_flip(label, forward["src"])
        return (pattern - pattern.mean()) / pattern.std()

    return features, scalp_pattern


@pytest.mark.parametrize(
    "pair", [("rostralmiddlefrontal-lh", "lateraloccipital-rh"), ("superiorparietal-lh", "middletemporal-rh")]
)
def test_source_space_tells_locked_regions_from_independent_ones(head, pair):
    features, scalp_pattern = head
    patterns = np.column_stack([scalp_pattern(region) for region in pair])
    first, second = alpha_rhythms(2)
    noise = 0.05 * np.random.default_rng(1).standard_normal((19, len(first)))
    locked, independent = (
        rows(features, clean(patterns @ np.array([first.real, partner]) + noise))[0, ALPHA]
        for partner in (first.imag, second.real)
    )
    planted = edge(68, *(REGIONS.index(region) for region in pair))
    assert locked[planted] > 0.9 and independent[planted] < 0.4


def test_source_space_does_not_depend_on_the_reference_or_the_electrodes_order(head):
    features, data = head[0], alpha_rhythms(19, seconds=8).real
    expected = rows(features, clean(data))[0, ALPHA]
    np.testing.assert_allclose(
        rows(features, clean((data - data[3])[::-1], CHANNELS[::-1]))[0, ALPHA], expected, atol=1e-3
    )
