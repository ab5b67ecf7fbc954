"""Settings of earlier releases, read as today's. The stored configs are release 0.2's own, and are never made again."""

import shutil
from pathlib import Path

import pytest
import yaml

from mddnet.cli.config import compose_config
from mddnet.features.pmswc import Pmswc
from mddnet.migration import comparable, upgraded
from mddnet.preprocess.settings import Preprocessing
from mddnet.presets import CONF_DIR
from mddnet.runs.folder import deciding_settings, flatten
from mddnet.runs.job import TrainJob
from mddnet.runs.saved_model import SavedModel
from mddnet.storage import read_json
from tests.support.studies import TINY, evaluate, train

STORED = Path(__file__).parent / "stored"
RELEASED = read_json(STORED / "configs_release0.2.json")
MODEL = STORED / "format1_release0.2" / "pmswc_cnn"


def keys_without_an_earlier_value(old, new):
    return sorted(flatten({section: new[section] for section in new if section in old}).keys() - flatten(upgraded(old)))


@pytest.mark.parametrize("choice", RELEASED)
def test_every_key_added_since_has_its_earlier_value(choice):
    """If this fails, list the key in mddnet/migration.py."""
    assert keys_without_an_earlier_value(RELEASED[choice], compose_config([choice])) == []


def test_a_key_with_no_earlier_value_is_caught():
    today = compose_config(["model=bandpower", "+preprocess.despike=true"])
    assert keys_without_an_earlier_value(RELEASED["model=bandpower"], today) == ["preprocess.despike"]


@pytest.mark.parametrize("choice", [choice for choice in RELEASED if choice.startswith(("model", "experiment"))])
def test_each_released_command_has_the_same_settings_today_or_by_one_word(choice):
    words = ["model=pmswc_cnn_pooled" if choice == "model=pmswc_cnn" else choice]
    if choice.removeprefix("model=") in ("bandpower", "dummy", "eegnet", "riemann"):
        words.append("preprocess.reference=linked_ears")
    today, then = map(deciding_settings, comparable(compose_config(words), RELEASED[choice]))
    assert {key: value for key, value in today.items() if key in then or value is not None} == then
    assert TrainJob.of({**compose_config(), **RELEASED[choice]}).model == TrainJob.of(compose_config(words)).model


def test_a_users_own_copy_of_a_released_file_still_trains_what_it_did(tmp_path):
    (tmp_path / "model").mkdir()
    own = {"defaults": [{"override /features": "pmswc_stacked"}], "model": RELEASED["model=pmswc_cnn"]["model"]}
    (tmp_path / "model" / "ours.yaml").write_text("# @package _global_\n" + yaml.safe_dump(own))
    assert TrainJob.of(compose_config([f"--config-dir={tmp_path}", "model=ours"])).model.network == "pooled"


def test_upgrading_changes_no_value_and_not_its_argument():
    for file in (CONF_DIR / "model").glob("*.yaml"):
        today = compose_config([f"model={file.stem}", "dataset=combined"])
        assert upgraded(today) == today
    old = {"features": {"name": "pmswc"}}
    assert upgraded(old) != old == {"features": {"name": "pmswc"}}


@pytest.mark.parametrize(
    ("step", "owner", "name"),
    [
        ("reader", "mddnet.runs.saved_model", "READER_VERSION"),
        ("cleaning", Preprocessing, "version"),
        ("feature", Pmswc, "revision"),
    ],
)
def test_a_model_warns_when_one_of_its_steps_has_changed(monkeypatch, step, owner, name):
    saved = SavedModel.load(MODEL)
    before = saved.version_warnings()
    monkeypatch.setattr(*([f"{owner}.{name}"] if isinstance(owner, str) else [owner, name]), 99)
    (warning,) = set(saved.version_warnings()) - set(before)
    assert f"of the {step}, and this is version 99" in warning


def test_a_new_model_records_its_versions_and_the_warning_reaches_the_user(tmp_path, monkeypatch, capsys):
    run = train(tmp_path / "run", *TINY, "model=bandpower")
    words = (f"run={shutil.copytree(run.path / 'model', tmp_path / 'sent')}", "dataset=synthetic", *TINY[:2])
    evaluate(tmp_path / "now", *words)
    assert "was trained with version" not in capsys.readouterr().out
    trained_under = Preprocessing.version
    monkeypatch.setattr(Preprocessing, "version", 99)
    evaluate(tmp_path / "later", *words)
    assert f"version {trained_under} of the cleaning, and this is version 99" in capsys.readouterr().out
