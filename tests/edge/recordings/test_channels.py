"""One rule says which channels are EEG, and `unit` means one thing, whatever the format."""

import mne
import numpy as np
import pytest

import edge
from edge.recordings.channels import find_eeg
from edge.recordings.source import Channel
from tests.support.recordings import NAMES, noise

TEN_TWENTY = ["FP1", "FP2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "C3P"]
MONTAGES = {  # the EEG, and the others
    "sleep": (["C3-M2", "C4-M1", "O1-M2"], ["E1-M2", "E2-M1", "Chin1-Chin2", "LAT", "Airflow", "Thorax", "Sum"]),
    "sleep, run together": (["C3M2", "O1M2", "F4_M1", "Pz"], ["E1M2", "E2M2", "EKG", "LEAK", "POS", "32"]),
    "sleep with one lead": (["C4:A1"], ["E1", "E2", "XSum", "Gravity"]),
    "sleep without sites": (["EEG", "EEG(sec)"], ["THOR RES", "NEW AIR", "LIGHT"]),
    "dry headset": (["EEG P3-Pz", "EEG C3-Pz"], ["EEG CM-Pz", "EEG X1-Pz", "EEG X2-Pz"]),
    "against the common mode": (["Fp1-CMS", "Fp2-CMS"], ["CMS", "DRL"]),
    "bipolar box": (["Fp1", "Cz"], [f"BIP{n}" for n in range(1, 25)]),
    "spare inputs": ([f"EEG {name}-REF" for name in TEN_TWENTY], [f"EEG {n}-REF" for n in range(26, 129)]),
    "net": ([*(f"E{n}" for n in range(1, 33)), "Cz"], ["ECG"]),
    "net with its reference": ([*(f"E{n}" for n in range(1, 17)), "VREF"], []),
    "numbered": (["Fp1", "Fp2", "Ch3", "Ch4", "EEG 005"], ["Trigger"]),
    "equidistant": (["M1", "M2", *(f"{n}{side}" for n in range(1, 5) for side in ("Z", "L", "RA"))], ["Sync"]),
    "spaced": (["T 7", "T 8", "Fp 1"], ["Sync"]),
    "own names": (["left", "right"], ["EOG"]),
    "two electrodes": (["E1", "E2"], []),
}


def write(folder, names, signal, suffix):
    path = folder / f"x_raw.{suffix}"
    raw = mne.io.RawArray(signal / 1e6, mne.create_info(names, 250, "eeg"), verbose="error")
    if suffix == "fif":
        raw.save(path, verbose="error")
    elif suffix in ("vhdr", "set"):
        mne.export.export_raw(path, raw, verbose="error")
    else:
        edge.write_recording(path, edge.Recording(signal, 250, names))
    return path


@pytest.mark.parametrize("montage", MONTAGES)
def test_names_are_judged_among_their_neighbours(montage):
    eeg, others = MONTAGES[montage]
    rows, _ = find_eeg([Channel(name, "uV") for name in others + eeg])
    assert [(others + eeg)[row] for row in rows] == eeg


@pytest.mark.parametrize("suffix", ["edf", "csv", "fif", "vhdr", "set"])
def test_every_format_leaves_out_the_same_sensors(tmp_path, suffix):
    eeg, others = MONTAGES["sleep"]
    recording = edge.read_recording(write(tmp_path, eeg + others, noise(500, 10), suffix))
    assert (recording.channel_names, recording.left_out) == (eeg, others)


@pytest.mark.parametrize(("suffix", "times"), [("bdf", 1e3), ("csv", 1e3), ("vhdr", 1e3), ("set", 1e3), ("fif", 1e6)])
def test_unit_names_the_stored_numbers_and_the_note_gives_it(tmp_path, suffix, times):
    path, unit = write(tmp_path, NAMES, noise() * times * 2, suffix), "uV" if suffix == "fif" else "nV"
    assert f"give --unit {unit}" in edge.open_recording(path).unit_warning
    np.testing.assert_allclose(edge.read_recording(path, unit=unit).signal, noise() * 2, atol=1e-3)
