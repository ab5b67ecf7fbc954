"""``python evaluate.py`` and ``mddnet-evaluate``."""

from omegaconf import DictConfig

from mddnet.cli.app import job_config, launch, plain_errors
from mddnet.runs.evaluating import evaluate


def _job(config: DictConfig) -> None:
    settings = job_config(config)
    with plain_errors(settings["output_dir"]):
        evaluate(settings)


def main() -> None:
    launch(_job, "evaluate")
