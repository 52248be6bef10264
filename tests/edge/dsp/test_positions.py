import numpy as np
import pytest

from edge.dsp.positions import FEATURES, electrode_features, position_of, sites_of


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
