"""Describe a network from its graph, its behaviour and the user's flags, and say what had to be assumed."""

import argparse
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from edge.errors import ModelError
from edge.models.spec import CLEAN, MAX_RATE_HZ, MAX_WINDOW_S, MIN_RATE_HZ, NO_SIGNAL, Filters, ModelSpec
from quantize.errors import first_line
from quantize.importing.axes import Axes, find_axes, shown
from quantize.importing.flags import UNITS_UV
from quantize.importing.network import Imported
from quantize.importing.sources import Source, open_source
from quantize.importing.steps import Step, in_torch
from training.progress import say

# Logits can pass for probabilities on one input, and hardly on noise from faint to huge.
PROBED_UV = (1, 10, 30, 100, 1000, 10_000)
PROBED_WINDOWS, PROBED_CHANNELS = 3, 5


def import_network(name: str, flags: argparse.Namespace, recorded: Callable[[], Sequence[str]]) -> Imported:
    """`recorded` gives the channels of the user's data, which stand in for a montage that was not given."""
    if flags.window is not None and flags.window < 2:
        raise ModelError(f"--window is {flags.window}; it must be 2 samples or more")
    source = open_source(name, flags.weights, dict(flags.option or ())).eval()
    if flags.rate is None:
        raise ModelError(f"{name} does not say what sampling rate it was trained at: add --rate HZ")
    if not MIN_RATE_HZ <= flags.rate <= MAX_RATE_HZ:
        raise ModelError(f"--rate is {flags.rate:g}; it must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz")
    axes = find_axes(source.shape, flags.axes, len(flags.montage or ()), flags.window)
    if axes.samples / flags.rate > MAX_WINDOW_S:
        raise ModelError(f"a window of {axes.samples} samples lasts over {MAX_WINDOW_S} s: check --rate and --axes")
    assumed: list[str] = []
    fields: dict[str, Any] = {"montage": _montage(flags, axes, recorded, assumed), "filters": _filters(flags, assumed)}
    fields |= _scaling(flags, assumed)
    gain = 1 / (30 if fields["scaling"] in ("zscore", "minmax") else fields.get("scale_uv", 1))
    shape = axes.shape(axes.batch or PROBED_WINDOWS, axes.channels or PROBED_CHANNELS)
    outputs = _probe(source, shape, gain)
    task = flags.task or ("clean" if outputs[0].numel() == math.prod(shape) and not flags.labels else "detect")
    if task == "clean":
        ending = _cleaner_ending(axes, shape, outputs[0].shape, flags)
        fields |= {"output": "clean" if flags.gives == "signal" else "artifact"}
        fields |= {"output_samples": axes.samples, "hop_samples": axes.samples // 2}
    else:
        fields["labels"] = labels = _labels(flags)
        ending = _detector_ending(axes, outputs, flags, assumed)
        if labels[0] != flags.labels[0]:
            given = [label.lower() if label.lower() == CLEAN else label for label in flags.labels]
            ending.append(Step("Gather", tuple(map(given.index, labels))))
    kind: Any = task
    spec = ModelSpec(kind, source.name, flags.rate, axes.samples, provenance={"imported": True}, **fields)
    channels = ", ".join(spec.montage) or ("each channel alone" if axes.channels == 1 else "any channels")
    role = "detector" if task == "detect" else "cleaner"
    say(f"{source.name} is a {role} of ({', '.join(axes.order)}): {spec.window_s:g} s of {channels}")
    for assumption in assumed:
        say(f"assumed: {assumption}")
    return Imported(source, axes, ending, spec).eval()


def _montage(
    flags: argparse.Namespace, axes: Axes, recorded: Callable[[], Sequence[str]], assumed: list[str]
) -> tuple[str, ...]:
    if flags.montage and not (all(flags.montage) and len(set(flags.montage)) == len(flags.montage)):
        raise ModelError(f"--montage is {','.join(flags.montage)}; name each channel once")
    if flags.montage or axes.channels in (None, 1):
        return flags.montage or ()
    if len(names := recorded()) != axes.channels:
        raise ModelError(f"the network takes {axes.channels} channels: name them in order, as in --montage Fp1,Fp2")
    assumed.append("its channels are those of --data, in their order (--montage)")
    return tuple(names)


def _filters(flags: argparse.Namespace, assumed: list[str]) -> Filters:
    filters = Filters()
    if flags.band is None:
        assumed.append(f"it was trained on {filters.highpass_hz:g} to {filters.lowpass_hz:g} Hz (--band)")
    elif 0 < flags.band[0] < min(flags.band[1], MIN_RATE_HZ / 2) and math.isfinite(flags.band[1]):
        filters = Filters(*flags.band)
    else:
        given = " ".join(f"{hz:g}" for hz in flags.band)
        raise ModelError(f"--band is {given}; give a low edge above 0 and below 50 Hz, and then a higher one")
    if flags.notch is None:
        assumed.append("mains hum was notched out at 50 and 60 Hz (--notch)")
    elif not all(0 < hz < math.inf for hz in flags.notch):
        raise ModelError(f"--notch is {flags.notch}; give frequencies above 0, or no value for none")
    return filters if flags.notch is None else replace(filters, notch_hz=tuple(flags.notch))


def _scaling(flags: argparse.Namespace, assumed: list[str]) -> dict[str, Any]:
    if flags.scaling in ("zscore", "minmax"):
        return {"scaling": flags.scaling}
    if flags.unit is None:
        assumed.append(f"its input is in microvolts{'' if flags.scaling else ', not scaled'} (--unit, --scaling)")
    try:
        mean, deviation = (0.0, 1.0) if flags.scaling in (None, "none") else map(float, flags.scaling.split(","))
    except ValueError:
        mean = deviation = math.nan
    if not (math.isfinite(mean) and 0 < deviation < math.inf):
        raise ModelError(f"--scaling is {flags.scaling!r}; give zscore, minmax, or a mean and deviation such as 0,25")
    unit_uv = UNITS_UV[flags.unit or "uV"]
    if (mean, deviation * unit_uv) == (0, 1):
        return {"scaling": "none"}
    return {"scaling": "global", "offset_uv": mean * unit_uv, "scale_uv": deviation * unit_uv}


def _probe(source: Source, shape: Sequence[int], gain: float) -> list[Tensor]:
    noise = torch.randn(*shape, generator=torch.Generator().manual_seed(0))
    try:
        with torch.no_grad():
            *outputs, again = (source(noise * size_uv * gain) for size_uv in (*PROBED_UV, PROBED_UV[0]))
    except Exception as error:  # this runs the user's network
        remedy = "--montage, --window and --axes set that shape"
        raise ModelError(f"{source.name} fails on the input {shown(shape)} ({first_line(error)}); {remedy}") from error
    if not (isinstance(again, Tensor) and again.is_floating_point()):
        found = again.dtype if isinstance(again, Tensor) else type(again).__name__
        raise ModelError(f"{source.name} gives {found}; it must give scores or signal as a floating-point tensor")
    if not torch.allclose(outputs[0], again, 1e-4, 0, equal_nan=True):
        raise ModelError(f"{source.name} answers the same input in two ways: export it after calling eval()")
    if not (finite := [output.float() for output in outputs if output.isfinite().all()]):
        raise ModelError(f"{source.name} gives NaN for every input that was tried: check its weights and --unit")
    return finite


def _labels(flags: argparse.Namespace) -> tuple[str, ...]:
    """With "clean" first."""
    if flags.gives:
        raise ModelError("--gives is for a cleaner, and this is a detector; if it is not, add --task clean")
    if not flags.labels:
        raise ModelError("a detector's classes need names: add --labels in its own order, such as clean,blink")
    others = [label for label in flags.labels if label.lower() != CLEAN]
    if not 0 < len(set(others) - {"", NO_SIGNAL}) == len(flags.labels) - 1:
        raise ModelError(f"--labels is {','.join(flags.labels)}; name each class once, and call one of them {CLEAN}")
    return CLEAN, *others


def _cleaner_ending(axes: Axes, shape: Sequence[int], found: Sequence[int], flags: argparse.Namespace) -> list[Step]:
    same = tuple(found) == tuple(shape)
    if not same and not (axes.channels and _squeezed(found) == _squeezed(shape)):
        raise ModelError(f"it gives {shown(found)} for {shown(shape)}, and a cleaner gives the shape that it takes")
    if flags.labels or flags.outputs:
        raise ModelError("--labels and --outputs are for a detector, and this is a cleaner")
    if not flags.gives:
        raise ModelError("a cleaner may give the clean signal or the artifact: add --gives signal or --gives artifact")
    return ([] if same else [Step("Reshape", axes.shape(-1, axes.channels or 0))]) + axes.outward()


def _detector_ending(axes: Axes, outputs: list[Tensor], flags: argparse.Namespace, assumed: list[str]) -> list[Step]:
    batch, count = axes.batch or PROBED_WINDOWS, len(flags.labels)
    found = _squeezed(outputs[0].shape)
    fitting = [[count], [axes.channels or PROBED_CHANNELS, count], *([[1]] if count == 2 else [])]
    if not (fit := next((sizes for sizes in fitting if _squeezed([batch, *sizes]) == found), None)):
        raise ModelError(
            f"it gives {shown(outputs[0].shape)} for a batch of {batch}, and --labels names {count} classes: "
            "a detector gives (batch, classes) or (batch, channels, classes)"
        )
    steps = [Step("Reshape", (1 if batch == 1 else 0, -1, fit[-1]))]
    values = torch.cat([in_torch(steps, output) for output in outputs])
    bounded = bool(((values >= 0) & (values <= 1 + 1e-4)).all())
    if flags.outputs == "probabilities" and not bounded:
        raise ModelError(f"--outputs is probabilities, and it gives {values.min():.3g} to {values.max():.3g}")
    logits = flags.outputs == "logits" or not bounded
    if fit == [1]:
        reading = f"its one output is the {'logit' if logits else 'probability'} of {flags.labels[1]}"
        steps += [Step("Sigmoid")] * logits + [Step("Complement")]
    elif logits:
        logarithms = values.logsumexp(dim=-1).abs().max() < 1e-3
        reading = f"it gives {'log-probabilities' if logarithms else 'logits'}, so a softmax is added"
        steps.append(Step("Softmax"))
    elif (values.sum(dim=-1) - 1).abs().max() < 1e-2:
        reading = "it gives probabilities"
    else:
        reading = "it gives each class its own probability, so they are divided by their sum"
        steps.append(Step("Normalise"))
    if not flags.outputs or fit == [1]:
        assumed.append(f"{reading} (--outputs)")
    return steps


def _squeezed(shape: Sequence[int]) -> list[int]:
    return [size for size in shape if size != 1]
