"""Refusing a network or a loss that works in probabilities, where the training loop works in logits."""

import re
from typing import Any

import torch

from mddnet.errors import UserError

_SQUASHING = ("Sigmoid", "Hardsigmoid", "LogSigmoid", "Softmax", "LogSoftmax")
# Operations that only rearrange, bound or average their input, and so keep a probability one.
_KEEPING = re.compile(
    "View|UnsafeView|Reshape(Alias)?|Squeeze|Unsqueeze|Select|Slice|Index|Unbind|Split|Clone|Alias|ToCopy|"
    "T|Transpose|Permute|Cat|Stack|Mean|Clamp(Min|Max)?"
)


def last_operation(output: torch.Tensor) -> str:
    """As autograd names it. Its graph shows a function such as `torch.sigmoid` as well as a module."""
    node: Any = output.grad_fn
    while node is not None:
        name = node.name().partition("Backward")[0]
        if not _KEEPING.fullmatch(name):
            return name
        node = next((earlier for earlier, _ in node.next_functions if earlier is not None), None)
    return ""


def refuse_probabilities(output: torch.Tensor, classifying: bool) -> None:
    if (name := last_operation(output)) not in _SQUASHING:
        return
    if classifying:
        raise UserError(
            f"The network ends in {name}, but it must give a logit: mddnet applies the sigmoid itself, and a second "
            "one would put everyone in one class. Remove that last step. From two classes' logits, return the second "
            "minus the first."
        )
    raise UserError(
        f"The network ends in {name}, but it must give a z-scored score, which has either sign. Remove that last step."
    )
