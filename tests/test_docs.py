"""The manual builds, and its code runs on a simulated cohort."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import mddnet
from mddnet.cli.config import compose_config
from mddnet.runs.job import TrainJob
from tests.support.tables import lab_folder, rewrite_table

ROOT = Path(__file__).resolve().parents[1]
TUTORIAL = ("README.md", "docs/index.md", "docs/recipes.md")
# A network is fitted once a fold, so the snippets take fewer folds and epochs than a user gets, and no ASR.
QUICK = {
    ("protocol", "subject_kfold"): {"folds": 2},
    ("trainer", "default"): {"max_epochs": 2},
    ("preprocess", "default"): {"asr_cutoff": None},
}


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [text for kind, text in found if kind == language]


def test_the_site_builds_with_every_public_name(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stderr
    page = (tmp_path / "api.html").read_text(encoding="utf-8")
    packages = [mddnet, *(one for name in mddnet.__all__ if isinstance(one := getattr(mddnet, name), ModuleType))]
    names = [
        f"{package.__name__}.{name}"
        for package in packages
        for name in package.__all__
        if not isinstance(getattr(package, name), ModuleType)
    ]
    assert [name for name in names if f'id="{name}"' not in page] == []
    assert "fonts.googleapis" not in page


@pytest.mark.parametrize("page", ["README.md", "CONTRIBUTING.md"])
def test_links_outside_the_site_lead_to_files(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", (ROOT / page).read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_training_commands_give_valid_jobs(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    lines = [
        line for page in pages if page.name != "results.md" for text in blocks(page, "") for line in text.split("\n")
    ]
    commands = [shlex.split(line, comments=True)[2:] for line in lines if line.startswith("python train.py")]
    jobs = [TrainJob.of(compose_config(words)) for words in commands if "-m" not in words]
    assert {"pmswc_cnn", "torch", "sklearn"} <= {job.model.name for job in jobs}


@pytest.mark.filterwarnings("ignore")
def test_the_python_snippets_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr("mddnet.report.write_report", lambda folder: (Path(folder) / "report.html").touch())
    for file, changes in QUICK.items():
        for key, value in changes.items():
            monkeypatch.setitem(mddnet.presets._file(*file), key, value)
    study = lab_folder(tmp_path / "study")
    rewrite_table(study, lambda table: table.assign(site=table.groupby("diagnosis").cumcount() % 2))
    (tmp_path / "new").mkdir()
    shutil.copy(next(study.glob("*.edf")), tmp_path / "new" / "visit.edf")
    (tmp_path / "healthy").mkdir()
    for file in sorted(study.glob("*.edf"))[:3]:
        shutil.copy(file, tmp_path / "healthy")
    # As in a script, where a saved model finds the user's network in __main__.
    script = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)

    for page in TUTORIAL:
        for number, text in enumerate(blocks(page, "python")):
            exec(compile(text, f"{page}, snippet {number}", "exec"), vars(script))

    for run in (script.run, script.cnn, script.mine, script.svm, script.variance, script.from_mne, script.by_site):
        assert run.metrics["n_subjects"] == 8
    assert script.scored["prediction"].between(0, 1).tolist() == [True]
    assert (script.at_our_site["prediction"] != script.at_our_site["unadapted"]).all()
    assert script.differences["paired"].all()
    assert len(script.shuffled.table("predictions")) == 3 * 2
    assert {"train_loss", "val_loss", "test_auroc"} <= set(script.history)
    assert len(script.module.history) == 3 and len(script.scores) == 4
    assert script.shared.predict("new/visit.edf")["prediction"].between(0, 1).all()
