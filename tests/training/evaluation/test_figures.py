"""Each figure against arithmetic, or against scikit-learn and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats
from sklearn import metrics

from edge import Verdict, preprocess
from edge.errors import EdgeError
from edge.models.loading import Model
from tests.support import corpora
from tests.support.corpora import CLEANER, DETECTOR, NAMES, RATE
from training.datasets.takes import Event, Take
from training.evaluation import statistics
from training.evaluation.baselines import baselines
from training.evaluation.methods import Method, of_model
from training.evaluation.score_tables import uselessness
from training.evaluation.scoring import evaluate
from training.evaluation.validation import score_batches
from training.network import IGNORED

LABELS = DETECTOR.labels


def values(result):
    return {name: summary["value"] for name, summary in result["figures"].items()}


def judged(truth, said, scores):
    events = [Event(second, second + 1, label) for second, label in enumerate(truth)]
    take = Take("a", "a", np.zeros((1, len(truth) * RATE)), RATE, ["Fp1"], events=events)
    verdicts = [Verdict(second, *verdict) for second, verdict in enumerate(zip(said, scores, strict=True))]
    return evaluate([Method("m", "detect", lambda *_: verdicts, LABELS)], [take])["methods"]["m"]


def test_detection_figures_are_scikit_learns():
    rng = np.random.default_rng(0)
    truth = rng.choice(LABELS, 300)
    said, dirty = np.where(rng.random(300) < 0.7, truth, rng.choice(LABELS, 300)), truth != "clean"
    scores = (dirty + rng.normal(0, 0.7, 300)).round(1)  # with ties
    result = judged(truth, said, scores)
    false_alarms, detected, _ = metrics.roc_curve(dirty, scores, drop_intermediate=False)
    expected = {
        "auroc": metrics.roc_auc_score(dirty, scores),
        "accuracy": np.mean(truth == said),
        "macro_f1": metrics.f1_score(truth, said, average="macro"),
        "detected": np.mean(said[dirty] != "clean"),
        "false_alarms": np.mean(said[~dirty] != "clean"),
        "false_alarms_at_80": false_alarms[detected >= 0.8].min(),
        "false_alarms_at_95": false_alarms[detected >= 0.95].min(),
    }
    assert {name: values(result)[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert result["confusion"] == metrics.confusion_matrix(truth, said, labels=LABELS).tolist()
    assert result["classes"]["f1"] == pytest.approx(metrics.f1_score(truth, said, average=None), rel=1e-4)


def test_a_false_alert_is_a_run_of_flags_that_begins_in_clean_time():
    truth = "clean clean clean eye clean clean clean".split()  # noqa: SIM905
    result = judged(truth, ["eye", "eye", "clean", "eye", "eye", "clean", "eye"], np.zeros(7))
    assert values(result)["false_alerts_per_hour"] == 2 / (6 / 3600)


@pytest.mark.parametrize(("truth", "alerts"), [(["clean"] * 25, 3), (["eye"] + ["clean"] * 4, 1)])
def test_an_alert_that_never_ends_is_counted_and_called_useless(truth, alerts):
    result, clean = judged(truth, ["eye"] * len(truth), np.ones(len(truth))), truth.count("clean")
    assert values(result)["false_alerts_per_hour"] == alerts / (clean / 3600)
    assert uselessness(result) == f"it flags {clean} of {clean} clean windows"


def test_each_figure_has_the_count_of_the_windows_behind_it():
    figures = judged(["clean"] * 3 + ["eye"] * 2, ["clean"] * 5, np.zeros(5))["figures"]
    assert [figures[name]["count"] for name in ("accuracy", "detected", "false_alarms")] == [5, 2, 3]


def test_what_the_data_cannot_tell_is_none():
    figures = values(judged(["clean"] * 3, ["clean"] * 3, [0.1, 0.2, 0.3]))
    assert (figures["auroc"], figures["false_alarms_at_80"], figures["false_alarms"]) == (None, None, 0)


def contaminated(seconds=12, channels=4):
    clean = corpora.brain(0, seconds, channels)
    signal = clean.copy()
    signal[:1] = corpora.with_tones(clean[:1], [(seconds - 4, 2, "muscle")])
    return Take("a", "a", signal, RATE, NAMES[:channels], clean)


def test_cleaning_figures_for_a_cleaner_that_leaves_a_tenth():
    take = contaminated()
    tenth = Method("m", "clean", lambda given: preprocess(take.clean + (given.signal - take.clean) / 10, RATE))
    halving = Method("half", "clean", lambda given: preprocess(take.clean, RATE) / 2)
    results = evaluate([tenth, halving], [take])["methods"]
    truth, output = preprocess(take.clean, RATE), tenth.run(take)
    seconds = truth.reshape(-1, RATE), output.reshape(-1, RATE)
    expected = {
        "snr_gain_db": 20,
        "rmse_uv": np.sqrt(np.mean((output - truth) ** 2)),
        "rrmse": np.linalg.norm(output - truth) / np.linalg.norm(truth),
        "pearson": stats.pearsonr(*seconds, axis=1).statistic.mean(),
        "spearman": np.mean([stats.spearmanr(*pair).statistic for pair in zip(*seconds, strict=True)]),
        "clean_change": 0,
    }
    assert {name: values(results["m"])[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert [row["snr_gain_db"] for row in results["m"]["by_channel"].values()] == [20, None, None, None]
    assert results["m"]["by_input_snr"]["under -10 dB"]["rmse_uv"] == pytest.approx(15 / 2**0.5, rel=0.1)
    half = values(results["half"])
    assert (half["rrmse"], half["spectral_rrmse"], half["pearson"], half["clean_change"]) == (0.5, 0.75, 1, 0.5)


def test_a_model_is_aligned_with_the_truth_after_an_unscored_lead_in():
    take = replace(contaminated(40), quiet_s=30)
    figures = values(evaluate([of_model("m", Model(CLEANER, lambda windows: [windows]))], [take])["methods"]["m"])
    assert (figures["snr_gain_db"], figures["clean_change"]) == pytest.approx((0, 0), abs=1e-3)


def test_evoked_snr_rises_by_what_a_cleaner_takes_from_the_baseline():
    take = replace(contaminated(), clean=None, markers=[(second + 0.5, "target") for second in range(1, 11)])
    flips, time = (-1.0) ** np.arange(12 * RATE), np.arange(12 * RATE) / RATE % 1
    output = np.tile(np.where(time >= 0.5, 10 * flips, np.where(time > 0.405, flips, 0)), (4, 1))
    result = evaluate([Method("m", "clean", lambda _: output)], [take], stimulus="target")["methods"]["m"]
    assert values(result) == pytest.approx({"evoked_snr_db": 20.35, "evoked_peak_snr_db": 20.35}, abs=0.05)
    assert result["evoked"]["snr_db"]["deciles"] == pytest.approx([20.35] * 9, abs=0.05)
    with pytest.raises(EdgeError, match="stimulus 'tone'; their annotations are: target"):
        evaluate(baselines("clean")[:1], [take], stimulus="tone")


def test_deciles_are_harrell_and_daviss():
    sample = np.sort(np.random.default_rng(0).exponential(size=20))
    weights = np.diff(stats.beta.cdf(np.arange(21) / 20, 21 * 0.3, 21 * 0.7))
    assert statistics.deciles(sample)[2] == pytest.approx(weights @ sample)


def test_intervals_come_from_drawing_people():
    sample = np.random.default_rng(0).normal(5, 2, 100)
    tallies = {str(n): {"sums": np.array([1, value])} for n, value in enumerate(sample)}
    summary = statistics.summarise(tallies, lambda tally: {"mean": tally["sums"][1] / tally["sums"][0]})["mean"]
    assert summary["interval"] == pytest.approx(stats.norm.interval(0.95, sample.mean(), stats.sem(sample)), abs=0.05)
    assert statistics.summarise({"0": tallies["0"]}, lambda _: {"one": 1})["one"]["interval"] is None


def test_rank_tests_with_holms_correction():
    tests = statistics.rank_tests({"a": [7, 8, 9, 10], "b": [1, 2, 3, 4], "c": [5, 6, 8.5, 11]})
    far, near = tests["mann_whitney"]
    assert (far["u"], far["p"], far["p_holm"]) == pytest.approx((16, 2 / 70, 4 / 70), rel=1e-4)
    assert near["p_holm"] == near["p"] > 0.5
    assert statistics.rank_tests({"a": [1, 1], "b": [1, 1]})["kruskal_wallis"]["p"] == 1


def test_ica_and_asr_remove_a_burst_from_eeg_that_lacks_full_rank():
    take = contaminated(40)
    mixing = np.eye(4) + 0.6 - (np.eye(4) + 0.6).mean(axis=0)  # an average reference
    take = replace(take, signal=mixing @ take.signal, clean=mixing @ take.clean, quiet_s=30)
    gains = {name: values(r)["snr_gain_db"] for name, r in evaluate(baselines("clean"), [take])["methods"].items()}
    assert gains["filter only"] == 0 and gains["ICA"] > 8 and gains["ASR"] > 5
    assert abs(gains["PCA"]) < 3  # it keeps the largest components, and so the artifact


def test_a_baseline_that_cannot_work_is_left_out_with_the_reason():
    results = evaluate(baselines("clean"), [contaminated(channels=1)])
    assert results["left_out"] == dict.fromkeys(("PCA", "ICA", "ASR"), "it needs 2 channels or more")


def test_validation_batches_are_scored_as_the_streams_decide():
    said = torch.tensor([[0, 0], [0, 1], [2, 0], [1, 1], [0, 0]])
    labels = torch.tensor([[0, 0], [2, 1], [0, 0], [0, IGNORED], [0, 2]])
    detector = Model(DETECTOR, lambda _: [np.eye(3)[said]])
    assert score_batches(detector, [{"signal": torch.zeros(5, 2, RATE), "labels": labels}])["accuracy"] == 0.5
    faint = [{"signal": torch.ones(1, 2, RATE), "labels": torch.zeros(1, 2, dtype=int)}]
    for discount in (0, 1):
        doubtful = Model(replace(DETECTOR, channel_discount=discount), lambda _: [np.full((1, 2, 3), [0.4, 0.6, 0])])
        assert score_batches(doubtful, faint)["accuracy"] == discount
    clean = torch.from_numpy(corpora.brain(0, 1))[None]
    noise = torch.tensor([[50.0], [0], [0], [0]])
    cleaner = Model(CLEANER, lambda windows: [windows - 0.9 * noise.numpy()])
    figures = score_batches(cleaner, [{"signal": clean + noise, "clean": clean}])
    assert (figures["snr_gain_db"], figures["clean_change"]) == pytest.approx((20, 0), abs=1e-4)


def test_a_dead_channel_does_not_swamp_the_quick_score():
    clean = torch.tensor([10, 10, 10, 1e-4])[:, None] * (-1.0) ** torch.arange(CLEANER.window_samples)
    batches = [{"signal": (clean + noise)[None], "clean": clean[None]} for noise in (0, 20)]
    figures = score_batches(Model(CLEANER, lambda windows: [windows + 1]), batches)
    assert (figures["clean_change"], figures["rrmse"]) == pytest.approx((0.1, 2.1))
