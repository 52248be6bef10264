import numpy as np
import pytest

from edge.dsp.positions import FEATURES, electrode_features, position_of, sites_of
from edge.errors import SignalError


def test_electrodes_lie_where_the_ten_twenty_system_puts_them():
    assert position_of("Cz") == (0, 0)
    assert position_of("T3") == position_of("EEG T7-REF") == pytest.approx((-1, 0))
    assert position_of("C4") == pytest.approx((0.5, 0))
    assert position_of("Fp1") == pytest.approx((-0.309, 0.951), abs=1e-3)
    assert position_of("M2") == position_of("TP10")


@pytest.mark.parametrize("name", ["", "1", "ch3", "EEG", "E12", "C11", "F0", "inner"])
def test_other_names_have_no_place(name):
    assert sites_of([name]) == [(None, None)]


@pytest.mark.parametrize(
    ("name", "site", "reference"), [("C3-M2", "C3", "M2"), ("EEG Fpz-Cz", "Fpz", "Cz"), ("F4:A1", "F4", "A1")]
)
def test_a_name_gives_its_reference(name, site, reference):
    assert sites_of([name]) == [(position_of(site), position_of(reference))]


def test_a_muse_is_referenced_to_the_forehead_and_a_cap_with_its_electrodes_is_not():
    muse = ["TP9", "AF7", "AF8", "TP10"]
    assert {reference for _, reference in sites_of(muse)} == {position_of("Fpz")}
    assert {reference for _, reference in sites_of([*muse, "Cz"])} == {None}


def test_lettered_banks_are_not_taken_for_the_ten_twenty_system():
    assert sites_of(["A1", "A2", "A3", "B1", "C3"]) == [(None, None)] * 5


def test_the_features_are_fixed_since_model_files_rely_on_them():
    features = electrode_features(["C4-Fpz", "x", "y", "z"])
    assert features.shape == (4, FEATURES)
    np.testing.assert_allclose(features[0], [1, 0.5, 0, 0.188, 0.169, 1, 0, 1, 1, 0.169, 0.25, 0.5], atol=1e-3)
    np.testing.assert_array_equal(features[1], [0] * 11 + [0.5])


def test_the_ten_five_system_agrees_with_mnes_sphere():
    mne = pytest.importorskip("mne")
    if "spherical_1005" not in mne.channels.get_builtin_montages():
        pytest.skip("this MNE has no spherical 10-05 montage")
    points = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    assert len(points) > 300
    for name, (x, y, z) in points.items():
        radius = np.degrees(np.arctan2(np.hypot(x, y), z)) / 72
        assert position_of(name) == pytest.approx(radius * np.array([x, y]) / max(np.hypot(x, y), 1e-9), abs=0.1), name


@pytest.mark.parametrize(
    ("name", "usual"),
    [("C3_A2", "C3-A2"), ("C3M2", "C3-M2"), ("EEG T3A2", "T7-A2"), ("Fp1F7", "Fp1-F7"), ("EEG.AF3", "AF3")],
)
def test_spellings_agree(name, usual):
    assert sites_of([name]) == sites_of([usual]) != [(None, None)]


def test_the_inion_and_the_anterior_temporal_electrodes():
    assert position_of("Iz") == (0, -1.25)
    assert (position_of("T1"), position_of("T2")) == (position_of("FT9"), position_of("FT10"))


def test_given_positions_come_before_names():
    given = {"A1": (0, 0), "a3": np.array([0, -0.25]), "absent": (1, 1)}
    assert sites_of(["A1", "A3-A1", "C3"], given) == [((0, 0), None), ((0, -0.25), (0, 0)), (None, None)]
    assert sites_of(["Fp1", "Cz", "O1"], {"Fp1": (0.5, 0.5), "O1": None}) == [
        ((0.5, 0.5), None),
        ((0, 0), None),
        (None, None),
    ]
    np.testing.assert_array_equal(electrode_features(["x"], {"x": position_of("C4")}), electrode_features(["C4"]))


@pytest.mark.parametrize("positions", [[(0, 0)], {"x": (1, 2, 3)}, {"x": (np.nan, 0)}, {"x": (85, 0)}, {"x": 1}])
def test_a_position_that_is_not_on_the_head_is_refused(positions):
    with pytest.raises(SignalError, match=r"\(x, y\)"):
        sites_of(["x"], positions)
