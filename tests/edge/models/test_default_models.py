"""What the shipped model must do on simulated signal and on one real recording. docs/model-card.md has the scores."""

import numpy as np
import pytest

import edge
from edge.models.loading import DEFAULTS, load_model
from edge.simulation.brain import Brain
from edge.simulation.head import positions_of
from edge.simulation.person import SimulatedPerson
from edge.simulation.shapes import RATE_HZ as RATE
from edge.simulation.tracks import Tracks
from training.checkpoint import as_model, load_checkpoint
from training.config import DEFAULT_CHECKPOINTS
from training.evaluation.brain_states import score_brain_states

NAMES = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
TIME = np.arange(12 * RATE) / RATE
RESTING = Brain(np.random.default_rng(1), Tracks(), positions_of(NAMES), len(TIME)).resting().astype(float)
BLINK = np.outer([1, 1, 0.15, 0.15, 0.07, 0.07, 0.05, 0.05], np.exp(-(((TIME - 6.4) / 0.07) ** 2) / 2))
ARTIFACTS = {
    "eye": 250 * BLINK,
    "muscle": np.diff(np.random.default_rng(2).normal(0, 120, (8, len(TIME) + 1))) * (np.abs(TIME - 6.5) < 0.45),
    "electrode": np.outer(np.eye(8)[3], 900 * (TIME > 6.3) * np.exp(-np.abs(TIME - 6.3) / 0.5)),
}


@pytest.fixture(params=["onnx", "tflite"])
def shipped(request):
    return DEFAULTS / f"default.{request.param}"


def labels(signal, names=NAMES, **settings):
    return [verdict.label for verdict in edge.detect(signal, RATE, names, **settings)]


def test_a_shipped_file_is_int8_within_its_budget_and_from_the_checkpoint(shipped):
    made, checkpoint = load_model(shipped).spec.provenance, load_checkpoint(DEFAULT_CHECKPOINTS["detector"])
    assert shipped.stat().st_size <= 150_000
    assert made["precision"] == "int8"
    assert made.items() >= checkpoint.spec.provenance.items()


@pytest.mark.parametrize("names", [NAMES, None])
@pytest.mark.parametrize("kind", ARTIFACTS)
def test_an_artifact_is_named_and_removed(kind, names):
    spoilt, truth = RESTING + ARTIFACTS[kind] + 40_000, edge.preprocess(RESTING, RATE)
    assert labels(spoilt, names)[:7] == ["clean"] * 6 + [kind]
    assert np.std(edge.clean(spoilt, RATE, names) - truth) < np.std(edge.preprocess(spoilt, RATE) - truth) / 2


def test_a_small_blink_is_found():
    assert labels(RESTING * 10 / RESTING.std() + 70 * BLINK)[6] == "eye"


@pytest.mark.parametrize("kind", ["eye", "muscle"])
def test_a_lone_second_is_judged_from_a_cold_start(kind):
    assert labels((RESTING + ARTIFACTS[kind])[:, 6 * RATE : 7 * RATE]) == [kind]
    assert labels(RESTING[:, 6 * RATE : 7 * RATE]) == ["clean"]


@pytest.mark.parametrize("channels", [1, 8])
def test_resting_eeg_and_strong_alpha_pass_unchanged(channels):
    signal = RESTING[:channels] + 40 * np.sin(2 * np.pi * 10 * TIME)
    assert set(labels(signal, None)) == {"clean"}
    np.testing.assert_array_equal(edge.clean(signal, RATE), edge.preprocess(signal, RATE))


def test_simulated_sleep_and_seizures_are_kept():
    for state, scores in score_brain_states(repeats=1).items():
        flagged, kept, removed_db = scores.values()
        assert flagged < 8 and kept > 92 and removed_db > 6, (state, scores)


def test_removing_muscle_alone_leaves_a_blink_and_its_slow_waves():
    signal = RESTING + ARTIFACTS["eye"] + ARTIFACTS["muscle"]
    removed = edge.preprocess(signal, RATE) - edge.clean(signal, RATE, NAMES, remove=["muscle"])
    slow, fast = (np.abs(np.fft.rfft(removed[:2]))[:, 12 * low : 12 * high].mean() for low, high in ((0, 3), (20, 40)))
    assert slow < 0.02 * np.abs(np.fft.rfft(ARTIFACTS["eye"][0]))[: 12 * 3].mean() < fast


@pytest.mark.parametrize("value", [np.nan, 187_500.0, 0.0])
def test_it_recovers_after_a_gap_or_a_railed_or_flat_stretch(value):
    signal = np.hstack((RESTING, np.full((8, 30 * RATE), value), RESTING, RESTING[:, ::-1] + ARTIFACTS["eye"]))
    found = labels(signal)
    assert set(found[12:42]) == {"no_signal"}
    assert found[48:61] == ["clean"] * 12 + ["eye"]


def test_the_state_settles_so_that_an_hour_is_like_a_minute(shipped):
    loop = (np.hstack((RESTING, RESTING[:, ::-1] + ARTIFACTS["eye"])))[[0, 2]]
    cleaner = edge.Cleaner(RATE, ["Fp1", "C3"], model=shipped)
    rounds = [cleaner.push(loop) for _ in range(150)]
    assert np.std(rounds[-1] - rounds[3]) < 0.03 * rounds[3].std()


def test_the_order_of_the_channels_does_not_matter():
    signal = RESTING + ARTIFACTS["eye"]
    np.testing.assert_allclose(
        edge.clean(signal[::-1], RATE, NAMES[::-1])[::-1], edge.clean(signal, RATE, NAMES), atol=1
    )


def test_the_shipped_file_agrees_with_its_checkpoint(shipped):
    signal, full = RESTING + sum(ARTIFACTS.values()), as_model(load_checkpoint(DEFAULT_CHECKPOINTS["detector"]))
    found, expected = ([v.score for v in edge.detect(signal, RATE, NAMES, 0.25, model=it)] for it in (shipped, full))
    assert found == pytest.approx(expected, abs=0.1)


def test_a_real_cytons_blinks_clenches_and_rest(shared_data):
    recording = edge.read_recording(shared_data / "formats" / "openbci_gui" / "v6_cyton_blinks_jaw_alpha.txt")
    verdicts = edge.detect(recording.signal, recording.sampling_rate, hop_s=0.25)

    def within(start_s, stop_s):
        return [verdict.label for verdict in verdicts if start_s <= verdict.start_s + 0.5 <= stop_s]

    runs = {
        "eye": [(4.8, 6.4), (15.3, 16.6), (79.5, 81.1)],
        "muscle": [(8.3, 9.6), (11.6, 12.7), (82, 82.9), (84.2, 85.4)],
    }
    for kind, spans in runs.items():
        for span in spans:
            assert within(*span).count(kind) > len(within(*span)) / 2, span
    assert within(28.5, 60.5).count("clean") >= 0.9 * len(within(28.5, 60.5))


@pytest.mark.parametrize("gap_s", [0.15, 0.6, 3])
def test_a_dropout_under_mains_hum_is_not_followed_by_a_false_artifact(gap_s):
    signal = SimulatedPerson(spontaneous=False).take(40 * 250)
    signal = signal + 60 * np.sin(2 * np.pi * 50.02 * np.arange(signal.shape[1]) / 250)
    for start in range(1000, 9000, 1501):  # at every phase of the hum
        signal[:, start : start + round(gap_s * 250)] = np.nan
    labels = [verdict.label for verdict in edge.detect(signal, 250, hop_s=0.25)]
    assert sum(label not in ("clean", "no_signal") for label in labels) <= 2


@pytest.mark.parametrize("model", ["default", "small"])
@pytest.mark.parametrize("person", ["s019", "s031", "s097"])
def test_a_raw_cap_is_not_flagged_throughout(shared_data, person, model):
    """These validation people are never quite still, which must not pass for one long artifact."""
    recording = edge.read_recording(next((shared_data / "train" / "raw_caps").glob(f"{person}*.edf")))
    verdicts = edge.detect(recording.signal, recording.sampling_rate, recording.channel_names, model=model)
    assert np.mean([verdict.label != "clean" for verdict in verdicts]) < 0.55
