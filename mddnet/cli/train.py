"""``python train.py`` and ``mddnet-train``."""

from pathlib import Path

from omegaconf import DictConfig

from mddnet.cli.app import job_config, launch, plain_errors
from mddnet.cli.command import Command

# The work is imported late, so that `--help`, a mistyped key and a finished run do not wait for it.


def _job(config: DictConfig) -> None:
    settings = job_config(config)
    with plain_errors(settings["output_dir"]):
        from mddnet.runs.folder import RunFolder

        folder = RunFolder(Path(str(settings["output_dir"])).expanduser().absolute())
        if settings["overwrite"] is False and folder.is_finished(settings):
            from mddnet.runs.repeating import repeat_finished

            repeat_finished(folder, settings)
            return

        from mddnet.parallel import preload, using
        from mddnet.shared import Shared

        with using(Shared.of(settings).workers):
            # All at once: loky replaces a worker that grows by 300 MB after its first call, as PyTorch would make it.
            preload(
                "mddnet.runs.training", *(["mddnet.models.neural.model"] if "optimizer" in settings["model"] else [])
            )
            from mddnet.runs.training import train

            train(settings)


def _sweep(command: Command, folder: Path) -> None:
    with plain_errors(folder):
        from mddnet.cli.sweep import run_sweep

        run_sweep(command, folder)


def main() -> None:
    launch(_job, "train", _sweep)
