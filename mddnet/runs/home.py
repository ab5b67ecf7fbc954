"""What a saved model keeps of its training controls and of its adaptation, and how that is stored."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save

from mddnet.errors import UserError
from mddnet.evaluation.adaptation import FEWEST_CONTROLS, Adaptation, Home, Moments, OutputShift, allowance_for, thinned
from mddnet.evaluation.makeup import makeup_of
from mddnet.evaluation.protocols import Protocol, make_protocol
from mddnet.runs.folder import RunFolder
from mddnet.settings import Task
from mddnet.storage import read_csv

_FILE = "site.safetensors"
_PLAIN = ("allowance", "makeup", "centred")


def is_training_run(folder: Path) -> bool:
    return (RunFolder(folder).record() or {}).get("kind") == "train"


def home_of(
    run: Path, task: Task, protocol: Protocol, moments: Moments | None = None, centred: bool = False
) -> Home | None:
    """From a training run's tables; None if it had too few controls."""
    recordings, predictions = read_csv(run / "cohort.csv"), read_csv(run / "predictions.csv")
    controls = recordings[recordings["used"] & (recordings["diagnosis"] == 0)]
    if controls["subject"].nunique() < FEWEST_CONTROLS:
        return None
    # At a site that was left out and not adapted, the outputs hold that site's own shift.
    if not protocol.holds_people_out or (protocol.folds_are_sites and not centred):
        predictions = predictions.head(0)
    targets, outputs = (predictions[name].to_numpy(float) for name in ("target", "prediction"))
    own = thinned(outputs[predictions["subject"].isin(controls["subject"])])
    return Home(moments, own, allowance_for(task, targets, outputs), makeup_of(controls), centred)


def earlier_home(run: Path, task: Task) -> Home | None:
    """For a model from before format 3, what its run folder still tells. The model opens without it."""
    try:
        return home_of(run, task, make_protocol(RunFolder(run).config()["protocol"])) if is_training_run(run) else None
    except (UserError, OSError, ValueError, KeyError, TypeError):
        return None


def save_site(folder: Path, home: Home | None, adaptation: Adaptation | None) -> dict[str, Any]:
    """Write the arrays, and return the rest, for ``model.json``."""
    if home is None:
        return {"home": None, "adaptation": None}
    arrays, moments, own = {"outputs": home.outputs}, None, None
    if home.moments:
        arrays |= {"mean": home.moments.mean.astype(np.float32), "squares": home.moments.squares.astype(np.float32)}
        moments = {"count": home.moments.count, "degrees": home.moments.degrees}
    if adaptation:
        arrays |= {} if adaptation.move is None else {"move": adaptation.move}
        own = {name: getattr(adaptation, name) for name in ("controls", "margin", "makeup", "fingerprints")}
        own["output"] = asdict(adaptation.output) if adaptation.output else None
    (folder / _FILE).write_bytes(save({name: np.array(array, order="C") for name, array in arrays.items()}))
    return {"home": {"moments": moments} | {name: getattr(home, name) for name in _PLAIN}, "adaptation": own}


def load_site(folder: Path, content: Mapping[str, Any]) -> tuple[Home | None, Adaptation | None]:
    if content["home"] is None:
        return None, None
    arrays, home, own = load_file(folder / _FILE), content["home"], content["adaptation"]
    moments = home["moments"] and Moments(
        mean=arrays["mean"].astype(float), squares=arrays["squares"].astype(float), **home["moments"]
    )
    if own:
        own = Adaptation(**own | {"move": arrays.get("move"), "output": own["output"] and OutputShift(**own["output"])})
    return Home(moments, arrays["outputs"], **{name: home[name] for name in _PLAIN}), own
