"""Electrode positions from a file's points, and from its cap."""

import mne
import numpy as np
import pytest

import edge
from edge.dsp.positions import position_of, sites_of
from edge.recordings import RecordingError
from tests.support.recordings import noise

BANKS = [f"{bank}{pin}" for bank in "ABCD" for pin in range(1, 33)]
CAP = ["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "C3", "Cz", "C4", "T8", "P7", "Pz", "P8", "O1", "O2"]


def written(folder, names, suffix="edf"):
    edge.write_recording(path := folder / f"x.{suffix}", edge.Recording(noise(250, len(names)), 250, names))
    return path


def with_montage(folder, names, suffix="fif", turn=1, rename=str):
    points = mne.channels.make_standard_montage("easycap-M1").get_positions()["ch_pos"]
    flat = {name: complex(*points[name][:2]) * turn for name in names}
    points = {rename(name): np.array([xy.real, xy.imag, points[name][2] + 0.04]) for name, xy in flat.items()}
    raw = mne.io.RawArray(noise(250, len(names)) / 1e6, mne.create_info(list(points), 250, "eeg"), verbose="error")
    raw.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"), verbose="error")
    path = folder / f"x_raw.{suffix}"
    raw.save(path, verbose="error") if suffix == "fif" else mne.export.export_raw(path, raw, verbose="error")
    return path


@pytest.mark.parametrize("suffix", ["fif", "set"])
def test_points_place_channels_whose_names_say_nothing(tmp_path, suffix):
    recording = edge.read_recording(with_montage(tmp_path, CAP, suffix, rename=lambda name: str(CAP.index(name))))
    np.testing.assert_allclose(list(recording.positions.values()), list(map(position_of, CAP)), atol=0.05)


def test_points_with_the_nose_on_another_axis_are_turned_to_suit_their_names(tmp_path):
    reader = edge.open_recording(with_montage(tmp_path, CAP, turn=-1j))
    np.testing.assert_allclose(list(reader.positions.values()), list(map(position_of, CAP)), atol=0.05)
    assert "turned by 90 degrees" in reader.notes[0]


def test_a_headbands_few_points_are_enough(tmp_path):
    names = ["TP9", "AF7", "AF8", "TP10"]
    positions = edge.read_recording(with_montage(tmp_path, names)).positions
    np.testing.assert_allclose(list(positions.values()), list(map(position_of, names)), atol=0.15)


def test_a_biosemi_file_says_its_cap_and_its_a1_is_no_ear(tmp_path):
    positions = edge.read_recording(written(tmp_path, BANKS, "bdf")).positions
    for pin, site in {"A1": "Cz", "A23": "Oz", "C17": "Fpz", "D23": "T7", "B22": "C4"}.items():
        assert positions[pin] == pytest.approx(position_of(site), abs=0.02)
    unknown = edge.open_recording(path := written(tmp_path, BANKS))
    assert not unknown.positions and "--cap" in unknown.notes[0]
    few = edge.read_recording(path, channels="A1,C3")
    assert sites_of(few.channel_names, few.positions) == [(None, None)] * 2
    assert edge.read_recording(path, cap="biosemi128").positions == positions


def test_a_flag_names_the_cap(tmp_path):
    positions = edge.read_recording(written(tmp_path, BANKS[:64]), cap="BioSemi64").positions
    assert (positions["A1"], positions["B16"]) == (position_of("Fp1"), (0, 0))
    path = written(tmp_path, [*(f"E{n}" for n in range(1, 129)), "VREF"])
    positions = edge.read_recording(path, cap="egi128").positions
    for number, site in {"VREF": "Cz", "E36": "C3", "E75": "Oz", "E9": "Fp2", "E33": "F7"}.items():
        assert positions[number] == pytest.approx(position_of(site), abs=0.2)
    for cap, reason in (("egi", "choose from"), ("biosemi128", "none of its channels")):
        with pytest.raises(RecordingError, match=reason):
            edge.read_recording(path, cap=cap)
