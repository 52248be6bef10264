"""Run a stranger's network on noise, to find the inputs that it takes and what it gives for them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import torch
from torch import Tensor

from edge.errors import ModelError
from quantize.errors import first_line, quiet
from quantize.importing.axes import Axes, shown
from quantize.importing.sources import Source

# Logits can pass for probabilities on one input, and hardly on noise from faint to huge.
PROBED_UV = (1, 10, 30, 100, 1000, 10_000)
PROBED_WINDOWS, PROBED_CHANNELS = 3, 5


class Probe(NamedTuple):
    axes: Axes
    batch: int
    channels: int
    outputs: list[Tensor]  # the finite ones, for noise of each size

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.shape(self.batch, self.channels)


def probes(source: Source, possible: Sequence[Axes], gain: float) -> Iterator[Probe]:
    """One for each layout that the network runs on. `gain` takes microvolts to its input's scale."""
    failures = []
    for _ in _forms_of_constants(source):
        ran = False
        for axes in possible:
            channels = axes.channels or PROBED_CHANNELS
            try:
                with torch.no_grad(), quiet():
                    source(_noise(shape := axes.shape(axes.batch or 1, channels)))
            except Exception as error:  # this runs the user's network
                failures.append((shape, error))
                continue
            if axes.batch is None and (source.finished or not _takes_batches(source, axes, channels, gain)):
                axes = axes._replace(batch=1)
            ran, batch = True, axes.batch or PROBED_WINDOWS
            yield Probe(axes, batch, channels, _outputs(source, axes.shape(batch, channels), gain))
        if ran:
            return
    shape, cause = failures[0]
    others = ", and on the other usual layouts" * (len(possible) > 1)
    remedy = "--montage, --window and --axes set that shape"
    if on_gpu := [(tried, error) for tried, error in failures if "CUDA" in str(error) or "NVIDIA" in str(error)]:
        (shape, cause), others = on_gpu[0], ""
        remedy = "its code asks for a GPU, so put .to(x.device) for .cuda() there, where x is its input"
    raise ModelError(
        f"{source.name} fails on the input {shown(shape)} ({first_line(cause)}){others}; {remedy}"
    ) from cause


def _forms_of_constants(source: Source) -> Iterator[None]:
    """A flag cannot say whether a constant of `forward` is a number or a tensor."""
    yield
    if source.constants and not source.frozen:
        for name, value in source.constants.items():
            with suppress(RuntimeError, TypeError, ValueError):
                source.constants[name] = torch.atleast_1d(torch.tensor(value))
        yield


def _noise(shape: Sequence[int]) -> Tensor:
    return torch.randn(*shape, generator=torch.Generator().manual_seed(0))


def _takes_batches(source: Source, axes: Axes, channels: int, gain: float) -> bool:
    """Whether windows give together what they give alone. A `squeeze` can tie a graph to one at a time."""
    windows = 30 * gain * _noise(axes.shape(PROBED_WINDOWS, channels))
    try:
        with torch.no_grad(), quiet():
            together = source(windows).float()
            alone = torch.cat([source(one.contiguous()) for one in windows.split(1, axes.order.index("batch"))]).float()
    except Exception:
        return False
    if axes.order[0] != "batch" and together.shape == windows.shape:
        together = torch.cat(together.split(1, axes.order.index("batch")))
    return together.shape == alone.shape and not (together - alone).norm() > 1e-2 * alone.norm()


def _outputs(source: Source, shape: Sequence[int], gain: float) -> list[Tensor]:
    with torch.no_grad(), quiet():
        *outputs, again = (source(_noise(shape) * size_uv * gain) for size_uv in (*PROBED_UV, PROBED_UV[0]))
    if not (isinstance(again, Tensor) and again.is_floating_point()):
        found = again.dtype if isinstance(again, Tensor) else type(again).__name__
        raise ModelError(f"{source.name} gives {found}; it must give scores or signal as a floating-point tensor")
    if not torch.allclose(outputs[0], again, 1e-4, 0, equal_nan=True):
        raise ModelError(f"{source.name} answers the same input in two ways: export it after calling eval()")
    if not (finite := [output.float() for output in outputs if output.isfinite().all()]):
        raise ModelError(f"{source.name} gives NaN for every input that was tried: check its weights and --unit")
    return finite
