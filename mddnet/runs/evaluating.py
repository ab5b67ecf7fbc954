"""The three forms of ``evaluate.py``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mddnet.errors import UserError

_FORMS = "run=RUN dataset=NAME (external validation), run=RUN recordings=FILE_OR_FOLDER, or compare=[RUN1,RUN2]"


def evaluate(config: Mapping[str, Any]) -> Path:
    """Do the form that ``config`` asks for, and return its folder."""
    given = [key for key in ("run", "dataset", "recordings", "compare") if config.get(key) is not None]
    if given not in (["compare"], ["run", "dataset"], ["run", "recordings"]):
        raise UserError(f"Give one of: {_FORMS}." + (f" You gave {' and '.join(given)}." if given else ""))
    adapt = config["adapt"] if isinstance(config.get("adapt"), Mapping) else {}
    if "compare" in given and (keys := [key for key, value in adapt.items() if value is not None]):
        raise UserError(f"adapt.{keys[0]} adapts the model of run=, and compare= applies no model. Leave it out.")
    if "recordings" in given and adapt.get("controls") is not None:
        raise UserError(
            "adapt.controls draws from the controls of dataset=, and recordings= has no labels. "
            "Name a folder of healthy people with adapt.recordings=."
        )
    # Loaded only now, so that the message above comes at once.
    from mddnet.console import quiet_libraries, warn
    from mddnet.runs.comparing import compare
    from mddnet.runs.external import validate
    from mddnet.runs.scoring import score_recordings
    from mddnet.user_code.references import searching_here

    keys = [key for key, value in config["reading"].items() if value]
    if "dataset" in given and keys and not adapt.get("recordings"):
        warn(f"reading.{keys[0]} is for recordings=, and is ignored. Use the dataset's own key, dataset.{keys[0]}.")
    if "recordings" in given and config["task"]["target"]:
        warn("task.target is for dataset=, and is ignored. Predictions are on the scale that the model learnt.")
    with quiet_libraries(), searching_here():
        return {"compare": compare, "dataset": validate, "recordings": score_recordings}[given[-1]](config)
