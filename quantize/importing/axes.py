"""Which axis of a network's input is which."""

from collections.abc import Sequence
from typing import NamedTuple

from edge.errors import ModelError
from edge.models.fitting import Step
from quantize.importing.sources import Shape

OURS = ("batch", "channels", "samples")
MOST_GUESSED_CHANNELS = 64  # beside a free axis, a longer one is taken for time

# The layouts that are tried on a module, likeliest first: for several channels, and for one.
USUAL = (
    "batch,channels,samples", "batch,1,channels,samples", "batch,channels,samples,1", "batch,channels,1,samples",
    "batch,samples,channels", "batch,1,samples,channels", "batch,samples,channels,1", "channels,samples",
)  # fmt: skip
USUAL_FOR_ONE = (
    "batch,channels,samples", "batch,samples", "batch,samples,1", "batch,1,1,samples", "batch,1,samples,1", "samples",
)  # fmt: skip


class Axes(NamedTuple):
    """The axes in order, where "1" is one that holds nothing, and their sizes. None is a free size."""

    order: tuple[str, ...]
    batch: int | None
    channels: int | None
    samples: int

    def shape(self, batch: int, channels: int) -> tuple[int, ...]:
        sizes = {"batch": batch, "channels": channels, "samples": self.samples, "1": 1}
        return tuple(sizes[name] for name in self.order)

    def inward(self) -> list[Step]:
        """From (batch, channels, samples) to the network's order."""
        held = [name for name in OURS if name in self.order]
        steps = [Step("Squeeze", (axis,)) for axis in (1, 0) if OURS[axis] not in held]
        steps.append(Step("Transpose", tuple(held.index(name) for name in self.order if name != "1")))
        return steps + [Step("Unsqueeze", (axis,)) for axis, name in enumerate(self.order) if name == "1"]

    def outward(self) -> list[Step]:
        steps = []
        for kind, numbers in reversed(self.inward()):
            if kind == "Transpose":
                steps.append(Step(kind, tuple(map(numbers.index, range(len(numbers))))))
            else:
                steps.append(Step("Squeeze" if kind == "Unsqueeze" else "Unsqueeze", numbers))
        return steps


def possible_axes(shape: Shape | None, order: Sequence[str] | None, channels: int, window: int | None) -> list[Axes]:
    """The one that a file or the user states, or else the usual ones."""
    if shape or order:
        return [_find_axes(shape, order, channels, window)]
    return [
        _find_axes(None, usual.split(","), channels, window) for usual in (USUAL if channels > 1 else USUAL_FOR_ONE)
    ]


def _find_axes(shape: Shape | None, order: Sequence[str] | None, channels: int, window: int | None) -> Axes:
    """From the shape that a file states and what the user gave. With no montage, `channels` is 0."""
    if order and not ("samples" in order and all(n == "1" or (n in OURS and order.count(n) == 1) for n in order)):
        raise ModelError(f"--axes is {','.join(order)}; name samples, and batch, channels or 1 where it has those")
    if shape is None:
        shape = tuple((channels or 1) if name == "channels" else None for name in order or ())
    order = order or _guess(shape, channels, window)
    if len(order) != len(shape) or any(
        n == "1" and size not in (1, None) for n, size in zip(order, shape, strict=True)
    ):
        raise ModelError(f"the input has the shape {shown(shape)}, which --axes {','.join(order)} does not fit")
    sizes = dict(zip(order, shape, strict=True))
    if not (samples := sizes["samples"] or window):
        raise ModelError("the network does not say how long its input is: add --window SAMPLES")
    if window not in (None, samples):
        raise ModelError(f"--window is {window}, and the input {shown(shape)} has {samples} samples")
    count = sizes.get("channels", 1)
    if channels and count not in (None, channels):
        raise ModelError(f"--montage names {channels} channels, and the input {shown(shape)} has {count}")
    return Axes(tuple(order), sizes.get("batch", 1), count or channels or None, samples)


def shown(shape: Sequence[int | None]) -> str:
    return f"({', '.join('any' if size is None else str(size) for size in shape)})"


def _guess(shape: Shape, channels: int, window: int | None) -> list[str]:
    if len(shape) == 1:
        return ["samples"]
    if len(shape) == 2 and channels > 1 and channels in shape:
        order, open_axes = ["1", "1"], [0, 1]
    else:
        order = ["batch", *["1"] * (len(shape) - 1)]
        open_axes = [axis for axis in range(1, len(shape)) if shape[axis] != 1]
    if not 1 <= len(open_axes) <= 2:
        raise ModelError(f"the input has the shape {shown(shape)}; it must be raw signal, of channels and samples")

    def likeness_to_time(axis: int) -> tuple[bool, bool, float, int]:
        size = shape[axis]
        return bool(window) and size == window, size != channels, size or MOST_GUESSED_CHANNELS + 0.5, axis

    for axis, name in zip(sorted(open_axes, key=likeness_to_time, reverse=True), ("samples", "channels"), strict=False):
        order[axis] = name
    return order
