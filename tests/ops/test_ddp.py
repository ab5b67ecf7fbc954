import signal
from types import SimpleNamespace

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from mddnet import UserError
from mddnet.cli.config import compose_config
from mddnet.models.neural.data import SampleDataModule
from mddnet.models.neural.trainer import check_trainer
from mddnet.storage import read_csv
from tests.support.commands import CNN, PATIENCE, children, environment, have_ended, run, started, succeeds, wait_until
from tests.support.studies import people

DDP = ("trainer=ddp", "trainer.accelerator=cpu")
# What the second of two tasks of `srun` sees.
SRUN = {
    **{"SLURM_JOB_ID": "7", "SLURM_JOB_NAME": "study", "SLURM_NTASKS": "2", "SLURM_STEP_NUM_TASKS": "2"},
    **{"SLURM_PROCID": "1", "SLURM_LOCALID": "1", "SLURM_NODEID": "0"},
}


def shown(rank, loader):
    """The people whom one of two processes is shown in an epoch; each one's target is their number."""
    data = SampleDataModule(people(range(9)), people(range(9)), people(range(3)), None, 4, False, "regression", seed=0)
    data.trainer = SimpleNamespace(global_rank=rank, world_size=2)
    return [int(target) for _, targets, _ in getattr(data, loader)() for target in targets]


def test_no_example_is_repeated_to_even_out_the_processes():
    together = shown(0, "train_dataloader") + shown(1, "train_dataloader")
    assert len(together) == len(set(together)) == 8
    assert shown(0, "val_dataloader") == shown(1, "val_dataloader") == [0, 1, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"num_nodes": 2}, "one machine"),
        ({"strategy": "fsdp"}, "trainer.strategy=fsdp"),
        ({"accelerator": "abacus"}, "abacus"),
        ({"enable_checkpointing": True}, "give a ModelCheckpoint"),
        ({"devices": 2, "accelerator": "cpu"}, "--ntasks=1"),
    ],
)
def test_what_cannot_work_is_refused_beforehand(monkeypatch, change, message):
    for name, value in SRUN.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(UserError, match=message):
        check_trainer(compose_config()["trainer"] | change, validating=False)


def logged_epochs(series):
    assert len(list(series.iterdir())) == 1
    return [event.step for event in EventAccumulator(str(series)).Reload().Scalars("train/loss")]


@pytest.mark.slow
def test_two_processes_learn_count_each_person_once_and_write_once(tmp_path):
    words = ("dataset.people=15", "model.validation_share=0.4", "model.least_examples=65", "trainer.max_epochs=4")
    printed = succeeds(run(*CNN, *DDP, *words, f"output_dir={tmp_path}"))
    assert printed.count("Report:") == 1
    assert "distributed_backend" not in printed
    predictions, history = read_csv(tmp_path / "predictions.csv"), read_csv(tmp_path / "history.csv")
    assert len(predictions) == predictions["subject"].nunique() == 15
    for fold, epochs in history.groupby("fold"):
        assert list(epochs["epoch"]) == logged_epochs(tmp_path / f"tensorboard/repeat0_fold{fold}") == [1, 2, 3, 4]
        assert epochs["train_loss"].iloc[-1] < epochs["train_loss"].iloc[0]
        assert np.isfinite(epochs["val_loss"]).all()
    assert len(list(tmp_path.glob("model/**/weights.safetensors"))) == 1


@pytest.mark.slow
@pytest.mark.posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_processes_end_with_the_run(tmp_path, name):
    out, stop = tmp_path / "run", signal.Signals[name]
    words = ("trainer.strategy=ddp", "trainer.devices=2", "trainer.accelerator=cpu", "trainer.max_epochs=100000")
    with started(tmp_path, *CNN, *words, "workers=1", f"output_dir={out}") as process:
        wait_until(lambda: any(out.glob("tensorboard/repeat0_fold0/*")), process)
        ranks = children(process)
        assert sum("spawn_main" in " ".join(rank.cmdline()) for rank in ranks) == 2
        process.send_signal(stop)
        assert process.wait(PATIENCE) == (143 if stop == signal.SIGTERM else -stop)
    wait_until(lambda: have_ended(ranks))
    assert not list(out.glob(".resume/*/test/*.json"))


@pytest.mark.slow
def test_ddp_inside_a_joblib_sweep(tmp_path):
    launcher = ("-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "protocol=window_holdout", "refit=false")
    succeeds(run(*launcher, *(word for word in CNN if "folds" not in word), *DDP, f"output_dir={tmp_path}"))
    assert logged_epochs(tmp_path / "0/tensorboard/repeat0_fold0") == [1, 2]


@pytest.mark.slow
def test_a_plain_fit_inside_a_slurm_job_is_a_plain_fit(tmp_path):
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("another project's checkpoint")
    succeeds(run(*CNN, "refit=false", "output_dir=inside", cwd=tmp_path, env=environment(**SRUN)))
    succeeds(run(*CNN, "refit=false", "output_dir=outside", cwd=tmp_path))
    assert (tmp_path / "inside/predictions.csv").read_bytes() == (tmp_path / "outside/predictions.csv").read_bytes()
    assert logged_epochs(tmp_path / "inside/tensorboard/repeat0_fold0") == [1, 2]
