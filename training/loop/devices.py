"""Where a run computes: the device, its precision, and the other processes under torchrun."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import torch
from torch import distributed, nn

from edge.errors import EdgeError
from training.progress import processes


def choose_device(name: str) -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        # MPS has no collective operations.
        name = next(kind for kind, here in present.items() if here and (kind != "mps" or processes() == 1))
    kind, _, index = name.partition(":")
    if not present.get(kind) or (index and not (index.isdigit() and int(index) < torch.cuda.device_count())):
        choices = ", ".join(kind for kind, here in present.items() if here)
        raise EdgeError(f"this machine has no device {name!r}; choose from auto, {choices}")
    return torch.device(kind, int(index or os.environ.get("LOCAL_RANK", "0"))) if kind == "cuda" else torch.device(kind)


def choose_precision(name: str, device: torch.device) -> torch.dtype:
    if name == "auto":
        if device.type != "cuda":
            return torch.float32
        name = "bf16" if torch.cuda.is_bf16_supported(including_emulation=False) else "fp16"
    return {"fp32": torch.float32, "bf16": torch.bfloat16, "fp16": torch.float16}[name]


@contextmanager
def flushed_denormals(device: torch.device) -> Iterator[None]:
    """A recurrent network's gradients fade into numbers so small that a CPU takes many times as long over them."""
    flushing = device.type == "cpu" and torch.set_flush_denormal(True)
    try:
        yield
    finally:
        if flushing:
            torch.set_flush_denormal(False)


@contextmanager
def kernels_for(network: nn.Module, device: torch.device, precision: torch.dtype) -> Iterator[None]:
    """oneDNN takes on a 16-bit recurrent layer even on a CPU for which it has none, and then fails."""
    recurrent = any(isinstance(layer, nn.RNNBase) for layer in network.modules())
    off = device.type == "cpu" and precision != torch.float32 and recurrent
    with torch.backends.mkldnn.flags(False, None, None, None) if off else nullcontext():
        yield


@contextmanager
def process_group(device: torch.device) -> Iterator[None]:
    if device.type == "cuda":
        torch.cuda.set_device(device)
    if processes() == 1 or distributed.is_initialized():
        yield
        return
    distributed.init_process_group("nccl" if device.type == "cuda" else "gloo")
    try:
        yield
    finally:
        distributed.destroy_process_group()


def agreed(value: float, device: torch.device) -> float:
    """The first process's value, so that all of them take the same decision."""
    if processes() == 1:
        return value
    shared = torch.tensor(value, dtype=torch.float64, device=device)
    distributed.broadcast(shared, 0)
    return shared.item()
