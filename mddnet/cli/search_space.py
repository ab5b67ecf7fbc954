"""Hydra's ``choice``, ``range`` and ``interval`` as Optuna's distributions."""

from collections.abc import Mapping, Sequence
from typing import Any

from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep, Transformer
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from mddnet.errors import UserError

Space = dict[str, BaseDistribution]


def _numbers(low: Any, high: Any, step: Any = None, log: bool = False) -> BaseDistribution:
    if all(isinstance(number, int) for number in (low, high, step or 1)):
        return IntDistribution(low, high, log=log, step=step or 1)
    return FloatDistribution(low, high, log=log, step=step)


def _swept(override: Override) -> BaseDistribution:
    sweep = override.value()
    if isinstance(sweep, IntervalSweep):
        return _numbers(sweep.start, sweep.end, log="log" in sweep.tags)
    if isinstance(sweep, RangeSweep) and not sweep.shuffle:
        return _numbers(sweep.start, sweep.stop, sweep.step)
    choices: list[Any] = list(override.sweep_iterator(Transformer.encode))
    return CategoricalDistribution(choices)


def _described(entry: Mapping[str, Any]) -> BaseDistribution:
    if entry["type"] == "categorical":
        return CategoricalDistribution(list(entry["choices"]))
    number, step = {"int": int, "float": float}[entry["type"]], entry.get("step")
    return _numbers(number(entry["low"]), number(entry["high"]), step and number(step), entry.get("log", False))


def split_space(overrides: Sequence[Override], described: Mapping[str, Any]) -> tuple[Space, dict[str, str]]:
    """The searched keys, and the word of each fixed key. The last word about a key counts."""
    space: Space = {}
    fixed: dict[str, str] = {}
    for key, entry in described.items():
        try:
            space[key] = _described(entry)
        except (KeyError, TypeError, ValueError) as error:
            raise UserError(
                f"hydra.sweeper.search_space.{key} needs type: int or float with low and high, "
                f"or type: categorical with choices ({error})."
            ) from None
    for key, override in {override.get_key_element(): override for override in overrides}.items():
        if not override.is_sweep_override():
            space.pop(key, None)
            fixed[key] = str(override.input_line)
            continue
        try:
            space[key] = _swept(override)
        except ValueError as error:
            raise UserError(f"{override.input_line} cannot be searched: {error}") from None
    return space, fixed


def grid_values(key: str, distribution: BaseDistribution) -> Sequence[Any]:
    """In a grid, a range stops short of its end."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices
    if isinstance(distribution, IntDistribution | FloatDistribution) and distribution.step:
        count = max(1, round((distribution.high - distribution.low) / distribution.step))
        return [distribution.low + n * distribution.step for n in range(count)]
    raise UserError(f"{key} is an interval, which a grid cannot list. Use choice(...) or range(...).")
