"""What a table's file may leave open."""

import codecs
from typing import Literal

from pydantic import field_validator

from mddnet.settings import Settings


class Format(Settings):
    """How a file is written; None works it out."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError("not a known encoding; try utf-8, cp1252 or gb18030") from None
