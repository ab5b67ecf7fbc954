"""A call from a notebook leaves the process as it found it."""

import logging
import os
import random
import subprocess
import sys
import warnings
from contextlib import nullcontext
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import torch

from mddnet import models
from mddnet.models.neural import device
from mddnet.process_state import left_as_found
from mddnet.user_code.references import resolve
from tests.support import mylab
from tests.support.commands import ROOT
from tests.support.objects import cross_validate

NOTEBOOK = """
import logging, os, pickle, random, signal, sys, warnings
from pathlib import Path
import matplotlib, numpy as np, threadpoolctl, torch, torch._dynamo
import mddnet

sys.path.remove("")
torch.set_num_threads(2)
torch.set_grad_enabled(False)
torch.backends.cudnn.benchmark = True
logging.getLogger("lightning.pytorch").setLevel(logging.DEBUG)
loggers = [logging.getLogger(name) for name in ("", "lightning.pytorch", "pyxdf")]
spaces = (torch, torch.cuda, torch.nn.Module, torch.utils.data.DataLoader)
# Importing Lightning wraps torch.compile, and a user's own Fabric would fail without that.
spaces = {one: [name for name, value in vars(one).items() if callable(value) and name != "compile"] for one in spaces}
pools = {one["filepath"] for one in threadpoolctl.threadpool_info()}

def snapshot():
    return {
        "logging": [logging.root.manager.disable, *((one.level, one.handlers[:], one.propagate) for one in loggers)],
        "warnings": (warnings.filters[:], warnings.showwarning),
        "path": sys.path[:],
        **{f"${name}": value for name, value in os.environ.items() if not name.startswith("KMP_")},
        "generators": (random.getstate(), pickle.dumps(np.random.get_state()), torch.get_rng_state().tolist()),
        "flags": (torch.backends.cudnn.benchmark, torch.backends.cudnn.deterministic, torch.is_grad_enabled()),
        "deterministic": torch.get_deterministic_debug_mode(),
        "threads": [torch.get_num_threads(), sorted(
            (one["filepath"], one["num_threads"]) for one in threadpoolctl.threadpool_info() if one["filepath"] in pools
        )],
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "matplotlib": {key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"},
        **{(space, name): vars(space)[name] for space in spaces for name in spaces[space]},
    }

def checked(function, *arguments, **keys):
    before = snapshot()
    result = function(*arguments, **keys)
    after = snapshot()
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    assert not changed, (function, changed)
    return result

cohort, fast = mddnet.datasets.Synthetic(people=8, seconds=20), {"asr_cutoff": None}
network = mddnet.models.TorchModel("lab:Net", max_epochs=1)
keys = {"cv": 2, "workers": 2, "trainer": {"deterministic": True}}
run = checked(mddnet.cross_validate, network, cohort, "bandpower", fast, **keys)
assert not [one for one in (run.path / "run.json").read_text().splitlines() if "gave a warning" in one]
model = checked(mddnet.load_model, run, trust=["lab"], workers=1)
checked(model.predict, [next(Path(os.environ["MDDNET_CACHE_DIR"]).parent.rglob("*.edf"))])
checked(mddnet.train, "model=bandpower", "dataset.people=8", "dataset.seconds=20", "dry_run=true", "workers=1")
checked(mddnet.pmswc, np.random.default_rng(0).normal(size=(2, 1024)), 256, backend="ssqueezepy")
"""


@pytest.mark.slow
def test_in_a_new_process_nothing_differs_after_a_call(tmp_path):
    (tmp_path / "lab.py").write_text("from tests.support.mylab import Linear\nclass Net(Linear): pass\n")
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def test_what_a_library_changes_is_undone_even_after_an_error(monkeypatch):
    def state():
        logged = logging.root.level, logging.root.handlers[:]
        drawn = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
        return logged, drawn, dict(os.environ), sys.path[:], warnings.filters[:]

    monkeypatch.setenv("WORLD_SIZE", "1")
    before = state()
    with pytest.raises(ZeroDivisionError), left_as_found():
        logging.root.addHandler(logging.NullHandler())
        logging.root.setLevel(1)
        os.environ["MASTER_PORT"] = os.environ.pop("WORLD_SIZE")
        warnings.simplefilter("error")
        np.random.seed(random.randrange(100))  # noqa: NPY002
        raise ZeroDivisionError
    assert state() == before


def test_a_module_is_found_in_the_working_folder_which_stays_off_the_path(tmp_path, monkeypatch):
    (tmp_path / "lab_next_door.py").write_text("ANSWER = 42")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [one for one in sys.path if one not in ("", ".")])
    assert resolve("lab_next_door:ANSWER", "key") == 42 and str(tmp_path) not in sys.path


def test_a_fit_on_the_cpu_changes_no_flag_function_or_generator_of_a_gpu(tmp_path):
    def network(shape):
        module = mylab.Linear(shape)
        module.register_forward_hook(lambda *_: seen.add(torch.cuda.is_available))
        return module

    seen, flags = set(), lambda: (torch.get_deterministic_debug_mode(), torch.backends.cudnn.benchmark)
    before = flags()
    with mock.patch("torch.cuda.manual_seed_all") as reset:
        model = models.TorchModel(network, max_epochs=1)
        cross_validate(tmp_path, model, features="bandpower", refit=False, trainer={"deterministic": True})
    assert (reset.call_count, seen, flags()) == (0, {torch.cuda.is_available}, before)


def test_predicting_between_epochs_leaves_a_cards_generator_where_it_was(monkeypatch):
    card = torch.Generator().manual_seed(5)
    for name in ("manual_seed", "manual_seed_all"):
        monkeypatch.setattr(torch.cuda, name, card.manual_seed)
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda device: card.get_state())
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, device: card.set_state(state))
    monkeypatch.setattr(torch.cuda, "device", nullcontext)
    model = models.TorchModel(mylab.Linear).build("classification", {})
    model.learner = SimpleNamespace(device=torch.device("cuda", 0), modules=list, eval=lambda: None)
    masks, noises = [], []
    for _ in range(3):
        masks.append(torch.rand(1, generator=card).item())
        with model._evaluating():
            noises.append(torch.rand(1, generator=card).item())
    assert masks == torch.rand(3, generator=torch.Generator().manual_seed(5)).tolist()
    assert len(set(noises)) == 1


def test_a_fit_seeds_only_the_card_that_it_uses(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    assert device.devices_of({"accelerator": "cuda", "devices": [2]}) == [torch.device("cuda", 2)]
    assert device.devices_of({"accelerator": "cuda", "devices": 4}) == device.devices_of({"accelerator": "cpu"}) == []
