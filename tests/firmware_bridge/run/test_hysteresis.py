import pytest

from edge import Verdict
from firmware_bridge.run.hysteresis import Hysteresis

LABELS = {".": "clean", "e": "eye", "m": "muscle", "x": "no_signal"}


@pytest.mark.parametrize(
    ("options", "verdicts", "alerts"),
    [
        ({}, ".e.e.e...", ".eeeeee.."),
        ({"hold_ms": 0}, ".e.e.", ".e.e."),
        ({"hold_ms": 1000}, "e.....", "eeee.."),
        ({}, "eemeemm.", "eeeeeemm"),
        ({"alert_on": ["Muscle"]}, "eemmeee", "..mmm.."),
        ({}, "exx.e", "exx.e"),
    ],
)
def test_an_alert_starts_at_once_and_does_not_flicker(options, verdicts, alerts):
    hysteresis = Hysteresis(("clean", "eye", "muscle"), ["Fp1"], **options)
    statuses = [hysteresis.push(Verdict(n / 4, LABELS[letter], 0.5)) for n, letter in enumerate(verdicts)]
    assert "".join({"OK": ".", "FAULT": "x"}.get(status.state, status.kind[0]) for status in statuses) == alerts


def test_a_montage_pair_marks_both_of_its_electrodes():
    hysteresis = Hysteresis(("clean", "eye"), ["EEG Fp1-REF", "Cz", "T3"])
    assert hysteresis.push(Verdict(0, "eye", 1, ("FP1-T7",))).channels == (0, 2)
