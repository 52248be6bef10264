"""Hold a network to what its description promises."""

import numpy as np

from edge.dsp.positions import FEATURES
from edge.errors import ModelError
from edge.models.runtimes import Run
from edge.models.spec import ModelSpec

SLACK = 0.05  # for probabilities that were rounded to 8 bits
REMEDY = "make the file with edge-quantize, which fits a network to its description"


def example_inputs(spec: ModelSpec, channels: int) -> list[np.ndarray]:
    """One window of a made-up signal. A model with a montage gets that many channels."""
    channels, frames = len(spec.montage) or channels, spec.window_samples // spec.hop_samples if spec.stream else 1
    shape = frames, channels, spec.input_samples
    signal = np.sin(np.arange(np.prod(shape)) ** 2.0).astype(np.float32).reshape(shape)
    if not spec.stream:
        return [signal]
    layers, width = spec.stream.state_shape
    return [signal, np.zeros((channels, FEATURES), np.float32), np.zeros((layers, channels, width), np.float32)]


def check_outputs(spec: ModelSpec, run: Run) -> None:
    """Run the network once, and refuse outputs that the streams would misread."""
    inputs = example_inputs(spec, 2)
    outputs, rows = run(*inputs), inputs[0].shape[:2]
    found = [output.shape for output in outputs]
    allowed: list[list[tuple[int, ...]]]
    if stream := spec.stream:
        ends = (len(spec.labels),), (stream.parts * spec.output_samples,), (stream.parts, len(stream.kinds))
        allowed, distributions = [[*((*rows, *end) for end in ends), inputs[2].shape]], outputs[::2]
    elif spec.task != "clean":
        counts = (1,) if spec.task == "decode" else (1, rows[1])
        allowed, distributions = [[(1, count, len(spec.labels))] for count in counts], outputs[:1]
        found = found[:1]
    else:
        allowed, distributions = [[(*rows, spec.output_samples)] * count for count in (1, 2)], []
    if found not in allowed:
        gives, needs = (" and ".join(map(str, shapes)) for shapes in (found, allowed[0]))
        raise ModelError(f"it gives {gives} for {inputs[0].shape}, and its description needs {needs}; {REMEDY}")
    presence = outputs[1:] if spec.task == "clean" else []
    for values in (*distributions, *presence):
        if values.min() < -SLACK or values.max() > 1 + SLACK:
            span = f"{values.min():.3g} to {values.max():.3g}"
            raise ModelError(f"it gives {span} where probabilities are needed, so these may be logits; {REMEDY}")
    for values in distributions:
        if (error := np.abs(values.sum(axis=-1) - 1).max()) > SLACK:
            raise ModelError(f"its probabilities miss a sum of 1 by {error:.2g}, so they may be logits; {REMEDY}")
