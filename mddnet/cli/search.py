"""``hydra/sweeper=optuna``: Optuna proposes settings, and Hydra's launcher runs them.

Hydra's own plugin has no release for both Hydra 1.3 and a current Optuna.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, cast

import optuna
import yaml
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobReturn, JobStatus
from hydra.errors import InstantiationException
from hydra.plugins.launcher import Launcher
from hydra.utils import get_method, instantiate
from omegaconf import DictConfig, OmegaConf
from optuna.trial import FrozenTrial, Trial, TrialState
from sqlalchemy.exc import SQLAlchemyError

from mddnet.cli.search_space import grid_values, split_space
from mddnet.errors import UserError
from mddnet.storage import write_text

# A stored trial names the folder of its job, so that the same command can carry on.
_JOB = "job_folder"


class OptunaSweeper:
    """``overrides`` are ``hydra.sweeper.params`` and then the command's words."""

    def __init__(self, config: DictConfig, overrides: Sequence[Override]) -> None:
        self._config, self._settings = config, config.hydra.sweeper
        settings, self._folder = self._settings, Path(config.hydra.sweep.dir)
        for key in ("n_trials", "n_jobs"):
            if settings[key] < 1:
                raise UserError(f"hydra.sweeper.{key}={settings[key]}: give 1 or more.")
        if not 0 <= settings.max_failure_rate <= 1:
            raise UserError(f"hydra.sweeper.max_failure_rate={settings.max_failure_rate}: give a share from 0 to 1.")
        if settings.direction not in ("minimize", "maximize"):
            raise UserError(f"hydra.sweeper.direction={settings.direction}: give minimize or maximize.")
        self._space, self._fixed = split_space(overrides, {} if settings.params else settings.search_space or {})
        self._suggest_more = self._custom_space()
        self._count: int = settings.n_trials
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self._study = self._open_study(self._sampler())

    def _custom_space(self) -> Callable[[DictConfig, Trial], None] | None:
        name = self._settings.custom_search_space
        try:
            return get_method(name) if name else None
        except (ImportError, ValueError):
            raise UserError(f"hydra.sweeper.custom_search_space={name} is not a function that imports.") from None

    def _sampler(self) -> optuna.samplers.BaseSampler:
        given = cast(dict[str, Any], OmegaConf.to_container(self._settings.sampler, resolve=True))
        arguments = {key.replace("n_ehvi_", "n_ei_"): value for key, value in given.items() if value is not None}
        if arguments["_target_"].endswith(".GridSampler"):
            grid = {key: grid_values(key, distribution) for key, distribution in self._space.items()}
            self._count = min(self._count, math.prod(map(len, grid.values())))
            arguments["search_space"] = grid
        try:
            return instantiate(arguments, _convert_="all")
        except InstantiationException as error:
            raise UserError(f"hydra.sweeper.sampler: {error.__cause__ or error}") from None

    def _open_study(self, sampler: optuna.samplers.BaseSampler) -> optuna.Study:
        settings = self._settings
        self._folder.mkdir(parents=True, exist_ok=True)  # The database may be inside it.
        try:
            study = optuna.create_study(
                storage=settings.storage,
                sampler=sampler,
                study_name=settings.study_name,
                direction=settings.direction,
                load_if_exists=True,
            )
        except (RuntimeError, ImportError, SQLAlchemyError) as error:
            if "storage upgrade" in str(error):
                raise UserError(
                    "An older Optuna wrote the database in hydra.sweeper.storage. Back it up, then run: "
                    "optuna storage upgrade --storage URL, with that key's value as URL."
                ) from None
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise UserError(f"hydra.sweeper.storage cannot be opened: {cause}. An example: sqlite:///a.db") from None
        if (stored := study.direction.name.lower()) != settings.direction:
            raise UserError(
                f"The stored study {study.study_name} is to {stored} its score, and this search is to "
                f"{settings.direction}. Give another hydra.sweeper.study_name."
            )
        return study

    def _trial(self, number: int, earlier: FrozenTrial | None) -> Trial | FrozenTrial:
        """A job that the stored study knows keeps its settings, and is a new trial only if it gave no score."""
        if earlier and earlier.state == TrialState.COMPLETE:
            return earlier
        if earlier:
            self._tell(earlier.number, None)
            self._study.enqueue_trial(earlier.params)
        try:
            trial = self._study.ask(self._space)
        except ValueError as error:
            raise UserError(
                f"Optuna cannot propose a trial: {error} Check hydra.sweeper.sampler; "
                "a stored study whose choices have changed needs another hydra.sweeper.study_name."
            ) from None
        trial.set_user_attr(_JOB, str(self._folder / str(number)))
        for key, word in self._fixed.items():
            trial.set_user_attr(key, word.partition("=")[2])
        if self._suggest_more:
            self._suggest_more(self._config, trial)
        if both := sorted(trial.params.keys() & self._fixed.keys()):
            raise UserError(f"{both[0]} is given a value, and hydra.sweeper.custom_search_space searches it too.")
        return trial

    def _tell(self, number: int, score: float | None) -> None:
        state = TrialState.FAIL if score is None else TrialState.COMPLETE
        try:
            self._study.tell(number, score, state, skip_if_finished=True)
        except RuntimeError as error:
            # After its last point a grid stops the study, which Optuna allows only in its own loop. The score is kept.
            if "Study.stop" not in str(error):
                raise

    def _record(self, trials: Sequence[Trial | FrozenTrial], jobs: Sequence[JobReturn]) -> None:
        crashed = [job for job in jobs if job.status != JobStatus.COMPLETED]
        for trial, job in zip(trials, jobs, strict=True):
            self._tell(trial.number, job.return_value if job.status == JobStatus.COMPLETED else None)
        if len(crashed) > self._settings.max_failure_rate * len(jobs):
            _ = crashed[0].return_value  # Reading it raises the job's own error.

    def sweep(self, launcher: Launcher) -> None:
        """Run the trials, and write the best to ``optimization_results.yaml`` if any gave a score."""
        earlier = {trial.user_attrs.get(_JOB): trial for trial in self._study.trials}
        for first in range(0, self._count, self._settings.n_jobs):
            numbers = range(first, min(first + self._settings.n_jobs, self._count))
            trials = [self._trial(n, earlier.get(str(self._folder / str(n)))) for n in numbers]
            batch = [[*(f"{k}={v}" for k, v in trial.params.items()), *self._fixed.values()] for trial in trials]
            self._record(trials, launcher.launch(batch, initial_job_idx=first))
        if self._study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
            best = {"name": "optuna", "best_params": self._study.best_params, "best_value": self._study.best_value}
            write_text(self._folder / "optimization_results.yaml", yaml.safe_dump(best, sort_keys=False))
