"""From ``package.module:Name`` or a ``_target_`` to the object, and back."""

import os
import pkgutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Annotated, Any

from pydantic import PlainSerializer

from mddnet.errors import UserError
from mddnet.storage import plain


@contextmanager
def searching_here() -> Iterator[None]:
    """Let imports find the working folder. An installed command does not look there, and a script only by chance."""
    here = os.getcwd()  # noqa: PTH109
    if added := here not in sys.path:
        sys.path.append(here)
    try:
        yield
    finally:
        if added:
            with suppress(ValueError):
                sys.path.remove(here)


def resolve(given: Any, key: str) -> Any:
    """The object that a text names; anything else is the object already. ``key`` is the setting that gave it."""
    if not isinstance(given, str):
        return given
    try:
        with searching_here():
            return pkgutil.resolve_name(given)
    except (ImportError, AttributeError, ValueError) as error:
        raise UserError(
            f"{key}: {given} cannot be imported ({error}). Write package.module:Name, and install that package or "
            "run the command in the folder that holds it."
        ) from None


def instantiate(given: Any, key: str) -> Any:
    """Build each ``_target_`` entry, innermost first, as Hydra would. Never give it anything from a stored file."""
    if isinstance(given, list):
        return [instantiate(item, key) for item in given]
    if not isinstance(given, Mapping):
        return given
    keys = {name: instantiate(value, f"{key}.{name}") for name, value in given.items()}
    if "_target_" not in keys:
        return keys
    if (named := keys.pop("_target_")) is None:
        raise UserError(f"{key}._target_ is not set. Name a class, as in {key}._target_=package.module.Name.")
    keys.pop("_convert_", None)
    deferred, arguments = keys.pop("_partial_", False), keys.pop("_args_", [])
    call = partial(resolve(named, f"{key}._target_"), *arguments, **keys)
    try:
        return call if deferred else call()
    except (TypeError, ValueError) as error:
        raise UserError(f"{key}: {named} refuses its arguments ({error}).") from None


def name_of(function: Any) -> str:
    """``module:Name`` of a function or class, or of an object's class."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


def described(given: Any) -> Any:
    """In JSON's own types, for ``config.yaml`` and the report. Nothing is ever built from it."""
    if isinstance(given, Mapping):
        return {str(key): described(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [described(item) for item in given]
    if isinstance(given, partial):
        return {"_target_": name_of(given.func), "_partial_": True, **described(given.keywords)}
    if hasattr(given, "get_params") and not isinstance(given, type):
        return {"_target_": name_of(given), **described(given.get_params(deep=False))}
    value = plain(given)
    return value if value is None or isinstance(value, str | int | float | list) else name_of(given)


_DESCRIBED = PlainSerializer(described)
# A setting that takes an object from Python, or its name or `_target_` from a config.
UserObject = Annotated[Any, _DESCRIBED]


def short_name(given: Any) -> str:
    """``SVC`` for a methods paragraph, from an object or from its description."""
    description = described(given)
    name = description.get("_target_") if isinstance(description, dict) else description
    return str(name).replace(":", ".").rpartition(".")[2]


def given_objects(settings: Any) -> list[Any]:
    """Those of its `UserObject` settings that are set, as they were given. Nothing is imported or built."""
    fields = type(settings).model_fields
    values = [getattr(settings, name) for name in fields if _DESCRIBED in fields[name].metadata]
    return [value for value in values if value is not None]


def why_not_importable(function: Any, what: str) -> str | None:
    """A saved model holds a function's name, and never its code."""
    if isinstance(function, str):
        return None
    try:
        if pkgutil.resolve_name(name_of(function)) == function:
            return None
    except (ImportError, AttributeError, ValueError):
        pass
    return f"its {what} cannot be imported by name. Use a function or class at the top level of a module"


def _is_trusted(name: str, trust: Iterable[str]) -> bool:
    return any(f"{name.replace(':', '.')}.".startswith(f"{package}.") for package in trust)


def require_trust(names: Iterable[str], trust: Iterable[str], source: object) -> None:
    """Stop unless every name lies in a trusted package. Nothing is imported before all of them do."""
    names, trust = list(names), list(trust)
    untrusted = [name for name in names if not _is_trusted(name, trust)]
    if not untrusted:
        # A trusted module's attributes reach all that it has imported, such as os.system.
        homes = [name_of(resolve(name, str(source))) for name in names]
        untrusted = [name for name in homes if not _is_trusted(name, trust)]
    if untrusted:
        packages = sorted({*trust, *(name.replace(":", ".").partition(".")[0] for name in untrusted)})
        raise UserError(
            f"The model in {source} needs code from outside mddnet: {', '.join(sorted(set(untrusted))[:6])}. "
            f"If you trust that code, add 'trust=[{','.join(packages)}]' to the command, or trust={packages} in Python."
        )
