import io
import signal
import sys

import pytest

from mddnet.cli.app import job_config, launch, plain_errors
from mddnet.console import say
from tests.support.commands import environment, execute, succeeds


@pytest.fixture
def command(monkeypatch, tmp_path):
    """Returns the settings that each job was given."""
    monkeypatch.chdir(tmp_path)

    def call(*words, name="train"):
        jobs = []
        monkeypatch.setattr(sys, "argv", [f"mddnet-{name}", *words])
        launch(lambda config: jobs.append(job_config(config)), name)
        return jobs

    return call


@pytest.mark.parametrize("script", ["train.py", "evaluate.py"])
def test_help_loads_no_scientific_library(script):
    lines = succeeds(execute([sys.executable, "-X", "importtime", script, "--help"], env=environment())).splitlines()
    imported = {line.rpartition("|")[2].strip() for line in lines if line.startswith("import time:")}
    assert "hydra" in imported
    assert not imported & {"numpy", "pandas", "torch", "mne", "optuna", "submitit"}
    assert f"Usage: python {script} [key=value ...] [flags]" in lines
    assert any("cavanagh" in line and "modma" in line for line in lines)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("modle=dummy", "modle is not a key. Did you mean model?"),
        ("model=bandpwer", "There is no model=bandpwer. Did you mean bandpower? The choices are bandpower, "),
        ("model.dropuot=0.1", "not a key of model=pmswc_cnn. Did you mean model.dropout?"),
        ("model=bandpower model.dropout=0.1", "not a key of model=bandpower. Its keys are name, penalties"),
        ("max_epochs=3", "Did you mean trainer.max_epochs?"),
        ("trainer.epochs=3", "Did you mean trainer.max_epochs?"),
        ("trainer.benchmark=true", "with a plus: +trainer.benchmark=VALUE"),
        ("-m seed=0,1 protocol.fold=3", "Did you mean protocol.folds?"),
        ("-m model=dummy,bandpwer", "Did you mean bandpower?"),
        ("-m model.dropuot=0.1,0.2", "Did you mean model.dropout?"),
        ("-m model=bandpower,dummy model.inner_folds=3", "not a key of every choice"),
        ("seed=0,1", "Add -m"),
        ("hydra/launcher=joblib", "Add -m"),
        ("-m output_dir=a,b", "name one folder"),
        ("hydra.run.dir=here", "output_dir=FOLDER"),
        ("--seed=3", "with no dashes"),
        ("mumtaz", "Write key=value"),
        ("model.penalties=[1,2", "Close each bracket"),
        ("--config-dir nowhere", "no such folder"),
        ("seed=${nothing}", "seed: Interpolation key 'nothing' not found"),
    ],
)
def test_a_mistake_gets_one_message(command, capsys, words, message):
    with pytest.raises(SystemExit) as stop:
        command(*words.split())
    assert capsys.readouterr() == ("", "")
    assert stop.value.code.startswith("Error: ")
    assert message in stop.value.code
    assert "\n" not in stop.value.code


def test_a_key_of_a_group_that_was_not_chosen(command):
    with pytest.raises(SystemExit, match="Choose dataset=NAME first"):
        command("run=a", "dataset.root=b", name="evaluate")


def test_paths_need_no_quotes_for_hydra(command):
    (job,) = command("dataset.root=/data/Müller's study (2020)", "output_dir=2024_01", "cache_dir=a=b", "seed=1_0")
    assert job["dataset"]["root"] == "/data/Müller's study (2020)"
    assert (job["output_dir"], job["cache_dir"], job["seed"]) == ("2024_01", "a=b", 10)


def test_a_switch_whose_name_ends_like_a_path_stays_a_switch(command):
    (job,) = command("dry_run=false", "+trainer.fast_dev_run=2")
    assert (job["dry_run"], job["trainer"]["fast_dev_run"]) == (False, 2)


def test_an_id_that_the_console_cannot_spell_is_escaped(command, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(log := io.BytesIO(), encoding="cp1252"))
    command()
    say("Łódź 1")
    assert log.getvalue().decode("cp1252").strip() == r"\u0141ód\u017a 1"


def test_jobs_agree_on_the_sweep_folder_and_take_keys_of_a_swept_group(command, tmp_path):
    jobs = command("model=bandpower,riemann", "-m", "model.inner_folds=3")
    (sweep,) = (tmp_path / "outputs").iterdir()
    assert [job["output_dir"] for job in jobs] == [str(sweep / "0"), str(sweep / "1")]
    assert [(job["model"]["name"], job["model"]["inner_folds"]) for job in jobs] == [("bandpower", 3), ("riemann", 3)]


def test_a_folder_of_own_configs(command, tmp_path, capsys):
    (tmp_path / "mine/model").mkdir(parents=True)
    (tmp_path / "mine/model/narrow.yaml").write_text(
        "# @package _global_\ndefaults: [pmswc_cnn, _self_]\nmodel: {width: 8}\n"
    )
    (tmp_path / "mine/model/dummy.yaml").write_text("name: dummy\n")
    (tmp_path / "mine/model/broken.yaml").write_text("name: [\n")
    (job,) = command("--config-dir", "mine", "model=narrow")
    assert (job["model"]["name"], job["model"]["width"]) == ("pmswc_cnn", 8)
    assert "model/dummy.yaml" in capsys.readouterr().err
    with pytest.raises(SystemExit, match=r"not valid YAML.*broken\.yaml"):
        command("--config-dir", "mine", "model=broken")


def test_ranks_of_torchrun_are_refused(command, monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", "1")
    monkeypatch.setenv("WORLD_SIZE", "2")
    with pytest.raises(SystemExit, match="torchrun"):
        command("trainer=ddp")


def test_a_launchers_own_sigterm_handler_stays():
    received = []
    previous = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        with plain_errors("run"):
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert received == [signal.SIGTERM]
