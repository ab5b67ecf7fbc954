"""The defaults in ``conf/``, read without Hydra, so that the command and Python have them from one place."""

from collections.abc import Iterable, Iterator, Mapping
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


def _choices(entries: Iterable[Any]) -> dict[str, str | None]:
    """Group -> name, from the entries of a ``defaults`` list."""
    pairs = (pair for entry in entries if isinstance(entry, dict) for pair in entry.items())
    return {group.removeprefix("override /").partition("@")[0]: name for group, name in pairs}


def training_defaults(model: str, features: str | None = None) -> dict[str, Any]:
    """The whole configuration of ``train.py model=NAME``, with the preprocessing that ``features=NAME`` would bring."""
    config = merged(_file("", "shared"), _file("", "train"))
    usual, own = _choices(config.pop("defaults")), _choices(_file("model", model).get("defaults", []))
    features = features or (usual | own)["features"]
    known = features and (CONF_DIR / "features" / f"{features}.yaml").is_file()
    choices = (
        usual | _choices(_file("features", features).get("defaults", []) if known else []) | own | {"model": model}
    )
    del config["hydra"]
    return config | {group: preset(group, name) for group, name in choices.items() if name and " " not in group}


@cache
def text_settings() -> frozenset[str]:
    """The dotted keys to which some file in ``conf/`` gives a value that is no number."""

    def keys(values: Mapping[str, Any], prefix: str) -> Iterator[str]:
        for key, value in values.items():
            if isinstance(value, Mapping):
                yield from keys(value, f"{prefix}{key}.")
            elif type(value) not in (int, float):
                yield prefix + key

    found = {key for name in ("shared", "train") for key in keys(_file("", name), "")}
    for group in ("dataset", "preprocess", "features", "model", "task", "protocol", "audit", "trainer"):
        for file in (CONF_DIR / group).glob("*.yaml"):
            found.update(keys(preset(group, file.stem), f"{group}."))
    return frozenset(found)
