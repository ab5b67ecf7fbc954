"""TensorBoard's HParams view answers HTTP 500 when it is asked to sort text beside numbers."""

from collections import defaultdict

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams.metadata import SESSION_START_INFO_TAG, parse_session_start_info_plugin_data

from mddnet.board import log_hparams


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("preprocess.asr_cutoff", [None, 20]),
        ("preprocess.noisy_z", [None, 5, 5.5]),
        ("preprocess.high_hz", ["auto", 40]),
        ("model.log", [False, "windows"]),
        ("model.focus", [0.5, [0.5, 2]]),
        ("model.estimator.gamma", ["scale", 0.1]),
        ("model.inner_folds", [2, 3]),
    ],
)
def test_each_column_has_one_type_and_tells_the_runs_apart(tmp_path, key, values):
    kinds, rows = defaultdict(set), set()
    for number, value in enumerate(values):
        log_hparams(tmp_path / str(number), {key: value}, {})
        content = EventAccumulator(str(tmp_path / str(number))).Reload().PluginTagToContent("hparams")
        for column, cell in parse_session_start_info_plugin_data(content[SESSION_START_INFO_TAG]).hparams.items():
            kinds[column].add(cell.WhichOneof("kind"))
            rows.add((column, str(cell)))
    assert all(len(found) == 1 for found in kinds.values()) and len(rows) == len(values)
    assert key != "model.inner_folds" or kinds[key] == {"number_value"}
