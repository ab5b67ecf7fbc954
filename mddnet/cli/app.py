"""What both commands share: Hydra's start, and errors as one message."""

import errno
import io
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from mddnet.cli.command import Command, parse_arguments
from mddnet.cli.config import plain_config
from mddnet.compiling import give_numba_a_folder
from mddnet.errors import UserError, is_disk_full
from mddnet.presets import CONF_DIR
from mddnet.processes import tune_memory

Job = Callable[[DictConfig], object]

_RESUME = "The same command with output_dir={} carries on."
_BAD_FOLDER = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG)


class _Terminated(BaseException):
    """SIGTERM. Like Ctrl-C, it passes every ``except Exception``."""


def job_config(config: DictConfig) -> dict[str, Any]:
    """The job's plain settings. In a sweep, its ``output_dir`` is its own folder inside the sweep's."""
    settings = plain_config(config)
    if HydraConfig.get().mode == RunMode.MULTIRUN:
        settings["output_dir"] = HydraConfig.get().runtime.output_dir
    return settings


@contextmanager
def disk_errors(output_dir: object) -> Iterator[None]:
    """Turn a full disk, or a folder that cannot be written to, into `UserError`."""
    try:
        yield
    except OSError as error:
        where = f" while writing {error.filename}" if error.filename else ""
        if is_disk_full(error):
            raise UserError(f"The disk is full{where}. Free some space. {_RESUME.format(output_dir)}") from None
        if error.filename and error.errno in _BAD_FOLDER:
            raise UserError(f"{error.filename}: {error.strerror}. Check output_dir and cache_dir.") from None
        raise


@contextmanager
def plain_errors(output_dir: object) -> Iterator[None]:
    """`disk_errors`, and on Ctrl-C or SIGTERM a line on how to carry on, with the shell's exit code for that signal."""

    def terminate(*_: object) -> NoReturn:
        raise _Terminated

    # A handler that is there already stays: submitit has its own, with which it requeues a pre-empted job.
    ours = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, terminate)
    try:
        with disk_errors(output_dir):
            yield
    except (KeyboardInterrupt, _Terminated) as stop:
        print(f"\nInterrupted. {_RESUME.format(output_dir)}", file=sys.stderr)
        raise SystemExit(128 + (signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT)) from None
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _answer(command: Command, arguments: Namespace) -> bool:
    """Answer a flag that asks for no run, if one was given."""
    hydra, name, words = command.hydra, command.config_name, command.words
    if arguments.help:
        print(command.help())
    elif arguments.hydra_help:
        hydra.hydra_help(name, arguments.parser, arguments)
    elif arguments.cfg:
        hydra.show_cfg(name, words, arguments.cfg, arguments.package, arguments.resolve)
    elif arguments.info:
        hydra.show_info(arguments.info, name, words)
    elif arguments.shell_completion:
        hydra.shell_completion(name, arguments.overrides)
    else:
        return False
    return True


def _refuse_torchrun() -> None:
    if "LOCAL_RANK" in os.environ and os.environ.get("WORLD_SIZE", "1") != "1":
        raise UserError(
            "mddnet starts its own training processes, so it cannot be one rank of torchrun. "
            "Run the command once, with trainer=ddp trainer.devices=N."
        )


def _plainly(job: Job, config: DictConfig) -> object:
    """Exit before Hydra sees the error, and adds a line of its own."""
    try:
        return job(config)
    except UserError as error:
        sys.exit(f"Error: {error}")


def launch(job: Job, config_name: str, sweep: Callable[[Command, Path], None] | None = None) -> None:
    """Run ``job`` as the command line says. ``sweep`` takes over a multirun, and is given the sweep's folder."""
    tune_memory()
    give_numba_a_folder()
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A log file on Windows is cp1252, and an id that it cannot spell must not end the run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = parse_arguments()
        command = Command(arguments, config_name, CONF_DIR)
        with command.explaining():
            if _answer(command, arguments):
                return
            _refuse_torchrun()
            if not command.is_sweep():
                command.run(partial(_plainly, job))
                return
            command.check_launcher()
            folder = command.sweep_folder()
            if sweep:
                sweep(command, folder)
            else:
                with disk_errors(folder):
                    command.multirun(partial(_plainly, job), folder)
    except UserError as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:  # As in `--help | head`. Python would fail again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
