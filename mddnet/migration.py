"""Settings that an earlier release wrote, read as today's.

Stored models, stored runs and users' own config files all come through `upgraded`. Whoever adds a key lists it here
with the value that gives the earlier behaviour; ``tests/test_migration.py`` fails until they have.
"""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from mddnet.presets import merged

_OWN_TRAINING = {"loss": None, "optimizer": None}
_OWN_TABLE: dict[str, Any] = {"labels.case": []} | dict.fromkeys(
    ("sessions", "columns.session", "groups.score", "groups.case", "groups.control")
)
_OWN_FILES = dict.fromkeys(("sfreq", "channel_names", "prefer", "stream"))
# Dotted key -> its earlier value, by section and then by the section's `name`; None stands for every name.
ADDED_KEYS: dict[str, dict[str | None, dict[str, Any]]] = {
    "dataset": {"table": _OWN_TABLE | _OWN_FILES, "bids": _OWN_TABLE | _OWN_FILES, "connectomes": _OWN_TABLE},
    "reading": {None: _OWN_FILES},
    "preprocess": {None: {"auto_channels": None, "auto_high_hz": None}},
    "features": {"pmswc": {"power": False}},
    # The pooled network reads neither the penalty nor, with no power in its input, the share.
    "model": {
        "pmswc_cnn": {
            "network": "pooled",
            "tilt": 0,
            "penalty": 0.3,
            "power_share": 0.25,
            "two_sided": 0,
            **_OWN_TRAINING,
        },
        "eegnet": _OWN_TRAINING,
    },
    "audit": {None: {"control": [], "traces": []}},
    "trainer": {None: {"callbacks": None, "logger": None}},
}
# Whole sections that were added. A configuration without one is read with these values.
ADDED_SECTIONS: dict[str, dict[str, Any]] = {"adapt": {"controls": None, "recordings": None}}
# What model.json lacked in formats 1 and 2. The versions are those of release 0.2.
ADDED_TO_MODELS: dict[str, Any] = {
    "home": None,
    "adaptation": None,
    "classes": {"case": "MDD", "control": "control"},
    "training": None,
    "event_words": {},
    "versions": {"reader": 2, "cleaning": 2, "feature": 1},
}


def upgraded(config: Mapping[str, Any]) -> dict[str, Any]:
    """A copy in which each section that is present has the keys that were added since."""
    config = merged({}, config)
    for section, added in ADDED_KEYS.items():
        _fill(config.get(section), added)
    return config


def _fill(values: object, added: Mapping[str | None, Mapping[str, Any]]) -> None:
    if not isinstance(values, dict) or not values:
        return
    name = str(values.get("name"))
    for key, earlier in {**added.get(None, {}), **added.get(name, {})}.items():
        *parents, last = key.split(".")
        place = values
        for parent in parents:
            place = place.setdefault(parent, {})
        place.setdefault(last, deepcopy(earlier))
    for member in values.values() if name == "combined" else ():
        _fill(member, added)


def comparable(config: Mapping[str, Any], stored: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """A command's settings and a stored run's, both upgraded, so that they are equal if they make the same run.

    A run from before ``auto`` has the values that ``auto`` starts from, and its command should still find it.
    """
    config = upgraded(config)
    preprocess = config.get("preprocess")
    if preprocess and "auto_high_hz" not in (stored.get("preprocess") or {}):
        for key in ("channels", "high_hz"):
            if preprocess.get(key) == "auto":
                preprocess[key] = preprocess[f"auto_{key}"]
            preprocess[f"auto_{key}"] = None
    return config, upgraded(stored)
