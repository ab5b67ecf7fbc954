"""The defaults in ``conf/``, read without Hydra, so that the command and Python have them from one place."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from mddnet.errors import UserError

_PACKAGE = Path(__file__).resolve().parent
# The wheel carries conf/ inside the package; in a clone it is beside it.
CONF_DIR = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of every nested dictionary and list. Other objects, such as a user's estimator, are shared."""
    result: dict[str, Any] = {}
    for key, value in (*base.items(), *changes.items()):
        if isinstance(value, Mapping):
            value = merged(result[key] if isinstance(result.get(key), dict) else {}, value)
        result[key] = list(value) if type(value) is list else value
    return result


@cache
def _file(group: str, name: str) -> dict[str, Any]:
    names = sorted(file.stem for file in (CONF_DIR / group).glob("*.yaml"))
    if name not in names:
        raise UserError(f"There is no {group} called {name!r}. The choices are {', '.join(names)}.")
    return dict(yaml.safe_load((CONF_DIR / group / f"{name}.yaml").read_text(encoding="utf-8")))


def preset(group: str, name: str) -> dict[str, Any]:
    """The section that ``group=name`` gives."""
    own, values = dict(_file(group, name)), dict[str, Any]()
    for entry in own.pop("defaults", []):
        if isinstance(entry, str) and entry != "_self_":
            parent, _, key = entry.partition("@")
            values = merged(values, {key: preset(group, parent)} if key else preset(group, parent))
    return merged(values, own["model"] if group == "model" else own)


def training_defaults(model: str) -> dict[str, Any]:
    """The whole configuration of ``train.py model=NAME``."""
    config = merged(_file("", "shared"), _file("", "train"))
    choices: dict[str, str | None] = {}
    for entry in (*config.pop("defaults"), {"model": model}, *_file("model", model).get("defaults", [])):
        if isinstance(entry, dict):
            choices |= {group.removeprefix("override /"): name for group, name in entry.items()}
    del config["hydra"]
    return config | {group: preset(group, name) for group, name in choices.items() if name and " " not in group}


def preprocess_for(features: str) -> dict[str, Any]:
    """The preprocessing of the first of our models that reads these features, or else the default."""
    for file in sorted((CONF_DIR / "model").glob("*.yaml")):
        if (config := training_defaults(file.stem))["features"]["name"] == features:
            return dict(config["preprocess"])
    return preset("preprocess", "default")
