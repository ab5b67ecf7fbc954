"""Typed, validated settings, and the lookup from a config's ``name`` to the class behind it."""

import inspect
import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from mddnet.errors import UserError, missing_extra
from mddnet.presets import merged, preset
from mddnet.rounding import snapped

Task = Literal["classification", "regression"]

if TYPE_CHECKING:
    # Type checkers take a BaseModel for a dataclass, and would demand each key whose default is in conf/.
    class _Validated:
        model_fields: ClassVar[dict[str, Any]]
        model_extra: dict[str, Any] | None

        def __init__(self, **keys: Any) -> None: ...
        def model_dump(self, **options: Any) -> dict[str, Any]: ...
        def model_copy(self, *, update: Mapping[str, Any] | None = None) -> Self: ...
        @classmethod
        def model_validate(cls, values: Any) -> Self: ...
else:
    _Validated = BaseModel


def _explained(error: ValidationError, section: str) -> UserError:
    """Name each faulty key as the user would type it."""
    faults: dict[str, str] = {}
    for fault in error.errors():
        key = ".".join(str(part) for part in (section, *fault["loc"][:1]) if part)
        given = f"={fault['input']}" if fault["loc"] and fault["type"] != "missing" else ""
        faults.setdefault(key, f"{key}{given}: {fault['msg'].removeprefix('Value error, ')}")
    return UserError("; ".join(faults.values()))


class Settings(_Validated):
    """The keys of one YAML file. Their default values live in ``conf/`` alone."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _snapped(cls, values: Any) -> Any:
        """A rate or a band's edge that was computed must choose the same steps, and cache entries, as a typed one."""
        return snapped(values)

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str) -> Self:
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise _explained(error, section) from None


class Component(Settings):
    """A dataset, preprocessing, feature, model or protocol. Its keyword arguments are the keys of its YAML file."""

    # The file of conf/ that has its defaults, such as "model/bandpower".
    defaults: ClassVar[str]
    # The keys that may be given without their names.
    positional: ClassVar[tuple[str, ...]] = ()

    def __init__(self, *data: Any, **keys: Any) -> None:
        if len(data) > len(self.positional) or keys.keys() & self.positional[: len(data)]:
            raise UserError(f"Give {type(self).__name__} each of its settings once, by name.")
        group, name = self.defaults.split("/")
        values, fields = preset(group, name), type(self).model_fields
        for key, value in (dict(zip(self.positional, data, strict=False)) | keys).items():
            # A group of keys is completed, but a dictionary of the user's own, such as bands, is taken whole.
            is_group = key in fields and inspect.isclass(kind := fields[key].annotation) and issubclass(kind, Settings)
            values[key] = merged(values[key], value) if is_group and isinstance(value, Mapping) else value
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explained(error, group) from None

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Show the defaults in `help` and in a notebook's hints."""
        if "defaults" not in vars(cls):
            return
        values, kinds = preset(*cls.defaults.split("/")), inspect.Parameter
        names = [*cls.positional, *(key for key in cls.model_fields if key not in (*cls.positional, "name"))]
        cls.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [
                kinds(
                    key,
                    kinds.POSITIONAL_OR_KEYWORD if key in cls.positional else kinds.KEYWORD_ONLY,
                    default=values.get(key),
                    annotation=cls.model_fields[key].annotation,
                )
                for key in names
            ]
        )

    @classmethod
    def parse(cls, values: Mapping[str, Any], section: str = "") -> Self:
        return cls(**values)

    def section(self) -> dict[str, Any]:
        """Its part of ``config.yaml``."""
        return self.model_dump(mode="json")

    def user_code(self) -> Sequence[object]:
        """The user's own objects that decide its results."""
        return ()

    def imports(self, fitted: Path) -> Sequence[str]:
        """What a saved model must import for it from outside mddnet, found with no import."""
        return ()

    def why_unsavable(self) -> str | None:
        return None


def lookup(package_name: str, name: object, attribute: str) -> Any:
    """Return ``mddnet.<package>.<name>.<attribute>``.

    Only mddnet's own modules are reachable, so a name read from a colleague's model cannot run foreign code.
    """
    package = import_module(f"mddnet.{package_name}")
    if name in [module.name for module in pkgutil.iter_modules(package.__path__)]:
        found = getattr(import_module(f"mddnet.{package_name}.{name}"), attribute, None)
        if found is not None:
            return found
    raise UserError(f"{name!r} is not one of mddnet's {package_name}. `--help` lists the choices.")


def require_extra(module: str, extra: str, purpose: str) -> None:
    """Stop with the install command unless an optional dependency is present."""
    try:
        present = find_spec(module) is not None
    except ModuleNotFoundError:
        present = False
    if not present:
        raise missing_extra(extra, purpose)
