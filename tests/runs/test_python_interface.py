import subprocess
import sys

import pytest
from hydra import compose, initialize_config_dir, version

import mddnet
from mddnet import UserError
from mddnet.cli.config import compose_config
from mddnet.runs.job import ignored_keys
from tests.support.commands import ROOT
from tests.support.studies import evaluate, train


def test_the_dotted_names_need_no_import_of_their_own():
    names = "mddnet.train, mddnet.features.pmswc.frequencies, mddnet.report.write_report"
    code = f"import mddnet; print(*(function.__name__ for function in ({names})))"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True)
    assert printed.split() == ["train", "frequencies", "write_report"]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("max_epochs=3", r"Did you mean trainer\.max_epochs"),
        ("model=bandpwer", "Did you mean bandpower"),
        ("seed=0,1", "write a loop"),
        ("ablation=null", "There is no ablation=null"),
        ("experiment=2024", "There is no experiment=2024"),
        ("-m", "write a loop"),
    ],
)
def test_a_mistake_is_explained_as_on_the_command_line(word, message):
    with pytest.raises(UserError, match=message):
        mddnet.train(word)


def test_it_works_inside_a_program_that_uses_hydra_itself(tmp_path):
    with initialize_config_dir(str(tmp_path), job_name="theirs", version_base="1.2"):
        assert compose_config(["seed=3"])["seed"] == 3
        assert str(version.getbase()) == "1.2"
        assert compose(return_hydra_config=True).hydra.job.name == "theirs"


def test_an_own_experiment_without_its_package_line_is_not_ignored_in_silence(tmp_path, capsys):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/clinic.yaml").write_text("protocol: {repeats: 5}\n")
    words = ("model=dummy", "dataset=table", f"dataset.root={tmp_path / 'absent'}", "experiment=clinic")
    with pytest.raises(UserError, match="absent"):
        train(tmp_path / "run", *words, "--config-dir", str(tmp_path))
    assert "no setting called experiment" in capsys.readouterr().out
    assert ignored_keys(compose_config(["experiment=li2024"])) == []


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        (["dataset=table", "reading.unit=uV"], "reading.unit is for recordings="),
        (["recordings=new", "task.target=phq9"], "task.target is for dataset="),
    ],
)
def test_a_key_of_another_form_of_evaluate_is_not_ignored_in_silence(tmp_path, capsys, words, warning):
    with pytest.raises(UserError, match="not a folder"):
        evaluate(tmp_path, f"run={tmp_path / 'absent'}", *words)
    assert warning in capsys.readouterr().out


def test_a_sweep_folder_named_like_a_number():
    assert compose_config(["compare=2024_01"], "evaluate")["compare"] == "2024_01"
