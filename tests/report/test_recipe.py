"""The methods paragraph says what was done to the recordings, and not merely what was asked for."""

import pandas as pd
import pytest

from mddnet.report import recipe
from mddnet.report.files import read_run
from tests.support.run_folders import write_folder
from tests.support.signals import preprocessing

EARS, AVERAGE = "linked_ears", "average"


def said(folder, columns, **settings):
    cohort = pd.DataFrame({"subject": ["a", "b", "c"], "used": True, **columns})
    record = {"preprocess": preprocessing(**settings).model_dump(mode="json")}
    return recipe.preprocessing(read_run(write_folder(folder, "train", record=record, cohort=cohort)))


@pytest.mark.parametrize(
    ("asked", "found", "true", "false"),
    [
        (EARS, ["Cz", "unknown", AVERAGE], "left on the reference that they were recorded with", "referenced to"),
        (EARS, [EARS] * 3, "were referenced to linked ears, brought", "original"),
        (EARS, [EARS, "Cz", AVERAGE], "linked ears (in 1 recording)", "average"),
        (EARS, [EARS, "Cz", "Cz"], "kept in 2 recordings", "average"),
        ("auto", [AVERAGE] * 3, "were re-referenced to the average, brought", "ears"),
        ("auto", [AVERAGE, AVERAGE, EARS], "ears (in 1 recording) or re-referenced to the average (in 2", "original"),
        ("as_recorded", [AVERAGE] * 3, "left on the reference", "average"),
    ],
)
def test_the_reference_is_the_one_that_the_recordings_got(tmp_path, asked, found, true, false):
    text = said(tmp_path, {"reference": found}, reference=asked, channels="all")
    assert true in text and false not in text


@pytest.mark.parametrize(
    ("column", "ran", "skipped", "step", "setting"),
    [
        ("asr_calibration_seconds", 30, 0, "subspace reconstruction (cutoff 20)", {"asr_cutoff": 20}),
        ("eog_channels", 2, 0, "on the EOG channels", {"eog_regression": True}),
        ("ica_components", 0, None, "ICA (threshold 1)", {"ica_threshold": 1}),
    ],
)
def test_a_cleaner_is_claimed_only_where_it_ran(tmp_path, column, ran, skipped, step, setting):
    def text(*values):
        return said(tmp_path, {column: values, "n_interpolated": 0}, **{"asr_cutoff": None} | setting)

    assert f"{step}. The signal" in text(ran, ran, ran) and "interpolation" not in text(ran, ran, ran)
    assert f"{step} in 2 of 3 recordings." in text(ran, skipped, ran)
    assert f"{step} was skipped" in text(*[skipped] * 3) and "Cleaning was by" not in text(*[skipped] * 3)


def test_the_notch_includes_the_mains_that_a_saved_model_took_on(tmp_path):
    assert "notched at 50 Hz and 60 Hz in 1 of 3 recordings" in said(tmp_path, {"notch": ["50", "50 60", "50"]})
    assert "notched at 50 Hz" in said(tmp_path, {})
    assert "notched" not in said(tmp_path, {"notch": ""}, notch=[])
