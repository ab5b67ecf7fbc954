"""Composing ``conf/`` with Hydra, from Python."""

from collections.abc import Sequence
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from mddnet.cli.command import Command, hydra_left_as_found, parse_arguments
from mddnet.errors import UserError
from mddnet.presets import CONF_DIR


def plain_config(config: DictConfig) -> dict[str, Any]:
    try:
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    except OmegaConfBaseException as error:
        raise UserError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def compose_config(overrides: Sequence[str] = (), name: str = "train") -> dict[str, Any]:
    """The resolved configuration that these command-line words give."""
    words = [str(word) for word in overrides]
    if flags := [word for word in words if word.startswith("-") and not word.startswith("--config-")]:
        raise UserError(f"{flags[0]} is not a setting. From Python, give key=value words; for a sweep, write a loop.")
    with hydra_left_as_found():
        command = Command(parse_arguments(words), name, CONF_DIR)
        with command.explaining():
            if swept := [override.input_line for override in command.overrides if override.is_sweep_override()]:
                raise UserError(f"{swept[0]} names several values. For a sweep, write a loop; for a list, write [A,B].")
            return plain_config(command.single_config())
