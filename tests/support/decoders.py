"""A decoder whose right answers are known: it says which of two channels has more power."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from edge.models.spec import METADATA_KEY, ModelSpec
from edge.simulation.brain import Brain
from edge.simulation.head import positions_of
from edge.simulation.tracks import Tracks

RATE = 250
NAMES = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
TRIAL_S = 5


def power_graph(samples):
    nodes = [
        helper.make_node("Mul", ["x", "x"], ["squares"]),
        helper.make_node("ReduceMean", ["squares"], ["power"], axes=[2]),
        helper.make_node("Add", ["power", "floor"], ["above"]),
        helper.make_node("Log", ["above"], ["logits"]),
        helper.make_node("Transpose", ["logits"], ["row"], perm=[0, 2, 1]),
        helper.make_node("Softmax", ["row"], ["y"]),
    ]
    shapes = {"x": ["n", 2, samples], "y": ["n", 1, 2]}
    source, result = (helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in shapes.items())
    graph = helper.make_graph(nodes, "power", [source], [result], [numpy_helper.from_array(np.float32(1e-3), "floor")])
    return helper.make_model(graph, ir_version=7, opset_imports=[helper.make_opsetid("", 13)])


def write_decoder(path, decodes="cleaned", window_s=2, rate=128, montage=("C3", "C4"), labels=("left", "right")):
    spec = ModelSpec("decode", "power", rate, round(window_s * rate), montage=montage, labels=labels, decodes=decodes)
    (model := power_graph(spec.window_samples)).metadata_props.add(key=METADATA_KEY, value=spec.to_json())
    path.write_bytes(model.SerializeToString())
    return path


def trials(seconds=20):
    """Simulated rest with an alpha rhythm that changes between C3 ("left") and C4, and its annotations."""
    time_s = np.arange(seconds * RATE) / RATE
    signal = Brain(np.random.default_rng(1), Tracks(), positions_of(NAMES), len(time_s)).resting().astype(float)
    signal *= 7 / signal.std()
    sides = (time_s // TRIAL_S % 2).astype(int)
    signal[2 + sides, np.arange(len(time_s))] += 20 * np.sin(2 * np.pi * 10 * time_s)
    return signal, [(start, TRIAL_S, ("left", "right")[start // TRIAL_S % 2]) for start in range(0, seconds, TRIAL_S)]


def with_muscle(signal, row, start_s, stop_s):
    signal, part = signal.copy(), slice(round(start_s * RATE), round(stop_s * RATE))
    signal[row, part] += np.diff(np.random.default_rng(2).normal(0, 120, part.stop - part.start + 1))
    return signal
