"""A recording's reference survives cleaning."""

import mne
import numpy as np
import pytest

import edge
from edge.offline.command import main
from edge.offline.reference import Reference
from edge.recordings import Reader
from edge.recordings.through_mne import from_raw
from edge.simulation.gestures import NAMES


def as_raw(signal, names=NAMES):
    return mne.io.RawArray(signal / 1e6, mne.create_info(list(names), 250, "eeg"), verbose="error")


def through_edf(tmp_path, signal, names=NAMES):
    edge.write_recording(tmp_path / "in.edf", edge.Recording(signal, 250, list(names)))
    assert main([str(tmp_path / "in.edf"), str(tmp_path / "out.edf")]) == 0
    return edge.read_recording(tmp_path / "out.edf")


@pytest.mark.parametrize("bads", [[], ["C3"]])
def test_an_average_stays_an_average(signal, bads):
    raw = as_raw(signal)
    raw.info["bads"] = bads
    raw.set_eeg_reference(verbose="error")
    good = [name for name in NAMES if name not in bads]
    assert np.abs(edge.clean(raw.get_data(good) * 1e6, 250).mean(axis=0)).max() > 1
    assert np.abs(edge.clean_raw(raw).get_data(good).mean(axis=0)).max() < 1e-12


@pytest.mark.parametrize("count", [8, 6])
def test_an_average_is_found_in_a_file_that_cannot_declare_it(tmp_path, signal, count):
    signal = signal - signal[:count].mean(axis=0)
    signal[:, 700:720] = np.nan
    assert np.nanmax(np.abs(through_edf(tmp_path, signal).signal[:count].mean(axis=0))) < 0.02


def test_other_recordings_are_given_no_average(signal):
    opposed = signal[:2] - signal[:2].mean(axis=1, keepdims=True)
    opposed[:, 1000:1500] += [[5000], [-5000]]
    for rows in (signal, opposed, signal[[0, 0, 1]], signal[:1], signal[:, :3], np.zeros((3, 600))):
        assert Reference(Reader(from_raw(as_raw(rows, NAMES[: len(rows)])))).averaged == []


def test_untouched_samples_and_those_with_another_reference_are_left(signal):
    before = signal - signal.mean(axis=0) + 0.001
    reference = Reference(Reader(from_raw(as_raw(before))))
    before[:, 30:] += 50
    cleaned = before.copy()
    cleaned[0, 20:] -= 8
    after = np.hstack(
        [reference.keep(before, cleaned[:, :25].copy()), reference.keep(before[:, :0], cleaned[:, 25:].copy())]
    )
    assert np.abs(after[:, 20:30].mean(axis=0)).max() < 1e-9
    np.testing.assert_array_equal(np.delete(after, range(20, 30), 1), np.delete(cleaned, range(20, 30), 1))


def test_a_zeroed_reference_is_not_bad(signal):
    result = edge.clean_raw(as_raw(signal).set_eeg_reference(["C4"], verbose="error"))
    assert result.info["bads"] == [] and "flat" not in result.annotations.description
    assert not result.get_data("C4").any()


@pytest.mark.parametrize(("name", "wakes", "flat"), [("Cz", False, False), ("Cz", True, True), ("O2", False, True)])
def test_in_edf_the_name_tells_a_reference_from_a_dead_input(tmp_path, signal, name, wakes, flat):
    signal = np.tile(signal[:3], 2)
    signal[2, : 9000 if wakes else None] = 0
    result = through_edf(tmp_path, signal, ["Fp1", "Fp2", name])
    assert any(each.text == "flat" for each in result.annotations) == flat
