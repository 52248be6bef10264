import json

import pytest

from tests.support import corpora
from training import comparison
from training.comparison import entries, forms, scores
from training.datasets.takes import Event, Take
from training.evaluation.methods import Method
from training.loop import History


@pytest.mark.parametrize(
    ("losses", "expected"),
    [
        ([9, 5, 2, *[2.1, 2, 1.99, 2.2, 2] * 2], True),
        ([9, 5, 2, *[2.6, 3] * 2, 2.4, 1.9, 1.8, 1.7, 1.6, 1.5], False),
        ([9, 5, *(2 - 0.002 * n for n in range(11))], True),
        ([9, 8, 7, 6, 5, 4, 3, 2.01, 2.008, 2.006, 2.004, 2.002, 2], False),
        ([9] * 13, False),
        ([9, 2, 2], False),
    ],
)
def test_a_run_has_levelled_off_once_it_has_learnt_and_gains_no_more(losses, expected):
    assert entries.levelled_off(History([1000], validation_loss=losses)) is expected
    assert not entries.levelled_off(History([20], validation_loss=losses))


def test_harm_to_sleep_is_the_slow_power_that_is_lost_while_asleep():
    signal = corpora.with_tones(corpora.brain(0, 20) / 100, [(0, 20, "eye")])
    take = Take("a", "a", signal, corpora.RATE, corpora.NAMES, events=[Event(0, 10, "W")])
    gains = [0] * 9 * corpora.RATE + [0.5] * 11 * corpora.RATE
    halving = Method("m", "clean", lambda take: gains * scores.preprocess(take.signal, take.sampling_rate))
    assert scores.sleep_harm(halving, iter([take])) == pytest.approx(0.75, abs=0.01)


def test_the_table_and_plot_are_made_and_a_second_run_repeats_no_work(tmp_path, monkeypatch, capsys):
    settings = {"options": {"width": 0.25}, "validation_batches": 1}
    monkeypatch.setattr(entries, "ENTRIES", {"dcae": entries.Entry(settings, "RRMSE 0.54", "rrmse")})
    monkeypatch.setattr(scores, "SCORED", {"clean": {"files": "s0.edf"}})
    monkeypatch.setattr(scores, "SLEEPERS", 1)
    for name, value in (("VALIDATION_BATCHES", 1), ("TIMED_WINDOWS", 2), ("CHANNELS", 2)):
        monkeypatch.setattr(forms, name, value)
    for folder in ("train", "eval"):
        corpora.mixed(tmp_path / folder, 2)
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- comparison -->\n| old |\n\n<!-- comparison-theses -->\n\nAfter\n")
    flags = [str(tmp_path), "--out", str(tmp_path / "runs"), "--cpu-seconds", "0.01"]
    assert comparison.main([*flags, "--page", str(page)]) == 0
    text = page.read_text()
    assert text.startswith("Before\n") and text.endswith("|\n\nAfter\n") and "old |\n" not in text
    assert (tmp_path / "comparison.png").stat().st_size > 10_000
    rows = {row["name"]: row for row in json.loads((tmp_path / "runs" / "comparison.json").read_text())}
    assert list(rows) == ["default cleaner", "dcae", "filter only", "PCA", "ICA", "ASR"]
    assert list(rows["dcae"]["forms"]) == list(forms.FORMS) and rows["dcae"]["levelled_off"] is False
    assert rows["filter only"]["simulated_sleep_harm"] == 0 < rows["dcae"]["simulated_sleep_harm"]
    assert rows["ASR"]["ms"] > 0
    assert f"| RRMSE 0.54 | RRMSE {rows['dcae']['figures']['rrmse']:.3f} |" in text

    capsys.readouterr()
    monkeypatch.chdir(tmp_path)  # as for an installed package, with no manual at hand
    assert comparison.main(flags) == 0
    again = capsys.readouterr()
    quality, files, theses = again.out.strip().split("\n\n")
    assert quality in text and theses in text and "| pruned int8: KB" in files and not again.err
    assert comparison.main([*flags[:3], "--cpu-seconds", "0.02", "--train-only"]) == 0
    assert "training dcae" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--page absent.md", "there is no page"), ("--page page.md", "has no line"), ("", "holds train/ and eval/")],
)
def test_a_mistake_shows_before_any_training(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.md").touch()
    assert comparison.main([".", *flags.split()]) == 1
    assert message in capsys.readouterr().err
