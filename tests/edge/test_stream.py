"""What a Stream gives beyond its two faces."""

import json

import numpy as np
import pytest

import edge
from edge.models.loading import Model
from edge.models.spec import ModelSpec
from firmware_bridge.outputs.printing import json_line
from firmware_bridge.outputs.status import Status
from tests.support.loudness import LOUDNESS, background, blink, seconds
from tests.support.released import RELEASED

RATE, NAMES = 250, ["a", "b"]


def joined(steps, field):
    return np.hstack([getattr(step, field) for step in steps])


def test_changed_marks_exactly_the_samples_that_differ_from_the_filtered_signal():
    time = seconds(12, RATE)
    signal = background(time) + [[1], [0]] * blink(time, 5)
    signal[0, 1250] = np.nan
    stream = edge.Stream(RATE, NAMES, model=LOUDNESS)
    steps = [stream.push(signal), stream.flush()]
    changed, taken = joined(steps, "changed"), np.abs(joined(steps, "cleaned") - edge.preprocess(signal, RATE))
    assert changed.dtype == bool and changed[0, 1230] and not changed[1].any() and not changed[0, :1000].any()
    np.testing.assert_array_equal(changed, taken > 0)


@pytest.mark.parametrize(
    "models", [{"model": LOUDNESS}, {"model": RELEASED / "detector.onnx", "cleaner": RELEASED / "cleaner.onnx"}]
)
def test_nothing_is_carried_across_a_join(models):
    time = seconds(3.3, RATE)
    parts = background(time) + blink(time, 3.2), background(time) + 20_000 + blink(time, 1.5)
    stream = edge.Stream(RATE, NAMES, **models)
    steps = [stream.push(parts[0]), stream.join(), stream.join(), stream.push(parts[1]), stream.flush()]
    alone = [
        step for part in parts for one in [edge.Stream(RATE, NAMES, **models)] for step in (one.push(part), one.flush())
    ]
    np.testing.assert_array_equal(joined(steps, "cleaned"), joined(alone, "cleaned"))
    assert steps[3].start == len(time)
    verdicts = [verdict for step in steps for verdict in step.verdicts]
    assert [verdict.start_s for verdict in verdicts] == [0, 1, 2, 3.3, 4.3, 5.3]
    assert [verdict.score for verdict in verdicts] == [verdict.score for step in alone for verdict in step.verdicts]


def test_each_affected_channel_keeps_its_own_kind():
    spec = ModelSpec("detect", "test", 128, 128, labels=("clean", "eye", "muscle"))
    model = Model(spec, lambda _: [np.array([[[0, 0.9, 0.1], [0.9, 0.1, 0], [0.1, 0.2, 0.7]]])])
    (verdict,) = edge.detect(background(seconds(1, RATE), 3), RATE, ["Fp1", "Cz", "T7"], model=model)
    assert (verdict.label, verdict.kinds) == ("eye", {"Fp1": "eye", "T7": "muscle"})
    assert json.loads(json_line(verdict, Status("OK", "clean", 0)))["kinds"] == verdict.kinds


@pytest.mark.parametrize(("factor", "unit"), [(1, ""), (1e-6, " volts"), (1e-3, "millivolts"), (1e3, "nanovolts")])
@pytest.mark.parametrize("dead_s", [0, 5])
def test_an_implausible_unit_is_named_once_whatever_the_offset_and_hum(factor, unit, dead_s, caplog):
    time = seconds(70, RATE)
    signal = np.random.default_rng(0).normal(0, 20, (2, len(time))) + 50_000 + 900 * np.sin(2 * np.pi * 60 * time)
    signal[:, : dead_s * RATE] = 0
    stream = edge.Stream(RATE, NAMES, model=LOUDNESS)
    for chunk in np.array_split(factor * signal, 301, axis=1):
        stream.push(chunk)
    assert len(caplog.records) == bool(unit) and unit in caplog.text


def test_a_huge_artifact_after_usual_signal_is_no_wrong_unit(caplog):
    signal = np.random.default_rng(0).normal(0, 20, (2, 70 * RATE))
    signal[:, 20 * RATE :] *= 1e3
    edge.detect(signal, RATE, NAMES, model=LOUDNESS)
    assert not caplog.records


@pytest.mark.parametrize("filter_", ["none", "zero-phase", "causal"])
def test_a_real_recording_in_millivolts_gets_one_warning(shared_data, filter_, caplog):
    signal = edge.read_recording(shared_data / "formats/openbci_gui/v6_cyton_blinks_jaw_alpha.txt").signal[:, :1000]
    caplog.clear()
    edge.clean(signal, RATE, filter=filter_)
    assert not caplog.records
    edge.clean(signal / 1000, RATE, filter=filter_)
    assert len(caplog.records) == 1 and "millivolts, multiply by 1e3" in caplog.text


def test_a_stream_with_no_job_or_past_its_end_is_refused():
    with pytest.raises(edge.EdgeError, match="both off"):
        edge.Stream(RATE, NAMES, detect=False, clean=False)
    stream = edge.Stream(RATE, NAMES, model=LOUDNESS)
    stream.flush()
    with pytest.raises(edge.EdgeError, match="was flushed"):
        stream.push(np.zeros((2, 1)))
