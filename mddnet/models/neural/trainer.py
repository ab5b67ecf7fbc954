"""Lightning's Trainer, set up for many short, quiet, repeatable fits."""

import inspect
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping, ModelCheckpoint, ModelSummary, ProgressBar
from lightning.pytorch.loggers import Logger
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from mddnet.board import log_scalars
from mddnet.errors import UserError
from mddnet.models.base import FitContext
from mddnet.models.neural.choices import fresh
from mddnet.models.neural.data import SampleDataModule
from mddnet.models.neural.ddp import SpawnedDDP, ThisMachine
from mddnet.models.neural.device import repeatable
from mddnet.models.neural.module import NetworkModule

# Inside a Slurm job, Lightning would resume from any hpc_ckpt file that it finds in its root folder.
# It would also log only every 50th step, which is all that a small cohort has.
_DEFAULTS = {"default_root_dir": os.devnull, "log_every_n_steps": 1}
_FIXED = {"num_sanity_val_steps": 0, "use_distributed_sampler": False}
_OWN = ("plugins", *_FIXED)
# Each is off unless the user gives a callback of its kind.
_SWITCHES = {
    "enable_checkpointing": Checkpoint,
    "enable_progress_bar": ProgressBar,
    "enable_model_summary": ModelSummary,
}
_STRATEGIES = ("auto", "ddp", "ddp_spawn")


class _Board(Logger):
    """One TensorBoard series, written by the first process alone."""

    name = version = ""

    def __init__(self, folder: Path | None) -> None:
        super().__init__()
        self.folder = folder

    def log_metrics(self, metrics: dict[str, float], step: int | None = None) -> None:
        distributed = torch.distributed.is_available() and torch.distributed.is_initialized()
        if self.folder and not (distributed and torch.distributed.get_rank()):
            tags = {re.sub(r"^(train|val)_", r"\1/", name): value for name, value in metrics.items()}
            log_scalars(self.folder, tags, int(step or 0))

    def log_hyperparams(self, *args: Any, **kwargs: Any) -> None:
        """The run logs its settings once, not once a fold."""


class _AfterEpoch(Callback):
    def __init__(self, tell: Callable[[int, float], None]) -> None:
        self.tell = tell

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.tell(trainer.current_epoch + 1, trainer.global_step / max(trainer.estimated_stepping_batches, 1))


class _KeepBest(Callback):
    """Stops once the validation people's loss has not fallen for ``patience`` epochs, and restores its best."""

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self.best_loss, self.best_epoch = float("inf"), 0
        self.best_weights: dict[str, torch.Tensor] | None = None

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        learner = cast(NetworkModule, pl_module)
        loss = float(trainer.callback_metrics["val_loss"])
        if loss < self.best_loss:
            self.best_loss, self.best_epoch, self.best_weights = loss, trainer.current_epoch, learner.weights()
        elif trainer.current_epoch - self.best_epoch >= self.patience:
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self.best_weights is not None:
            cast(NetworkModule, pl_module).load_weights(self.best_weights)


class _OwnSignals(Callback):
    """Undoes Lightning's handling of signals, under which SIGTERM exits with 0 and Ctrl-C with 1."""

    def __init__(self) -> None:
        self.handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._restore()

    def _restore(self) -> None:
        for number, handler in self.handlers.items():
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(number, handler)

    @contextmanager
    def passed_on(self) -> Iterator[None]:
        try:
            yield
        except SIGTERMException:
            raise SystemExit(128 + signal.SIGTERM) from None
        except SystemExit as stop:
            if isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
        finally:
            self._restore()


def _new_trainer(arguments: Mapping[str, Any], **own: Any) -> Trainer:
    callbacks = own.setdefault("callbacks", [])
    switches = {name: any(isinstance(one, kind) for one in callbacks) for name, kind in _SWITCHES.items()}
    try:
        return Trainer(**{**_DEFAULTS, **switches, **arguments, **_FIXED, "plugins": [ThisMachine()], **own})
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise UserError(f"Lightning refuses these trainer settings: {error}") from None


def _users_parts(arguments: Mapping[str, Any], log_dir: Path | None) -> tuple[list[Callback], list[Logger]]:
    """Inner validation and the audits have no ``log_dir``, and leave neither logs nor checkpoints."""
    callbacks = fresh(arguments.get("callbacks"), Callback, "trainer.callbacks")
    if log_dir is None:
        return [one for one in callbacks if not isinstance(one, Checkpoint)], []
    for callback in callbacks:
        if isinstance(callback, ModelCheckpoint):
            callback.dirpath = Path(callback.dirpath) / log_dir.name if callback.dirpath else log_dir / "checkpoints"
    return callbacks, fresh(arguments.get("logger"), Logger, "trainer.logger")


def _count_devices(arguments: Mapping[str, Any]) -> int:
    with repeatable(arguments):
        return _new_trainer(arguments, logger=False, strategy="auto").num_devices


def check_trainer(arguments: Mapping[str, Any], validating: bool) -> None:
    if unknown := sorted(set(arguments) - set(inspect.signature(Trainer).parameters)):
        raise UserError(f"trainer.{unknown[0]} is not an argument of Lightning's Trainer.")
    if own := [key for key in _OWN if key in arguments and arguments[key] != _FIXED.get(key)]:
        raise UserError(f"trainer.{own[0]} is set by mddnet. Leave it out.")
    if arguments.get("enable_checkpointing"):
        raise UserError("trainer.enable_checkpointing: give a ModelCheckpoint in trainer.callbacks instead.")
    for callback in _users_parts(arguments, Path())[0]:
        if str(getattr(callback, "monitor", "")).startswith("val") and not validating:
            raise UserError(
                f"trainer.callbacks: {type(callback).__name__} watches validation people, and none are set aside. "
                "Add model.validation_share=0.2."
            )
    epochs = arguments.get("max_epochs")
    if not isinstance(epochs, int) or epochs < 1:
        raise UserError(f"trainer.max_epochs={epochs}: give a whole number of 1 or more.")
    if arguments.get("strategy", "auto") not in _STRATEGIES:
        raise UserError(f"trainer.strategy={arguments['strategy']} is not one of {', '.join(_STRATEGIES)}.")
    if str(arguments.get("precision")) in ("16-true", "bf16-true", "64-true", "64"):
        raise UserError(f"trainer.precision={arguments['precision']} is not supported. Use 32-true or bf16-mixed.")
    if arguments.get("num_nodes", 1) != 1:
        raise UserError(
            f"trainer.num_nodes={arguments['num_nodes']}: one fit runs on one machine. "
            "To use several, spread a sweep over them with -m hydra/launcher=slurm."
        )
    if _count_devices(arguments) > 1:
        if os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1":
            raise UserError(
                "srun started this command several times, but mddnet starts its own DDP processes. Ask for one task "
                "(--ntasks=1, or hydra.launcher.tasks_per_node=1) that has all the cores and GPUs."
            )
        with repeatable(arguments):
            _new_trainer(arguments, logger=False, strategy=SpawnedDDP(0))


def run_trainer(learner: NetworkModule, data: SampleDataModule, context: FitContext, patience: int) -> None:
    try:
        with repeatable(context.trainer):
            _fit(learner, data, context, patience)
    except (MisconfigurationException, ValueError) as error:
        # Some settings can be judged only against the number of batches, and Lightning then names them.
        if isinstance(error, UserError) or not any(re.search(rf"\b{key}\b", str(error)) for key in context.trainer):
            raise
        raise UserError(f"Lightning refuses these trainer settings: {error}") from None


def _fit(learner: NetworkModule, data: SampleDataModule, context: FitContext, patience: int) -> None:
    callbacks, loggers = _users_parts(context.trainer, context.log_dir)
    if data.validation and not any(isinstance(callback, EarlyStopping) for callback in callbacks):
        callbacks.append(_KeepBest(patience))
    logger = [*loggers, _Board(context.log_dir)]
    signals = _OwnSignals()
    if _count_devices(context.trainer) > 1:
        strategy = SpawnedDDP(context.seed)
        with strategy.supervising(), signals.passed_on():
            _new_trainer(context.trainer, logger=logger, callbacks=callbacks, strategy=strategy).fit(learner, data)
        return
    callbacks += [signals, *([_AfterEpoch(context.after_epoch)] if context.after_epoch else [])]
    with signals.passed_on():
        _new_trainer(context.trainer, logger=logger, callbacks=callbacks, strategy="auto").fit(learner, data)
