"""Describe a network from its graph, its behaviour and the user's flags, and say what had to be assumed."""

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import torch

from edge.errors import ModelError
from edge.models.fitting import Step
from edge.models.loading import NOUNS
from edge.models.spec import CLEAN, MAX_RATE_HZ, MIN_RATE_HZ, NO_SIGNAL, Filters, ModelSpec, limits_for
from quantize.importing.axes import Axes, possible_axes, shown
from quantize.importing.flags import UNITS_UV
from quantize.importing.network import Imported
from quantize.importing.probing import Probe, probes
from quantize.importing.sources import Source, open_source
from quantize.importing.steps import in_torch
from training.progress import say


def import_network(name: str, flags: argparse.Namespace, recorded: Callable[[], Sequence[str]]) -> Imported:
    """`recorded` gives the channels of the user's data, which stand in for a montage that was not given."""
    if flags.window is not None and flags.window < 2:
        raise ModelError(f"--window is {flags.window}; it must be 2 samples or more")
    if flags.decodes and flags.task != "decode":
        raise ModelError("--decodes is for a decoder: add --task decode")
    source = open_source(name, flags.weights, dict(flags.option or ())).eval()
    if flags.rate is None:
        raise ModelError(f"{name} does not say what sampling rate it was trained at: add --rate HZ")
    lowest_hz, longest_s = limits_for(flags.task)
    if not lowest_hz <= flags.rate <= MAX_RATE_HZ:
        raise ModelError(f"--rate is {flags.rate:g}; it must be {lowest_hz} to {MAX_RATE_HZ} Hz")
    assumed: list[str] = []
    # A decoder's channels are always named, and a module does not say how many it takes.
    montage = _montage(flags, None, recorded, assumed) if source.shape is None else flags.montage or ()
    possible = possible_axes(source.shape, flags.axes, len(montage), flags.window)
    if (samples := possible[0].samples) / flags.rate > longest_s:
        raise ModelError(f"a window of {samples} samples lasts over {longest_s} s: check --rate and --axes")
    if source.shape:
        montage = _montage(flags, possible[0].channels, recorded, assumed)
        possible = possible_axes(source.shape, possible[0].order, len(montage), flags.window)
        if possible[0].channels is None and not flags.axes:  # an export may leave free an axis that must be 1
            order = ["1" if name == "channels" else name for name in possible[0].order]
            possible += possible_axes(source.shape, order, 0, flags.window)
    fields: dict[str, Any] = {"montage": montage, "filters": _filters(flags, assumed)} | _scaling(flags, assumed)
    gain = 1 / (30 if fields["scaling"] in ("zscore", "minmax") else fields.get("scale_uv", 1))
    axes, ending, told = _output_that_fits(source, possible, gain, flags, assumed)
    spec = ModelSpec(
        architecture=source.name,
        sampling_rate=flags.rate,
        window_samples=samples,
        provenance={"imported": True},
        **fields | told,
    )
    channels = ", ".join(spec.montage) or ("each channel alone" if axes.channels == 1 else "any channels")
    say(f"{source.name} is a {NOUNS[spec.task]} of ({', '.join(axes.order)}): {spec.window_s:g} s of {channels}")
    usual = Filters()
    wider = spec.filters.highpass_hz < usual.highpass_hz or spec.filters.lowpass_hz > usual.lowpass_hz
    if spec.decodes == "cleaned" and wider:
        band = f"{usual.highpass_hz:g} to {usual.lowpass_hz:g} Hz"
        say(f"WARNING: the cleaned signal holds only {band}, less than --band; --decodes raw keeps all of it")
    if len(possible) > 1:
        assumed.insert(0, f"it takes the first usual layout that fits (--axes {','.join(axes.order)})")
    for assumption in assumed:
        say(f"assumed: {assumption}")
    return Imported(source, axes, ending, spec).eval()


def _output_that_fits(
    source: Source, possible: Sequence[Axes], gain: float, flags: argparse.Namespace, assumed: list[str]
) -> tuple[Axes, list[Step], dict[str, Any]]:
    """Many networks give their features or their attention before their answer."""
    refusals = []
    while True:
        try:
            fit = _first_that_fits(probes(source, possible, gain), flags, assumed)
            break
        except ModelError as error:
            refusals.append(error)
        if source.output + 1 < len(source.outputs):
            source.use_next_output()
        elif len(causes := dict.fromkeys(map(str, refusals))) == 1:
            raise refusals[0]
        else:
            raise ModelError(f"none of its {len(refusals)} outputs will do: {'; or '.join(list(causes)[:3])}")
    if len(names := source.outputs) > 1:
        which = "the first that fits" if source.output else "the first"
        say(f"of the {len(names)} outputs of {source.name}, {which} is used: {names[source.output]}")
    return fit


def _first_that_fits(
    found: Iterable[Probe], flags: argparse.Namespace, assumed: list[str]
) -> tuple[Axes, list[Step], dict[str, Any]]:
    """The layout, the steps from its output to ours, and what that output adds to the description."""
    refusals = []
    for probe in found:
        try:
            return probe.axes, *_ending(probe, flags, assumed)
        except ModelError as error:
            refusals.append(error)
    raise refusals[0]


def _ending(probe: Probe, flags: argparse.Namespace, assumed: list[str]) -> tuple[list[Step], dict[str, Any]]:
    samples, alike = probe.axes.samples, probe.outputs[0].numel() == math.prod(probe.shape)
    task = flags.task or ("clean" if alike and not flags.labels else "detect")
    if task == "clean":
        fields = {"output": "clean" if flags.gives == "signal" else "artifact", "task": task}
        return _cleaner_ending(probe, flags), fields | {"output_samples": samples, "hop_samples": samples // 2}
    labels = _labels(flags, task)
    ending = _classifier_ending(probe, flags, task, assumed)
    if labels[0] != flags.labels[0]:
        given = [label.lower() if label.lower() == CLEAN else label for label in flags.labels]
        ending.append(Step("Gather", tuple(map(given.index, labels))))
    if task == "decode" and not flags.decodes:
        assumed.append("it is to run behind the cleaning (--decodes)")
    return ending, {"task": task, "labels": labels} | (
        {"decodes": flags.decodes or "cleaned"} if task == "decode" else {}
    )


def _montage(
    flags: argparse.Namespace, channels: int | None, recorded: Callable[[], Sequence[str]], assumed: list[str]
) -> tuple[str, ...]:
    if flags.montage and not (all(flags.montage) and len(set(flags.montage)) == len(flags.montage)):
        raise ModelError(f"--montage is {','.join(flags.montage)}; name each channel once")
    if flags.montage or (channels in (None, 1) and flags.task != "decode"):
        return flags.montage or ()
    if not (names := recorded()) or channels not in (None, len(names)):
        count = f"{channels} channel{'s' * (channels != 1)}" if channels else "certain channels"
        raise ModelError(f"the network takes {count}: name them in order, as in --montage Fp1,Fp2")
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


def _labels(flags: argparse.Namespace, task: str) -> tuple[str, ...]:
    """A detector's have "clean" first."""
    if flags.gives:
        raise ModelError(f"--gives is for a cleaner, and this is a {NOUNS[task]}; if it is not, add --task clean")
    if not flags.labels:
        example = "left,right" if task == "decode" else "clean,blink"
        raise ModelError(f"a {NOUNS[task]}'s classes need names: add --labels in its own order, such as {example}")
    if task == "decode":
        if not 1 < len({label.lower() for label in flags.labels} - {""}) == len(flags.labels):
            raise ModelError(f"--labels is {','.join(flags.labels)}; name two classes or more, each once")
        return flags.labels
    others = [label for label in flags.labels if label.lower() != CLEAN]
    if not 0 < len(set(others) - {"", NO_SIGNAL}) == len(flags.labels) - 1:
        remedy = f"name each class once, and call one of them {CLEAN}, or add --task decode if they are not artifacts"
        raise ModelError(f"--labels is {','.join(flags.labels)}; {remedy}")
    return CLEAN, *others


def _cleaner_ending(probe: Probe, flags: argparse.Namespace) -> list[Step]:
    axes, shape, found = probe.axes, probe.shape, probe.outputs[0].shape
    same = tuple(found) == tuple(shape)
    if not same and not (axes.channels and _squeezed(found) == _squeezed(shape)):
        raise ModelError(f"it gives {shown(found)} for {shown(shape)}, and a cleaner gives the shape that it takes")
    if flags.labels or flags.outputs:
        raise ModelError("--labels and --outputs are for a detector, and this is a cleaner")
    if not flags.gives:
        raise ModelError("a cleaner may give the clean signal or the artifact: add --gives signal or --gives artifact")
    return ([] if same else [Step("Reshape", axes.shape(-1, axes.channels or 0))]) + axes.outward()


def _classifier_ending(probe: Probe, flags: argparse.Namespace, task: str, assumed: list[str]) -> list[Step]:
    outputs, batch, count = probe.outputs, probe.batch, len(flags.labels)
    found = _squeezed(outputs[0].shape)
    fitting = [[count], *([[probe.channels, count]] if task == "detect" else []), *([[1]] if count == 2 else [])]
    if not (fit := next((sizes for sizes in fitting if _squeezed([batch, *sizes]) == found), None)):
        raise ModelError(
            f"it gives {shown(outputs[0].shape)} for a batch of {batch}, and --labels names {count} classes: "
            f"a {NOUNS[task]} gives (batch, classes){' or (batch, channels, classes)' * (task == 'detect')}"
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
