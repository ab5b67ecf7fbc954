"""Choosing a device that can compute. A card that PyTorch counts may still be too old, busy or wrong."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any
from unittest import mock

import torch
from torch import nn

from mddnet.errors import UserError
from mddnet.models.base import Placement

# Up to this version, MPS gives wrong gradients for batch normalisation, and other values for adaptive pooling.
_LAST_FAULTY_ON_MPS = (2, 13)
# As a share of a gradient's length. A GPU's convolutions may keep only three digits.
_TOLERANCE = 0.05
_NAMES = {"cuda": "CUDA", "mps": "MPS"}


def _counted(kind: str) -> int:
    return torch.cuda.device_count() if kind == "cuda" else int(torch.backends.mps.is_available())


def _step(network: nn.Module, batch: torch.Tensor, device: str) -> list[torch.Tensor]:
    """The outputs and gradients of one step there."""
    network = copy.deepcopy(network).to(device)
    outputs = network(batch.to(device))
    outputs.square().mean().backward()
    return [outputs.detach().cpu(), *(one.grad.cpu() for one in network.parameters() if one.grad is not None)]


def _fault(device: str) -> str | None:
    """Why it cannot be trusted, from a step of the layers that our networks have."""
    with seeded(0), torch.enable_grad():
        layers = [nn.Conv2d(8, 16, 3, bias=False), nn.BatchNorm2d(16), nn.ReLU(), nn.AdaptiveMaxPool2d(4)]
        network = nn.Sequential(*layers, nn.Flatten(), nn.Linear(256, 1))
        batch = torch.randn(16, 8, 11, 11).contiguous(memory_format=torch.channels_last)
        expected = _step(network, batch, "cpu")
        try:
            found = _step(network, batch, device)
        except Exception as error:
            return f"a trial step failed ({next(iter(str(error).strip().splitlines()), type(error).__name__)})"
    if all((ours - theirs).norm() <= _TOLERANCE * ours.norm() for ours, theirs in zip(expected, found, strict=True)):
        return None
    return "a trial step gave other values than on the CPU"


def _wanted(devices: object, available: int) -> list[int]:
    """The numbers of the devices, from any form that Lightning takes."""
    if devices in ("auto", -1, "-1"):
        return list(range(available))
    try:
        if isinstance(devices, str):
            devices = [int(part) for part in devices.split(",") if part.strip()] if "," in devices else int(devices)
        return list(range(devices)) if isinstance(devices, int) else [int(one) for one in devices]  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise UserError(f"trainer.devices={devices}: give a number, or a list such as [0,1].") from None


def _on_cpu(arguments: Mapping[str, Any], devices: object, why: str | None = None) -> Placement:
    several = len(_wanted(devices, 1)) > 1
    return Placement({**arguments, "accelerator": "cpu", "devices": devices}, "the CPU", several, why)


def place(arguments: Mapping[str, Any]) -> Placement:
    """Settle ``trainer.accelerator``. Only ``auto`` falls back to the CPU."""
    asked, devices = arguments.get("accelerator", "auto"), arguments.get("devices", "auto")
    if asked not in ("auto", "cpu", "gpu", *_NAMES):
        return Placement(arguments, str(asked), in_turn=True)  # Lightning judges the others, such as a TPU.
    kinds = [kind for kind in _NAMES if asked in ("auto", "gpu", kind) and _counted(kind)]
    if not kinds:
        if asked in ("auto", "cpu"):
            return _on_cpu(arguments, devices)
        raise UserError(f"trainer.accelerator={asked}: PyTorch finds no such device. Use trainer.accelerator=cpu.")
    kind, available = kinds[0], _counted(kinds[0])
    wanted = _wanted(devices, available)
    if kind == "mps" and asked == "auto" and _faulty_on_mps():
        fault: str | None = f"PyTorch {torch.__version__} is known to compute wrong gradients there"
    else:
        fault = next(filter(None, (_fault(f"{kind}:{number}") for number in wanted if number < available)), None)
    if fault and asked == "auto":
        processes = len(wanted) if isinstance(devices, int) and devices > 0 else 1
        return _on_cpu(arguments, processes, f"The GPU ({_NAMES[kind]}) is not used, and the CPU is: {fault}.")
    if fault:
        raise UserError(f"trainer.accelerator={asked} cannot be used: {fault}. Use trainer.accelerator=cpu.")
    if any(number >= available for number in wanted):
        raise UserError(
            f"trainer.devices={devices} asks for more GPUs than the {available} here. Set trainer.devices={available}, "
            "or trainer.accelerator=cpu for processes on the CPU."
        )
    return Placement({**arguments, "accelerator": kind}, _name(kind, wanted), in_turn=True)


def _faulty_on_mps() -> bool:
    return tuple(int(part) for part in torch.__version__.split(".")[:2]) <= _LAST_FAULTY_ON_MPS


def _name(kind: str, numbers: list[int]) -> str:
    cards = ", ".join(torch.cuda.get_device_name(number) for number in numbers) if kind == "cuda" else "Apple's GPU"
    return f"{cards} ({_NAMES[kind]})"


def devices_of(arguments: Mapping[str, Any]) -> list[torch.device]:
    """The GPU that a fit with these settled arguments uses in this process, if any. Under DDP it uses none."""
    kind = arguments.get("accelerator")
    numbers = _wanted(arguments.get("devices", "auto"), _counted(kind)) if kind in _NAMES else []
    return [torch.device(str(kind), numbers[0])] if len(numbers) == 1 else []


@contextmanager
def seeded(seed: int, devices: Sequence[torch.device] = ()) -> Iterator[None]:
    """Seed the CPU's generator and those of these devices, and restore them. `torch.manual_seed` would reset all."""
    gpus = [(getattr(torch, device.type), device) for device in devices if device.type != "cpu"]
    on_cpu, on_gpus = torch.get_rng_state(), [module.get_rng_state(device) for module, device in gpus]
    try:
        torch.default_generator.manual_seed(seed)
        for module, device in gpus:
            with module.device(device) if hasattr(module, "device") else nullcontext():  # MPS has only one.
                module.manual_seed(seed)
        yield
    finally:
        torch.set_rng_state(on_cpu)
        for (module, device), state in zip(gpus, on_gpus, strict=True):
            module.set_rng_state(state, device)


@contextmanager
def repeatable(arguments: Mapping[str, Any]) -> Iterator[None]:
    """Around a Trainer, which sets PyTorch's global flags and leaves them set."""
    cudnn = torch.backends.cudnn
    flags = cudnn.deterministic, cudnn.benchmark
    strictness = torch.get_deterministic_debug_mode()
    cudnn.deterministic = not arguments.get("benchmark")
    try:
        with torch.enable_grad(), _without_broken_card(arguments):
            yield
    finally:
        cudnn.deterministic, cudnn.benchmark = flags
        if torch.get_deterministic_debug_mode() != strictness:
            torch.use_deterministic_algorithms(strictness > 0, warn_only=strictness == 1)


def _without_broken_card(arguments: Mapping[str, Any]) -> AbstractContextManager[object]:
    """Lightning reads each card's generator even for a fit on the CPU, so a card that fails must be hidden from it."""
    try:
        if arguments.get("accelerator") == "cpu" and torch.cuda.is_available():
            torch.cuda.get_rng_state_all()
            torch.cuda.is_current_stream_capturing()  # As each step of an optimiser asks.
    except Exception:
        return mock.patch.object(torch.cuda, "is_available", lambda: False)
    return nullcontext()
