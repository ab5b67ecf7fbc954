"""A digest of what a user's object would do: its code, and the helpers and values that this code reads.

Erring towards "changed" costs a computation. Erring the other way would give a stale result.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from importlib.metadata import packages_distributions, version
from importlib.util import find_spec, resolve_name
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_APPENDING = ("append", "extend", "add")
_PRIMITIVES = (type(None), bool, int, float, complex, str, bytes, range, slice, type(Ellipsis), Path, np.dtype)
# What Python and other libraries leave in a class as it is used.
_BOOKKEEPING = ("_abc_impl", "_sklearn_auto_wrap_output_keys")
_DIGITS = 11
# A larger array is data. Rounding it would be slow, and some value would round the other way all the same.
_LARGEST_TABLE = 100_000


def _coarse(value: Any) -> Any:
    """Without the last digits of double precision, which differ between processors."""
    if isinstance(value, np.ndarray):
        if value.dtype not in (float, complex) or value.size > _LARGEST_TABLE:
            return value
        return np.array([_coarse(item) for item in np.asarray(value).ravel().tolist()], value.dtype)
    if type(value) in (complex, np.complex128):
        return type(value)(complex(_coarse(value.real), _coarse(value.imag)))
    return type(value)(f"{value:.{_DIGITS}g}") if type(value) in (float, np.float64) else value


def _package(thing: Any) -> str:
    name = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", None)
    return str(name).partition(".")[0]


@cache
def _distributions() -> Mapping[str, list[str]]:
    return packages_distributions()


def _library_version(package: str) -> str | None:
    """None unless the package is installed, and so changes only with its version."""
    if package in sys.stdlib_module_names or package == "mddnet":
        return ""
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    if package == "__main__" or not (file.startswith(_INSTALLED) or "site-packages" in file):
        return None
    own = getattr(sys.modules[package], "__version__", None)
    return str(own or [version(name) for name in sorted(_distributions().get(package, []))])


def edit_times() -> dict[str, int]:
    """When each loaded module that is not installed was last saved. A worker that loaded one earlier is stale."""
    times = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not (file.startswith(_INSTALLED) or name.partition(".")[0] == "mddnet"):
            with suppress(OSError):
                times[name] = Path(file).stat().st_mtime_ns
    return times


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _tallies(function: Any) -> set[str]:
    """Names that the function appends or adds to. They record its calls, and are not its settings."""
    names = set()
    for code in _nested(function.__code__) if isinstance(function, FunctionType) else ():
        steps = list(dis.get_instructions(code))
        names |= {one.argval for one, then in pairwise(steps) if then.argval in _APPENDING and "LOAD" in one.opname}
        names |= {then.argval for one, then in pairwise(steps) if one.argrepr == "+=" and "STORE" in then.opname}
    return {name for name in names if isinstance(name, str)}


def _imported_inside(function: FunctionType) -> Iterator[ModuleType]:
    for code in _nested(function.__code__):
        steps = list(dis.get_instructions(code))
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            with suppress(ImportError, ValueError, TypeError):  # The function will say so, if it gets that far.
                module = import_module(
                    resolve_name("." * level.argval + step.argval, function.__globals__.get("__package__"))
                )
                yield module
                for name in names.argval or ():
                    if hasattr(module, "__path__") and find_spec(f"{module.__name__}.{name}"):
                        yield import_module(f"{module.__name__}.{name}")


class _Walk:
    """``own`` packages are read even where they are installed: a lab's own is often reinstalled under one version."""

    def __init__(self, own: set[str]) -> None:
        self.own, self.hash = own, hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}

    def note(self, *parts: object) -> None:
        self.hash.update(repr(parts).encode())

    def is_library(self, thing: Any) -> bool:
        package = _package(thing)
        if package in self.own or (release := _library_version(package)) is None:
            return False
        self.note(package, release, getattr(thing, "__qualname__", getattr(thing, "__name__", "")))
        return True

    def add(self, thing: Any, typed: bool = False) -> None:
        """``typed`` values are literals of the code. Any other float may have been computed."""
        if isinstance(thing, _PRIMITIVES):
            self.note(thing if typed else _coarse(thing))
        elif isinstance(thing, tuple):
            self.note(len(thing))
            for item in thing:
                self.add(item, typed)
        elif isinstance(thing, set | frozenset):
            self.note(sorted(map(code_digest, thing)))
        elif id(thing) in self.seen:
            self.note("again", self.seen[id(thing)][0])
        else:
            self.seen[id(thing)] = len(self.seen), thing
            self.add_new(thing)

    def add_all(self, things: Any) -> None:
        for thing in things:
            self.add(thing)

    def add_new(self, thing: Any) -> None:
        if isinstance(thing, np.ndarray | np.generic) and thing.dtype != object:
            self.note(thing.shape, thing.dtype, hashlib.sha256(_coarse(thing).tobytes()).digest())
        elif _package(type(thing)) == "torch" and hasattr(thing, "detach"):
            self.add(thing.detach().cpu().double().numpy())
        elif type(thing) in (list, dict):
            self.add(tuple(thing.items() if isinstance(thing, dict) else thing))
        elif isinstance(thing, CodeType):
            self.add((thing.co_code, thing.co_names, thing.co_varnames, thing.co_consts), typed=True)
        elif isinstance(thing, partial):
            self.add((thing.func, thing.args, thing.keywords))
        elif isinstance(thing, MethodType):
            self.add((thing.__func__, thing.__self__))
        elif isinstance(thing, ModuleType):
            if not self.is_library(thing):
                self.note(thing.__name__)
        elif isinstance(thing, FunctionType):
            self.add_function(thing)
        elif isinstance(thing, type):
            self.add_class(thing)
        else:
            self.add_object(thing)

    def add_function(self, function: FunctionType) -> None:
        if self.is_library(function) and "<locals>" not in function.__qualname__:
            return
        self.add((function.__code__, function.__defaults__, function.__kwdefaults__))
        tallies = _tallies(function)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # The cell is empty.
                self.add(None if name in tallies else cell.cell_contents)
        names = sorted({name for code in _nested(function.__code__) for name in code.co_names} - tallies)
        spaces, visited = [function.__globals__], set()
        modules = list(_imported_inside(function))
        while spaces or modules:
            if modules and (module := modules.pop()) not in visited:
                visited.add(module)
                spaces += [] if self.is_library(module) else [vars(module)]
            for space in spaces:
                values = [space[name] for name in names if name in space and not name.startswith("__")]
                modules += [value for value in values if isinstance(value, ModuleType)]
                self.add_all(values)
            spaces = []

    def add_class(self, kind: type) -> None:
        if self.is_library(kind):
            return
        members = {name: getattr(member, "__func__", member) for name, member in vars(kind).items()}
        skipped = {*_BOOKKEEPING, *(name for member in members.values() for name in _tallies(member))}
        self.add((kind.__name__, kind.__bases__))
        for name, member in members.items():
            if isinstance(member, property):
                member = member.fget
            if isinstance(member, FunctionType) or not (name.startswith("__") or name in skipped):
                self.add((name, None if inspect.isdatadescriptor(member) else getattr(member, "func", member)))

    def add_object(self, thing: Any) -> None:
        if callable(thing) and (inner := getattr(thing, "__wrapped__", None)):  # as lru_cache and numba leave it
            return self.add(inner)
        if callable(thing) and hasattr(thing, "__name__") and self.is_library(thing):
            return self.add(getattr(thing, "__self__", None))
        self.add(type(thing))
        if hasattr(thing, "get_params"):
            return self.add(thing.get_params(deep=False))
        try:
            state = thing.__reduce_ex__(4)
        except Exception:
            # Such as a lock or an open file. If it shows no state at all, it counts as new every time.
            state = getattr(thing, "__dict__", None) if _library_version(_package(type(thing))) is None else ""
            return self.add(uuid.uuid4().hex if state is None else state)
        if isinstance(state, str):
            return self.note(state)
        self.add((*state[1:3], *(tuple(items or ()) for items in state[3:5])))


def code_digest(*things: Any) -> str:
    """It changes when any of them, or a helper or value that they read, does. Files that they open are not seen."""
    roots = [getattr(thing, "func", thing) if isinstance(thing, partial) else thing for thing in things]
    walk = _Walk({_package(root) for root in roots if isinstance(root, FunctionType | type)} - {"mddnet", "torch"})
    walk.add_all(things)
    return walk.hash.hexdigest()
