"""A multirun of training jobs: one job's failure is recorded, and an optimiser sees validation scores alone."""

import os
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import partial
from pathlib import Path
from typing import cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig

from mddnet.cli.app import disk_errors, job_config
from mddnet.cli.command import Command
from mddnet.console import say, warn
from mddnet.errors import UserError
from mddnet.evaluation.metrics import HEADLINE, LOWER_IS_BETTER
from mddnet.processes import follow_parent
from mddnet.runs.sweep import JobRecord, SweepFolder, conclude, validation_score

_OPTUNA_VALIDATION_FOLDS = 3
# These change what the score measures, or only its noise.
_NOT_FOR_OPTUNA = ("seed", "task", "protocol", "validation")


def _train(config: DictConfig, optimising: bool) -> float | None:
    from mddnet.runs.training import train

    value = validation_score(train(job_config(config)))
    if optimising and value is None:
        raise UserError("The validation score is undefined, so Optuna cannot use it. Try another validation.metric.")
    return value


def _settings(words: Sequence[str]) -> dict[str, float | str]:
    """Numbers as numbers, and the rest as it was typed."""
    settings: dict[str, float | str] = {}
    for word, override in zip(words, OverridesParser.create().parse_overrides(list(words)), strict=True):
        value = override.value()
        is_plain = isinstance(value, int | float | str) and not isinstance(value, bool)
        settings[override.key_or_group] = cast(float | str, value) if is_plain else word.partition("=")[2]
    return settings


@contextmanager
def _logged(log: Path) -> Iterator[None]:
    """Jobs that run side by side would garble each other's progress bars."""
    log.parent.mkdir(exist_ok=True)
    with log.open("a", buffering=1, encoding="utf-8") as file, redirect_stdout(file):
        yield


def _job(config: DictConfig, *, sweep: SweepFolder, optimising: bool, parent: int | None) -> float | None:
    """The validation score, if there is one; never the test score. ``parent`` is the process of a joblib launcher."""
    if parent:
        follow_parent(parent)
    hydra = HydraConfig.get()
    number, words = int(hydra.job.num), list(hydra.overrides.task)
    record = partial(JobRecord, number, str(hydra.runtime.output_dir), _settings(words))
    sweep.note(record("unfinished"))
    say(f"\nJob {number}: {' '.join(words)}")
    try:
        with disk_errors(sweep.path), _logged(sweep.path / "logs" / f"{number}.log") if parent else nullcontext():
            value = _train(config, optimising)
    except Exception as error:
        known = isinstance(error, UserError)
        say(f"Job {number} failed: {error if known else traceback.format_exc()}")
        sweep.note(record("failed", str(error) if known else f"{type(error).__name__}: {error}"))
        return None
    sweep.note(record("dry run" if config.dry_run else "finished"))
    say(f"Job {number} is finished.")
    return value


def _optuna_words(command: Command) -> list[str]:
    """Turn validation on, in its metric's direction. With a seed, a repeated search retraces its finished jobs."""
    config, sweeper = command.config, command.config.hydra.sweeper
    for override in command.search_overrides(command.words):
        if override.is_sweep_override() and override.key_or_group.partition(".")[0] in _NOT_FOR_OPTUNA:
            raise UserError(f"{override.input_line}: Optuna needs scores that can be compared. Give one value.")
    if config.dry_run:
        raise UserError("dry_run=true gives Optuna no score. Make the dry run without the search.")
    if config.protocol.name == "window_holdout":
        raise UserError("Optuna needs validation people, and protocol=window_holdout holds nobody out.")
    metric = config.validation.metric or HEADLINE.get(config.task.name)
    words = [f"hydra.sweeper.direction={'minimize' if metric in LOWER_IS_BETTER else 'maximize'}"]
    if not config.validation.folds:
        words.append(f"validation.folds={_OPTUNA_VALIDATION_FOLDS}")
    if sweeper.sampler.get("seed", 0) is None and not (sweeper.storage and sweeper.study_name):
        words.append(f"hydra.sweeper.sampler.seed={config.seed}")
    return words


def _is_adaptive(command: Command) -> bool:
    return not str(command.config.hydra.sweeper.sampler._target_).endswith(("RandomSampler", "GridSampler"))


def run_sweep(command: Command, folder: Path) -> None:
    optimising = command.uses("sweeper", "OptunaSweeper")
    more = _optuna_words(command) if optimising else []
    sweep = SweepFolder(folder)
    parent = os.getpid() if command.uses("launcher", "JoblibLauncher") else None
    with sweep.writing():
        if command.uses("launcher", "SlurmLauncher") or command.uses("launcher", "LocalLauncher"):
            say(f"Submitting the jobs and waiting for them. Their logs are in {folder / '.submitit'}")
        elif parent:
            say(f"The jobs' logs are in {folder / 'logs'}")
        lost = None
        try:
            command.multirun(partial(_job, sweep=sweep, optimising=optimising, parent=parent), folder, more)
        except RuntimeError as error:  # The launchers raise it for a job that was killed.
            lost = error
        jobs = sweep.jobs()
        if jobs:
            conclude(sweep, jobs, adaptive=optimising and _is_adaptive(command))
    for job in jobs:
        if job.error:
            warn(f"Job {job.number} failed: {job.error}")
    again = f"The same command with output_dir={folder} runs what is missing."
    if any("overwrite=true" in (job.error or "") for job in jobs):
        again = "Some folders hold other runs. Choose another output_dir, or add overwrite=true to run all jobs again."
    if lost and not (jobs and all(job.error for job in jobs)):
        raise UserError(f"The sweep stopped early: {str(lost).strip()}\n{again}")
    if failed := sum(job.state in ("failed", "unfinished") for job in jobs):
        raise UserError(f"{failed} of {len(jobs)} jobs failed. {again}")
