"""mddnet in a new environment away from the checkout. Its dependencies are borrowed, so nothing is downloaded."""

import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from mddnet.runs.folder import RunFolder
from mddnet.storage import read_csv
from tests.support.commands import ROOT, environment, execute, fails, succeeds
from tests.support.studies import TINY
from tests.support.tables import lab_folder

pytestmark = [pytest.mark.slow, pytest.mark.posix]
# Left out of the borrowed packages: the checkout itself, and what the extras install.
NOT_BORROWED = ("mddnet", "hydra_plugins", "hydra_joblib", "hydra_submitit", "optuna", "submitit")


def source_copy(folder):
    for name in ("mddnet", "conf"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    succeeds(execute([sys.executable, "-m", "build", "--no-isolation", "--outdir", source.parent / "dist", source]))
    return next(source.parent.glob("dist/*.whl"))


def git_url(source):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for step in (("init",), ("add", "."), (*author, "commit", "-m", "Test")):
        succeeds(execute(["git", *step], cwd=source))
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module", params=[wheel, git_url])
def installed(request, tmp_path_factory):
    """Runs one of the new environment's commands in a folder of the user's."""
    base = tmp_path_factory.mktemp("install")
    venv.create(base / "env", symlinks=True)
    (site,) = base.glob("env/lib/*/site-packages")
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if package.suffix != ".pth" and not any(name in package.name for name in NOT_BORROWED):
            (site / package.name).symlink_to(package)
    env = {name: value for name, value in environment().items() if name != "PYTHONPATH"}

    def call(program, *words, cwd=base):
        return execute([base / "env/bin" / program, *words], cwd=cwd, env=env)

    package = request.param(source_copy(base / "source"))
    succeeds(call("python", "-m", "pip", "install", "--no-index", "--no-build-isolation", package))
    shutil.rmtree(base / "source")
    assert succeeds(call("python", "-c", "import mddnet; print(mddnet.__file__)")).startswith(str(site))
    return call


def test_both_commands_work_with_the_users_own_configs(installed, tmp_path):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    (tmp_path / "mine/experiment/ours.yaml").write_text(
        "# @package _global_\ndefaults:\n  - override /model: bandpower\nmodel:\n  inner_folds: 2\n"
    )
    assert "ours" in succeeds(installed("mddnet-train", "--config-dir", "mine", "--help", cwd=tmp_path))
    succeeds(installed("mddnet-train", "--config-dir", "mine", "experiment=ours", *TINY, cwd=tmp_path))
    (run,) = (tmp_path / "outputs").iterdir()
    assert RunFolder(run).config()["model"]["inner_folds"] == 2
    assert "<html" in (run / "report.html").read_text(encoding="utf-8")

    others = ("dataset=synthetic", "dataset.seed=1", "dataset.people=6", "dataset.seconds=20")
    succeeds(installed("mddnet-evaluate", f"run={run}", *others, "output_dir=external", cwd=tmp_path))
    assert len(read_csv(tmp_path / "external/predictions.csv")) == 6


@pytest.mark.parametrize(
    ("word", "extra"),
    [("hydra/launcher=joblib", "sweeps"), ("search=eegnet", "sweeps"), ("hydra/launcher=slurm", "slurm")],
)
def test_a_missing_extra_names_its_install_command(installed, word, extra):
    assert f"pip install '.[{extra}]'" in fails(installed("mddnet-train", "-m", word))


def test_the_example_package_runs_against_it_and_its_network_needs_trust(installed, tmp_path):
    package = shutil.copytree(ROOT / "examples" / "mylab", tmp_path / "mylab")
    assert sum(len(file.read_text().splitlines()) for file in package.glob("*.py")) < 60
    lab = lab_folder(tmp_path / "lab", "dataset.people=10")
    succeeds(installed("python", "-m", "mylab", lab, cwd=tmp_path))
    differences = read_csv(tmp_path / "outputs/comparison/differences.csv").query("metric == 'auroc'")
    assert len(differences) == 3 and differences["paired"].all()

    words = ("run=outputs/tinynet", f"recordings={lab}")
    assert "trust=[mylab]" in fails(installed("mddnet-evaluate", *words, "output_dir=refused", cwd=tmp_path))
    succeeds(installed("mddnet-evaluate", *words, "trust=[mylab]", "output_dir=scored", cwd=tmp_path))
    code = (
        "import mddnet, sys; mddnet.load_model('outputs/tinynet', ['mylab']).predict(sys.argv[1:]).to_csv('again.csv')"
    )
    succeeds(installed("python", "-c", code, *sorted(lab.glob("*.edf")), cwd=tmp_path))
    first, again = (read_csv(tmp_path / name)["prediction"] for name in ("scored/predictions.csv", "again.csv"))
    assert first.nunique() == 10 and first.equals(again)
