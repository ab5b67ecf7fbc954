"""Another processor gives other last bits, and nothing may tell that from the same work."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mddnet
from mddnet import UserError
from mddnet.cohort.fingerprint import duplicate_groups, signal_fingerprint
from mddnet.features import source_space
from mddnet.io.channels import STANDARD_19, template_positions
from mddnet.rounding import alike, snapped
from mddnet.runs.comparing import Scored, why_unpaired
from mddnet.runs.folder import RunFolder
from mddnet.runs.sweep import rivals
from mddnet.storage import digest, read_csv, read_json, write_csv, write_json
from mddnet.user_code.digests import code_digest
from tests.support.forgery import nudged
from tests.support.signals import make_signal, preprocessing
from tests.support.studies import study

GRID = np.geomspace(0.5, 70, 225)
STORED = Path(__file__).parent / "stored" / "runs" / "format1"


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ({"hz": GRID.tolist(), "channels": ["Fz"]}, {"channels": ("Fz",), "hz": nudged(GRID.tolist())}, True),
        (np.array([0.0, 3.0, np.nan]), np.array([2e-16, 3.0, np.nan]), True),
        (np.array([0, 3]), np.array([0.0, nudged(3.0)]), True),
        (GRID.tolist(), (GRID * 1.000001).tolist(), False),
        (GRID, GRID[:-1], False),
        ([1.0], [1.0, 1.0], False),
        ({"a": 1.0}, {"a": 1.0, "b": None}, False),
        (1e-20, 2e-20, False),
        (2**40, 2**40 + 1, False),
        (np.array(["a"], object), np.array([1.0]), False),
    ],
)
def test_only_rounding_is_overlooked(a, b, expected):
    assert alike(a, b) == alike(b, a) == expected


def test_a_computed_setting_is_the_round_number_that_it_just_misses():
    assert preprocessing(sfreq=nudged(256.0), notch=[nudged(50.0, -1)]) == preprocessing(sfreq=256, notch=[50])
    assert snapped([2 / 3, 1 - 1e-10, 1e-30]) == [2 / 3, 1 - 1e-10, 1e-30]


def test_a_cache_that_two_processors_filled_loses_nobody(tmp_path):
    words = ("dataset.people=6", "dataset.seconds=8", "preprocess.channels=[F3,F4,P3,P4]", f"cache_dir='{tmp_path}'")
    words += ("preprocess.asr_cutoff=null", "features.band=alpha", "max_lost_share=0.5")
    study(*words)
    files = sorted(tmp_path.glob("features/*.json"))

    def rewrite(file, change):
        content = read_json(file)["content"]
        content["description"]["layout"]["frequencies"] = change(content["description"]["layout"]["frequencies"])
        write_json(file, {"digest": digest(content), "content": content})

    rewrite(files[0], nudged)
    rewrite(files[1], nudged)
    assert len(study(*words)[1]) == 6
    rewrite(files[2], lambda frequencies: [hz + 0.001 for hz in frequencies])
    assert len(study(*words)[1]) == 5


def test_a_run_with_a_computed_setting_is_resumed_and_then_finished(tmp_path):
    folder, here, there = RunFolder(tmp_path), {"model": {"c": GRID[7]}}, {"model": {"c": nudged(GRID[7])}}
    fold = folder.resume_store("people") / "test" / "0.json"
    with pytest.raises(KeyboardInterrupt), folder.writing("train", here, overwrite=False):
        write_json(fold, {})
        raise KeyboardInterrupt
    with folder.writing("train", there, overwrite=False):
        assert fold.is_file()
    assert folder.is_finished(here)
    assert not folder.is_finished({"model": {"c": GRID[8]}})


@pytest.mark.parametrize(("factor", "paired"), [(1 + 1e-14, True), (1.001, False)])
def test_runs_on_a_computed_score_are_paired(tmp_path, factor, paired):
    runs, tables = [shutil.copytree(STORED, tmp_path / name) for name in "ab"], []
    for run, scale in zip(runs, (1, factor), strict=True):
        table = read_csv(run / "predictions.csv")
        tables.append(table.assign(target=np.log(table.index + 2.0) * scale))
        write_csv(run / "predictions.csv", tables[-1])
    assert why_unpaired(*map(Scored.read, runs)) == (None if paired else "different labels")
    assert rivals(runs) == [runs] * paired
    if paired:
        assert mddnet.score(tables[0], "regression", minus=tables[1])["mae"]["value"] == pytest.approx(0, abs=1e-9)
    else:
        with pytest.raises(UserError, match="same targets"):
            mddnet.score(tables[0], "regression", minus=tables[1])


@pytest.mark.parametrize("kind", [np.array, list, lambda values: values[7], lambda values: np.array(values) * 1j])
def test_a_users_code_is_the_same_with_a_computed_constant(kind):
    def reading(values):
        constant = kind(values.tolist())
        return code_digest(lambda window: window * constant)

    assert reading(GRID) == reading(np.nextafter(GRID, 99)) != reading(GRID * (1 + 1e-8))


def test_every_digit_that_a_user_types_counts():
    assert code_digest(lambda p: min(p, 1 - 1e-13)) != code_digest(lambda p: min(p, 1 - 1e-14))


def test_a_steady_signal_is_recognised_however_its_ties_were_broken(monkeypatch):
    signal = make_signal(1e-6 * np.outer(np.arange(19), np.tile(np.sin(np.arange(32) * np.pi / 16), 80)))
    here, other = signal_fingerprint(signal), signal_fingerprint(replace(signal, data=signal.data[:, ::-1]))
    monkeypatch.setattr("mddnet.cohort.fingerprint._CENTRE_HZ", 12 + 1e-13)
    there = signal_fingerprint(signal)
    assert here != there
    assert duplicate_groups([here, other, there]) == [[0, 2]]


def test_an_inverse_is_shared_by_positions_on_either_side_of_zero(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(source_space, "template_digest", lambda folder: "a template")
    monkeypatch.setattr(source_space, "forward_model", lambda *arguments: made.append(arguments))
    monkeypatch.setattr(source_space, "region_inverse", lambda *arguments: np.ones((68, 19)))
    positions, head = template_positions(STANDARD_19), mddnet.features.Connectome().head
    for metres, count in ((1e-18, 1), (-1e-18, 1), (0.001, 2)):
        positions[9, 0] = metres
        source_space.cached_inverse(STANDARD_19, positions, head, tmp_path, tmp_path)
        assert len(made) == count
