"""A user's loss, optimiser, callbacks and loggers, from an object, a name or a ``_target_``."""

import inspect
import re
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from types import ModuleType
from typing import Any

import torch

from mddnet.errors import UserError
from mddnet.user_code.references import instantiate, resolve, short_name

# (outputs, targets), both (examples,) -> one loss for each example, or their mean.
Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
# (parameters, learning rate) -> an optimiser.
OptimizerFactory = Callable[[Any, float], torch.optim.Optimizer]
# Given one output an example, cross-entropy raises no error: it takes the batch for the classes.
_OF_PROBABILITIES = "BCELoss|binary_cross_entropy|CrossEntropyLoss|cross_entropy|NLLLoss|nll_loss"


def _named(given: Any, home: ModuleType, key: str) -> Any:
    if isinstance(given, str) and given.isidentifier():
        classes = {name.lower(): one for name, one in vars(home).items() if inspect.isclass(one)}
        if given.lower() not in classes:
            raise UserError(f"{key}={given} is not in {home.__name__}. For one of your own, write package.module:Name.")
        return classes[given.lower()]
    if not callable(found := instantiate(given, key) if isinstance(given, Mapping) else resolve(given, key)):
        raise UserError(f"{key} must be a class, a function, a name or a _target_ entry.")
    return found


def loss_of(given: Any) -> Loss | None:
    """PyTorch's loss modules are set to give each example's loss, so that people and classes can be weighed."""
    if given is None:
        return None
    found = _named(given, torch.nn, "model.loss")
    loss: Any = found() if inspect.isclass(found) else deepcopy(found)
    if re.fullmatch(_OF_PROBABILITIES, short_name(loss)):
        raise UserError(
            f"model.loss={short_name(loss)} takes probabilities or one output a class, and a network here gives one "
            "logit. Use BCEWithLogitsLoss, which is the default, and end the network with no sigmoid or softmax."
        )
    if hasattr(loss, "reduction"):
        loss.reduction = "none"
    return loss


def _call_optimizer(factory: Any, parameters: Any, rate: float) -> torch.optim.Optimizer:
    takes_rate = "lr" in inspect.signature(factory).parameters and "lr" not in getattr(factory, "keywords", {})
    return factory(parameters, **({"lr": rate} if takes_rate else {}))


def optimizer_of(given: Any) -> OptimizerFactory | None:
    """It is called with the parameters, and with ``lr`` if it takes that and has not been given its own."""
    if given is None:
        return None
    if isinstance(given, torch.optim.Optimizer):
        raise UserError("model.optimizer: each fold has new parameters, so give a class such as torch.optim.SGD.")
    given = {**given, "_partial_": True} if isinstance(given, Mapping) else given
    return partial(_call_optimizer, _named(given, torch.optim, "model.optimizer"))


def fresh(given: Any, kind: type, key: str) -> list[Any]:
    """New callbacks or loggers for one fit. Objects are copied, or one fold's state would reach the next."""
    if not given:
        return []
    if isinstance(given, Mapping) and "_target_" not in given:
        given = [entry for entry in given.values() if entry is not None]
    found = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        try:
            made = instantiate(entry, key) if isinstance(entry, Mapping) else deepcopy(entry)
        except TypeError as error:
            raise UserError(f"{key}: each fold needs its own copy, and this cannot be copied ({error}).") from None
        if not isinstance(made, kind):
            raise UserError(f"{key}: {entry!r} is not a Lightning {kind.__name__}, or a _target_ entry for one.")
        found.append(made)
    return found
