import ast
from collections import Counter
from pathlib import Path

import pytest

import mddnet
from mddnet.cli.config import compose_config
from mddnet.presets import CONF_DIR, training_defaults
from mddnet.runs.job import TrainJob

PACKAGE = Path(mddnet.__file__).parent
ROOMS = ["io", "datasets", "preprocess", "features", "cohort", "models", "evaluation", "report", "runs", "api", "cli"]
GROUPS = ("dataset", "model", "task", "protocol", "trainer", "audit", "experiment", "ablation")
OWN_CODE = {
    "model=torch": ["model.network=tests.support.mylab:Linear"],
    "model=sklearn": ["model.estimator._target_=sklearn.svm.SVC"],
}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("room", ROOMS[:-1])
def test_a_room_imports_only_from_rooms_above_it_and_never_hydra_or_pickle(room):
    barred = ("hydra", "omegaconf", "pickle", *(f"mddnet.{below}." for below in ROOMS[ROOMS.index(room) + 1 :]))
    files = [*(PACKAGE / room).rglob("*.py"), *PACKAGE.glob(f"{room}.py")]
    found = [(file.name, name) for file in files for name in imports(file)]
    assert found
    assert [(file, name) for file, name in found if name.startswith(barred)] == []


@pytest.mark.parametrize("choice", [f"{g}={f.stem}" for g in GROUPS for f in sorted((CONF_DIR / g).glob("*.yaml"))])
def test_every_config_gives_a_valid_job(choice):
    config = compose_config([choice, *OWN_CODE.get(choice, ()), "features.subjects_dir=anywhere"])
    assert TrainJob.of(config).model.name == config["model"]["name"]
    if choice.startswith("model="):
        assert config["dataset"] == compose_config()["dataset"]


@pytest.mark.parametrize("model", sorted(file.stem for file in CONF_DIR.glob("model/*.yaml")))
def test_python_reads_the_defaults_that_hydra_composes(model):
    assert training_defaults(model) | {"output_dir": "RUN"} == compose_config([f"model={model}", "output_dir=RUN"])


def test_each_class_name_has_one_meaning():
    trees = [ast.parse(file.read_text(encoding="utf-8")) for file in PACKAGE.rglob("*.py")]
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


def test_the_report_names_no_model():
    text = " ".join(file.read_text(encoding="utf-8") for file in (PACKAGE / "report").rglob("*.py"))
    assert [file.stem for file in CONF_DIR.glob("model/*.yaml") if f'"{file.stem}"' in text] == []
