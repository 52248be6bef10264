"""edge.clean_raw."""

from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import edge
from edge.simulation.gestures import NAMES


def as_raw(signal, first_sample=0):
    info = mne.create_info(list(NAMES), 250, ["eeg"] * 7 + ["ecg"])
    return mne.io.RawArray(signal / 1e6, info, first_samp=first_sample, verbose="error")


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 1, tzinfo=UTC)])
def test_it_cleans_a_copy_and_annotates_it_in_the_raws_own_time(signal, date):
    raw = as_raw(signal, first_sample=25_000).set_meas_date(date)
    raw.set_annotations(mne.Annotations([2], [1], ["task"]))
    result = edge.clean_raw(raw)
    expected = edge.clean(signal[:7], 250, NAMES[:7], filter="zero-phase")
    np.testing.assert_allclose(result.get_data()[:7] * 1e6, expected, atol=0.01)
    np.testing.assert_array_equal(result.get_data()[7], signal[7] / 1e6)
    np.testing.assert_array_equal(raw.get_data(), signal / 1e6)
    rejected = np.isnan(result.get_data(0, reject_by_annotation="NaN", verbose="error")[0, 125:5000:250])
    assert rejected.tolist() == [each.label != "clean" for each in edge.detect(signal[:7], 250, NAMES[:7])]
    assert rejected[[5, 12]].all() and "task" in result.annotations.description and len(raw.annotations) == 1
    assert (result.info["highpass"], result.info["lowpass"]) == (0.5, 47)


def test_bad_channels_cause_no_annotation_and_dead_ones_become_bad(signal):
    signal = signal[:, :1250].copy()
    signal[2] += np.random.default_rng(0).normal(0, 500, 1250)
    signal[3] = 0
    raw = as_raw(signal)
    before = edge.clean_raw(raw).annotations
    raw.info["bads"] = ["C3"]
    result = edge.clean_raw(raw)
    bad_s = [each.duration[each.description != "flat"].sum() for each in (before, result.annotations)]
    assert bad_s[0] == 5 > bad_s[1] and result.info["bads"] == ["C3", "C4"]


def test_it_wants_a_raw(signal):
    with pytest.raises(edge.EdgeError, match="not a ndarray"):
        edge.clean_raw(signal)


def test_it_finds_the_eeg_as_a_file_would(signal):
    names = ["C3", "C4", "O1", "Chin", "Airflow", "E1", "E2"]
    raw = mne.io.RawArray(signal[:7, :1000] / 1e6, mne.create_info(names, 250, "eeg"), verbose="error")

    def changed(**keywords):
        return np.flatnonzero((edge.clean_raw(raw, **keywords).get_data() != raw.get_data()).any(axis=1)).tolist()

    assert (changed(), changed(channels=["O1", "E2"])) == ([0, 1, 2], [2, 6])


def test_unit_mends_microvolts_that_were_given_as_volts(signal, caplog):
    result = edge.clean_raw(as_raw(signal[:, :1000] * 1e6), unit="uV")
    np.testing.assert_allclose(
        result.get_data("eeg"), edge.clean_raw(as_raw(signal[:, :1000])).get_data("eeg"), atol=1e-9
    )
    assert edge.clean_raw(as_raw(signal[:, :1000] * 1e6)).info["bads"] == []
    assert 'give unit="uV"' in caplog.text
