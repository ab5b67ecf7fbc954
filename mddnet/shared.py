"""The keys that every kind of job has."""

import os
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import platformdirs
from pydantic import Field, PositiveInt, field_validator

from mddnet.errors import UserError
from mddnet.presets import preset
from mddnet.settings import Settings


def default_cache_dir() -> Path:
    return Path(os.environ.get("MDDNET_CACHE_DIR") or platformdirs.user_cache_dir("mddnet")).expanduser().absolute()


def shared_keys(**given: Any) -> dict[str, Any]:
    """The defaults of ``conf/shared.yaml``, with those of ``given`` that are not None."""
    keys = {key: value for key, value in preset("", "shared").items() if key != "hydra"}
    folder, _, clock = keys["output_dir"].removesuffix("}").partition("${now:")
    keys["output_dir"] = folder + datetime.now().strftime(clock)
    return keys | {key: value for key, value in given.items() if value is not None}


class Shared(Settings):
    """The keys of ``conf/shared.yaml``."""

    seed: int = Field(ge=0, lt=2**32)
    output_dir: Path
    cache_dir: Path
    overwrite: bool
    workers: PositiveInt | None
    max_lost_share: float = Field(ge=0, le=1)

    @field_validator("output_dir", "cache_dir", mode="before")
    @classmethod
    def _folder(cls, given: object) -> Path:
        return default_cache_dir() if given is None else Path(str(given)).expanduser().absolute()

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> "Shared":
        if config["output_dir"] is None:
            raise UserError("output_dir=null: name a folder, or leave the key out to get a new one under outputs/.")
        return cls.parse({key: config[key] for key in cls.model_fields}, "")
