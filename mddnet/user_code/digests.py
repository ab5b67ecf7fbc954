"""A digest of what a user's object would do: its code, and the helpers and values that this code reads.

Erring towards "changed" costs a computation. Erring the other way would give a stale result.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
import uuid
from collections.abc import Iterable, Iterator, Mapping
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
_NEVER_EDITED = {"lightning", "numba", "numpy", "scipy", "sklearn", *sys.stdlib_module_names}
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


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _loads(function: FunctionType) -> Iterator[tuple[str, bool]]:
    """Each global name that it reads, and whether it then takes an attribute of it."""
    for code in _nested(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for step, then in pairwise(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                yield step.argval, then.opname in ("LOAD_ATTR", "LOAD_METHOD")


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
    """``own`` packages are read even where they are installed: a lab's own is often reinstalled under one version.

    ``as_sent`` overlooks what differs in a worker's copy of a notebook's code: the order of a class's members, and
    globals that only share their name with an attribute.
    """

    def __init__(self, roots: Iterable[Any], as_sent: bool = False) -> None:
        roots = [thing.func if isinstance(thing, partial) else thing for thing in roots]
        self.own = {_package(root) for root in roots if isinstance(root, FunctionType | type)} - {"mddnet", "torch"}
        self.as_sent, self.hash = as_sent, hashlib.sha256()
        self.seen: dict[int, tuple[int, object]] = {}

    def digest(self, things: Iterable[Any]) -> str:
        self.add_all(things)
        return self.hash.hexdigest()

    def note(self, *parts: object) -> None:
        self.hash.update(repr(parts).encode())

    def is_own(self, thing: Any) -> bool:
        return _package(thing) in self.own or _library_version(_package(thing)) is None

    def is_library(self, thing: Any) -> bool:
        """If it is, its name and its package's version stand for it."""
        if self.is_own(thing):
            return False
        package = _package(thing)
        self.note(package, _library_version(package), getattr(thing, "__qualname__", getattr(thing, "__name__", "")))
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
        elif isinstance(thing, ModuleType) and self.is_own(thing):
            self.add_whole(vars(thing))
        elif self.is_new(thing):
            self.add_new(thing)

    def is_new(self, thing: Any) -> bool:
        if id(thing) in self.seen:
            self.note("again", self.seen[id(thing)][0])
            return False
        self.seen[id(thing)] = len(self.seen), thing
        return True

    def add_all(self, things: Any) -> None:
        for thing in things:
            self.add(thing)

    def add_whole(self, space: Mapping[str, Any]) -> None:
        """A module that is passed around, or picked from as with ``getattr``, may be read anywhere."""
        if self.is_new(space):
            self.add(tuple((name, space[name]) for name in sorted(space) if not name.startswith("__")))

    def add_by_name(self, thing: Any) -> None:
        """Of a module only the name. `add_function` adds those of its attributes that the code names."""
        if not isinstance(thing, ModuleType) or not self.is_own(thing):
            self.add(thing)
        elif self.is_new(thing):
            self.note(thing.__name__)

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
            self.is_library(thing)  # It is one, since `add` has taken the user's own.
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
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # The cell is empty.
                self.add(cell.cell_contents)
        names = sorted({name for code in _nested(function.__code__) for name in code.co_names})
        loads, everything = set(_loads(function)), function.__globals__
        read = {name: everything[name] for name, _ in loads if name in everything}
        spaces, visited = [read if self.as_sent else everything], set()
        modules = list(_imported_inside(function))
        while spaces or modules:
            if modules and (module := modules.pop()) not in visited:
                visited.add(module)
                spaces += [] if self.is_library(module) else [vars(module)]
            for space in spaces:
                values = [space[name] for name in names if name in space and not name.startswith("__")]
                modules += [value for value in values if isinstance(value, ModuleType)]
                for value in values:
                    self.add_by_name(value)
            spaces = []
        whole = [read[name] for name, dotted in sorted(loads) if name in read and not dotted]
        if ("getattr", False) in loads:
            whole += sorted(visited, key=lambda module: module.__name__)
        for module in whole:
            if isinstance(module, ModuleType) and self.is_own(module):
                self.add_whole(vars(module))
        if ("globals", False) in loads:
            self.add_whole(everything)

    def add_class(self, kind: type) -> None:
        if self.is_library(kind):
            return
        members = {name: getattr(member, "__func__", member) for name, member in vars(kind).items()}
        self.add((kind.__name__, kind.__bases__))
        for name, member in sorted(members.items()) if self.as_sent else members.items():
            if isinstance(member, property):
                member = member.fget
            if isinstance(member, FunctionType) or not (name.startswith("__") or name in _BOOKKEEPING):
                self.add((name, None if inspect.isdatadescriptor(member) else getattr(member, "func", member)))

    def add_object(self, thing: Any) -> None:
        if callable(thing) and (inner := getattr(thing, "__wrapped__", None)):  # as lru_cache and numba leave it
            return self.add(inner)
        if callable(thing) and hasattr(thing, "__name__") and self.is_library(thing):
            return self.add(getattr(thing, "__self__", None))
        self.add(type(thing))
        if hasattr(thing, "get_params"):
            learnt = [(name, value) for name, value in getattr(thing, "__dict__", {}).items() if name.endswith("_")]
            return self.add_all([thing.get_params(deep=False), *learnt])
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
    return _Walk(things).digest(things)


def sent_digest(*things: Any) -> str:
    """To compare a worker's code with the caller's. An estimator's steps count as the user's own, even if installed."""
    estimators = [thing for thing in things if hasattr(thing, "get_params") and not isinstance(thing, type)]
    steps = [step for estimator in estimators for step in estimator.get_params(deep=True).values()]
    kinds = [type(thing) for thing in (*things, *steps) if hasattr(thing, "get_params") or callable(thing)]
    roots = [*things, *steps, *kinds]
    return _Walk([root for root in roots if _package(root) not in _NEVER_EDITED], as_sent=True).digest(things)
