"""A command line in Hydra's hands.

``hydra.main`` prints its errors itself and offers no look at a sweep before it starts, so this module makes the same
calls one level down. It is the only one that imports ``hydra._internal``; pyproject.toml holds Hydra at 1.3 for it.
"""

import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import cached_property
from importlib import metadata
from pathlib import Path
from string import Template
from typing import NoReturn, cast

import yaml
from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException, MissingConfigException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from mddnet import __version__
from mddnet.cli.search_settings import store_search_settings
from mddnet.cli.words import as_meant, key_names, quoted, rejoined, suggestion, unknown_choice, unknown_key
from mddnet.errors import UserError, missing_extra

_DRIVERS = ("hydra/launcher", "hydra/sweeper")
_LEAST_OPTUNA = (5, 1)


def parse_arguments(words: Sequence[str] | None = None) -> Namespace:
    """Hydra's flags, in any order among the ``key=value`` words; by default those of this process."""

    def refuse(message: str) -> NoReturn:
        raise UserError(f"{message}. A setting is given as key=value, with no dashes; --help lists the flags.")

    parser = ArgumentParser(parents=[get_args_parser()], add_help=False, conflict_handler="resolve")
    parser.add_argument("--version", action="version", version=f"mddnet {__version__}")
    parser.error = refuse  # type: ignore[method-assign]
    arguments = parser.parse_intermixed_args(words, namespace=Namespace(parser=parser))
    if arguments.experimental_rerun:
        raise UserError("--experimental-rerun is not needed: the same command with the same output_dir carries on.")
    return arguments


@contextmanager
def hydra_left_as_found() -> Iterator[None]:
    """A `Command` sets three of Hydra's globals, which belong to the caller if that is a Hydra app itself."""
    base, runtime = version.VersionBase.instance(), JobRuntime()
    level, job_name = base.version_base, runtime.get("name")
    Plugins.instance()  # Loading the plugins stores their configs.
    stored = ConfigStore.instance().repo["hydra"]
    sweepers = deepcopy(stored["sweeper"])
    try:
        yield
    finally:
        base.version_base = level
        runtime.set("name", job_name)
        stored["sweeper"] = sweepers


def _folder(flag: str, given: str) -> Path:
    if not (folder := Path(given).expanduser().absolute()).is_dir():
        raise UserError(f"{flag} {given}: there is no such folder.")
    return folder


class Command:
    """``own_name`` is the command's primary config, ``train`` or ``evaluate``, in mddnet's ``conf_dir``."""

    def __init__(self, arguments: Namespace, own_name: str, conf_dir: Path) -> None:
        self.own_name, self.config_name = own_name, arguments.config_name or own_name
        self._multirun, self._conf_dir = arguments.multirun, conf_dir
        main = _folder("--config-path", arguments.config_path) if arguments.config_path else conf_dir
        version.setbase("1.3")
        search_path = create_config_search_path(str(main))
        store_search_settings()
        if arguments.config_dir:
            own = _folder("--config-dir", arguments.config_dir)
            _warn_if_hidden(own, main)
            search_path.prepend("command-line", f"file://{own}", SearchPathQuery(provider="schema"))
        self._loader = ConfigLoaderImpl(search_path)
        self.hydra = Hydra(f"mddnet-{own_name}", self._loader)
        words = [] if arguments.shell_completion else rejoined(arguments.overrides)
        self.words = [as_meant(word, self._groups) for word in words]

    @cached_property
    def overrides(self) -> list[Override]:
        return self.parse(self.words)

    def parse(self, words: Sequence[str]) -> list[Override]:
        return OverridesParser.create(self._loader).parse_overrides(list(words))

    @cached_property
    def _first_choices(self) -> list[str]:
        """The first choice of each swept group, so that ``model=a,b model.key=1`` is checked against ``a``."""
        return [
            f"{override.get_key_element()}={choice}"
            for override in self.overrides
            if override.is_discrete_sweep() and override.key_or_group in self._groups
            for choice in list(override.sweep_string_iterator())[:1]
        ]

    @cached_property
    def _groups(self) -> list[str]:
        return [*(group for group in self._loader.list_groups("") if group != "hydra"), *_DRIVERS]

    def _compose(self, words: Sequence[str]) -> DictConfig:
        return self._loader.load_configuration(self.config_name, list(words), RunMode.MULTIRUN)

    @cached_property
    def config(self) -> DictConfig:
        """The configuration before any sweep is expanded, with its ``hydra`` section."""
        return self._compose([*self._first_choices, *self.words])

    def single_config(self) -> DictConfig:
        """The configuration as the job of a single run is given it."""
        config = self._loader.load_configuration(self.config_name, self.words, RunMode.RUN, from_shell=False)
        with open_dict(config):
            del config["hydra"]
        return config

    def help(self) -> str:
        # Filled in here, since Hydra's own help cannot place one group's choices.
        file = self._conf_dir / "hydra" / "help" / f"{self.own_name}.yaml"
        text = yaml.safe_load(file.read_text(encoding="utf-8"))
        program = Path(sys.argv[0]).name
        choices = {group: " ".join(self._loader.get_group_options(group)) for group in self._groups}
        return Template(text["template"]).substitute(
            choices, COMMAND=f"python {program}" if program.endswith(".py") else program
        )

    def is_sweep(self) -> bool:
        if any(override.key_or_group == "hydra.run.dir" for override in self.overrides):
            raise UserError("hydra.run.dir is not used. Name the run's folder with output_dir=FOLDER.")
        if self._multirun or self.config.hydra.mode == RunMode.MULTIRUN:
            return True
        for override in self.overrides:
            if override.is_sweep_override():
                key = override.key_or_group
                raise UserError(
                    f"{override.input_line} names several values. Add -m to run each; "
                    f"for one list write {key}=[A,B], and for one text {key}=\"'A,B'\"."
                )
            if override.key_or_group in _DRIVERS:
                raise UserError(f"{override.input_line} is only used in a sweep. Add -m, even for one run.")
        return False

    def sweep_folder(self) -> Path:
        """Resolved once, so that jobs which start later, or on other machines, agree on it."""
        for override in self.overrides:
            if override.is_sweep_override() and override.key_or_group == "output_dir":
                raise UserError(f"{override.input_line}: name one folder. Each job gets a numbered folder inside it.")
        if self.config.hydra.sweep.dir is None:
            raise UserError("output_dir=null: name a folder, or leave the key out to get a new one under outputs/.")
        return Path(str(self.config.hydra.sweep.dir)).expanduser().absolute()

    def uses(self, part: str, kind: str) -> bool:
        """Whether the ``launcher`` or ``sweeper`` is of this class."""
        return str(self.config.hydra[part]._target_).endswith(f".{kind}")

    def search_overrides(self, words: Sequence[str]) -> list[Override]:
        """``hydra.sweeper.params``, and then ``words``."""
        params = self.config.hydra.sweeper.params or {}
        return self.parse([*(f"{key}={value}" for key, value in params.items()), *words])

    def check_launcher(self) -> None:
        """Refuse a sweep whose launcher or sweeper is not installed."""
        if self.uses("sweeper", "OptunaSweeper"):
            _require_optuna()
        if self.uses("launcher", "SlurmLauncher") and not shutil.which("sbatch"):
            raise UserError(
                "Slurm's sbatch is not on the PATH. Run this on a login node, or use hydra/launcher=joblib."
            )

    def run(self, job: Callable[[DictConfig], object]) -> None:
        self.hydra.run(self.config_name, job, self.words)

    def multirun(self, job: Callable[[DictConfig], object], folder: Path, more: Sequence[str] = ()) -> None:
        # Optuna would take a first choice for a fixed value.
        first = self._first_choices if self.uses("sweeper", "BasicSweeper") else []
        pinned = [f"hydra.sweep.dir={quoted(str(folder))}", "hydra.mode=MULTIRUN"]
        words = [*first, *self.words, *more, *pinned]
        if self.uses("sweeper", "OptunaSweeper"):
            self._search(job, words)
        else:
            self.hydra.multirun(self.config_name, job, words)

    def _search(self, job: Callable[[DictConfig], object], words: list[str]) -> None:
        """Hydra's own multirun takes a sweeper only from the ``hydra_plugins`` package."""
        from mddnet.cli.search import OptunaSweeper

        config = self.hydra.compose_config(self.config_name, words, RunMode.MULTIRUN, with_log_configuration=True)
        callbacks = Callbacks(config)
        callbacks.on_multirun_start(config=config, config_name=self.config_name)
        typed = cast(list[str], OmegaConf.to_container(config.hydra.overrides.task))
        sweeper = OptunaSweeper(config, self.search_overrides(typed))
        sweeper.sweep(Plugins.instance().instantiate_launcher(HydraContext(self._loader, callbacks), job, config))
        callbacks.on_multirun_end(config=config, config_name=self.config_name)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn Hydra's errors into `UserError`."""
        try:
            yield
        except MissingConfigException as error:
            raise UserError(unknown_choice(error)) from None
        except HydraException as error:
            raise UserError(self._explain(error)) from None
        except OmegaConfBaseException as error:
            raise UserError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
        except yaml.YAMLError as error:
            raise UserError(f"A config file is not valid YAML: {' '.join(str(error).split())}") from None

    def _explain(self, error: HydraException) -> str:
        message = " ".join(f"{error} {str(error.__cause__ or '').partition(chr(10))[0]}".split())
        for override in self.overrides:
            key = override.key_or_group
            if f"Could not override '{key}'" not in message or key in self._groups:
                continue
            if "/" in key:
                return f"{key} is not a group of settings.{suggestion(key, self._groups)}"
            chosen = [
                str(o.input_line)
                for o in self.overrides
                if o.key_or_group in self._groups and not o.is_sweep_override()
            ]
            config = self._compose([*self._first_choices, *chosen])
            names = list(key_names(OmegaConf.to_container(config)))
            if key in names:
                return f"{key} is not a key of every choice in this sweep. Run those that lack it in another sweep."
            return unknown_key(key, [*self._groups, *names], dict(config.hydra.runtime.choices))
        return message


def _require_optuna() -> None:
    try:
        found = metadata.version("optuna")
    except metadata.PackageNotFoundError:
        raise missing_extra("sweeps", "hydra/sweeper=optuna") from None
    if tuple(int(part) for part in found.split(".")[:2]) < _LEAST_OPTUNA:
        raise missing_extra("sweeps", f"Optuna {found} is too old. A search")


def _warn_if_hidden(own: Path, main: Path) -> None:
    files = (path.relative_to(own) for path in own.glob("*/*.yaml"))
    if own.resolve() != main.resolve() and (hidden := sorted(str(file) for file in files if (main / file).is_file())):
        print(
            f"Warning: {', '.join(hidden[:3])} in {own} is not read, since mddnet has a file of that name. Rename it.",
            file=sys.stderr,
        )
