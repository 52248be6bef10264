"""For the tests of networks that were made elsewhere."""

import warnings

import torch

from quantize.command import main


def write(network, shape, free=(), **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        axes = {"x": {axis: f"size{axis}" for axis in free}}
        example = shape if isinstance(shape[0], torch.Tensor) else (torch.zeros(shape),)
        options.setdefault("input_names", ["x"])
        torch.onnx.export(network.eval(), example, "own.onnx", dynamo=False, dynamic_axes=axes, **options)


def quantize(line):
    return main(f"--data bare.bdf --out small.onnx --validation-batches 2 {line}".split())


def noise(*shape):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(1)) * 30
