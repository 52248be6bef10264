"""The report's figures, against changes that are known."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

import edge
from edge.dsp.positions import position_of
from edge.offline.changes import BESIDE, FLAGGED, QUIET
from edge.offline.command import main
from edge.offline.comparison import Comparison
from edge.offline.findings import Findings
from edge.offline.head_maps import RING, SIZE, head_map
from edge.offline.removed import Removed
from edge.offline.report_changes import sources
from edge.offline.settings import Settings
from edge.spatial.sources import BLINK, STEADY, Source
from edge.verdicts import Verdict
from tests.support.electrodes import CAP, RATE, cap

NAMES = ["Fp1", "Cz", "Pz"]
TIMES = np.arange(60 * RATE) / RATE
BLINKS_S, EVENTS_S = (10.5, 20.5, 30.5, 40.5), (0.1, 4, 10, 14, 20, 24, 34, 44, 59.5)


def bumps(times_s, width_s):
    return sum(np.exp(-0.5 * ((TIMES - each) / width_s) ** 2) for each in times_s)


def compared(before, after, chunk, joins=()):
    findings = Findings(NAMES, ["clean", "eye"], 1.0, 60)
    for second in range(60):
        kinds = {"Fp1": "eye"} if second + 0.5 in BLINKS_S else {}
        verdict = Verdict(second, "eye" if kinds else "clean", 0, tuple(kinds), kinds=kinds)
        findings.add(verdict, second, second + 1, not second)
    reader = SimpleNamespace(sampling_rate=RATE, joins=list(joins), samples=len(TIMES))
    events = [edge.Annotation(each, 0, "tone") for each in (-3, *EVENTS_S, 99)] + [edge.Annotation(5, 0, "rare")]
    comparison = Comparison(findings, reader, Settings(filter="none"), events)
    for at in range(0, len(TIMES), chunk):
        comparison.push(before[:, at : at + chunk], after[:, at : at + chunk])
    comparison.push(before[:, :0], after[:, :0], last=True)
    return comparison


@pytest.mark.parametrize("chunk", [333, 9600])
def test_blinks_and_responses_are_averaged_with_spoilt_trials_apart(chunk):
    brain = np.outer([0, 1, 2], 5 * bumps(np.add(EVENTS_S, 0.3), 0.02))
    blinks = np.outer([1, 0.2, 0], 200 * bumps(BLINKS_S, 0.05))
    found = compared(brain + blinks, brain + blinks / 4, chunk)
    blink = found.blinks.average
    before, after = blink.pair[:, 0, blink.times_s == 0].ravel()
    assert blink.count == 4 and 150 < before < 220 and after == pytest.approx(before / 4)
    (text, (without, spoilt)), *others = found.responses.averages.items()
    assert (text, without.count, spoilt.count, others) == ("tone", 7, 2, [])
    assert without.times_s[without.pair[1, 2].argmax()] == pytest.approx(0.3) and without.sizes_uv()[2].max() < 0.1
    assert spoilt.times_s[spoilt.pair[0, 0].argmax()] == pytest.approx(0.5)


def test_no_trial_reaches_across_a_join():
    step = np.outer([1, 1, 1], 100 * bumps([10.5, 20.5], 0.02))
    spoilt = compared(step, step, 1000, [round(10.2 * RATE), round(20.2 * RATE)]).responses.averages["tone"][1]
    assert spoilt.count == 2 and np.isnan(spoilt.pair[..., spoilt.times_s > 0.21]).all()


def test_a_blinks_tail_is_told_from_change_in_quiet_seconds():
    alpha = np.outer([1, 1, 1], 20 * np.sin(2 * np.pi * 10 * TIMES))
    tails = np.outer([1, 0, 0], 150 * bumps(np.add(BLINKS_S, 1), 0.1))
    changes = compared(alpha + tails, alpha, 1000).changes
    assert np.bincount(changes.times)[[FLAGGED, BESIDE, QUIET]].tolist() == [4, 16, 40]
    assert changes.overall(BESIDE, QUIET) > 0.3 and changes.overall(QUIET) < 0.01 < changes.changed_share < 0.1
    changes = compared(alpha, 0.8 * alpha, 1000).changes
    assert changes.typical(QUIET) == pytest.approx(0.2, 0.01) == changes.typical(BESIDE, QUIET, band="alpha")


def test_a_head_map_has_the_nose_up_and_the_left_on_the_left():
    values = np.array([name == "F7" for name in CAP], float)
    deepest = re.search(r'fill="#b0202f"[^>]* d="(.*?)"', head_map(values, CAP, {}, 1, "F7"))[1]
    left, y, right = np.array(re.findall(r"M([\d.]+) ([\d.]+)H([\d.]+)", deepest), float).mean(axis=0) - SIZE / 2
    x = (left + right) / 2
    assert np.hypot(*np.subtract((x / RING, -y / RING), position_of("F7"))) < 0.25


def blinking_cap(seconds):
    """With a blink every three seconds."""
    times = np.arange(seconds * RATE) / RATE
    reach = np.exp(-2.5 * np.hypot(*(np.array([position_of(name) for name in CAP]) - (0, 1.1)).T))
    return cap(seconds) / 2 + np.outer(500 * reach, np.exp(-0.5 * ((times % 3 - 1.5) / 0.08) ** 2))


def reported(folder, signal, *flags):
    edge.write_recording(folder / "in.edf", edge.Recording(signal, RATE, CAP[: len(signal)]))
    assert main([str(folder / "in.edf"), str(folder / "out.edf"), "--report", *flags]) == 0
    return re.sub("<(?!svg).*?>", "", (folder / "out.html").read_text())


def test_the_report_says_what_the_spatial_filter_took(tmp_path, capsys):
    page = reported(tmp_path, blinking_cap(18), "--remove", "eye")
    assert "; spatial filter: blink" in capsys.readouterr().out
    assert "removed the following: blink" in page and "worked alone" not in page and '"A removed source"' in page
    assert "Blinksthe spatial filterSideways" in page and "Steady muscleleft in" in page


def test_the_report_says_how_long_a_causal_filter_was_still_learning(tmp_path):
    page = reported(tmp_path, blinking_cap(18), "--remove", "eye", "--filter", "causal")
    alone = int(re.search(r"For (\d+)% of the time, the network worked alone", page)[1])
    assert 5 < alone < 90 and "of the time, the network for" in page


def test_glances_are_nobodys_while_the_filter_has_only_the_blinks():
    removed, reader = Removed(), SimpleNamespace(channel_names=NAMES, positions={})
    blink, muscle = Source("eye", BLINK, np.ones(3)), Source("muscle", STEADY, np.ones(3))
    for held, samples in (((), 10), ((blink, muscle), 60), ((muscle, muscle), 30)):
        removed.add(held, samples)
    assert removed.names() == ["blink", "steady muscle (2)"] and removed.share() == 0.9
    assert "the network for 40.0% of the time, neither for 60.0%" in sources(removed, reader, Settings())


def test_the_report_says_why_the_network_worked_alone(tmp_path, capsys):
    page = reported(tmp_path, blinking_cap(4)[:3])
    assert capsys.readouterr().out.endswith("; network alone\n")
    assert "No spatial filter was used." in page and "channels, not 3." in page and "A removed source" not in page
