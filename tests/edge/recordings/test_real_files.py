"""The public sample files."""

import mne
import numpy as np
import pytest

import edge
from edge.recordings import RecordingError
from tests.support.recordings import gaps

READABLE = {
    "bdf/mne_bdf_stim_channel.bdf": (3, 500),
    "bdf/mne_test.bdf": (66, 2048),
    "bdf/pyedflib_generator.bdf": (1, 1000),
    "edf/edfio_short_psg.edf": (2, 100),
    "edf/edfjl_merged_edfplus_d.edf": (136, 512),
    "edf/mne_duplicate_channel_labels.edf": (3, 250),
    "edf/mne_edf_stim_channel.edf": (19, 128),
    "edf/mne_test_edfplus_c.edf": (136, 512),
    "edf/mne_uneven_samp.edf": (1, 100),
    "edf/pyedflib_subsecond.edf": (1, 128),
    "edf/pyedflib_utf8.edf": (1, 128),
}
REFUSED = {
    "bdf/edfjl_evt.bdf": "known to be EEG",
    "edf/edfio_annotations_only.edf": "only annotations",
    "openbci_gui/2014_sdconverted_cyton.txt": "--rate",
    "openbci_gui/2016_header_only.txt": "no samples",
}


@pytest.mark.parametrize("name", READABLE)
def test_edf_and_bdf_agree_with_mne(shared_data, name):
    recording = edge.read_recording(path := shared_data / "formats" / name)
    assert (len(recording.signal), recording.sampling_rate) == READABLE[name]
    raw = mne.io.read_raw(path, exclude=recording.left_out, verbose="error")
    # MNE joins the records across a gap, and leaves values of no unit as they are.
    broken = name.endswith("_d.edf")
    assert gaps(recording) == [(3072, 1024)] * broken
    signal = recording.signal[:, np.isfinite(recording.signal[0])]
    np.testing.assert_allclose(signal, raw.get_data() * (1 if broken else 1e6), atol=1e-6)
    if not broken:
        assert [each.text for each in recording.annotations] == list(raw.annotations.description)
        np.testing.assert_allclose([each.onset_s for each in recording.annotations], raw.annotations.onset, atol=1e-5)


@pytest.mark.parametrize("name", REFUSED)
def test_unusable_files_are_refused_for_their_reason(shared_data, name):
    with pytest.raises(RecordingError, match=REFUSED[name]):
        edge.read_recording(shared_data / "formats" / name)


def test_three_versions_of_one_openbci_recording_agree(shared_data):
    v4, v5, v6 = map(edge.read_recording, sorted((shared_data / "formats/openbci_gui").glob("v?_*")))
    assert [each.signal.shape for each in (v4, v5, v6)] == [(8, 2994), (8, 2995), (8, 22490)]
    for other in (v4, v5):
        assert (other.sampling_rate, other.channel_names, other.start) == (250, v6.channel_names, v6.start)
        np.testing.assert_array_equal(other.signal, v6.signal[:, : other.signal.shape[1]])


@pytest.mark.parametrize(
    ("name", "rate", "channels", "lost"),
    [
        ("openbci_gui/2014_sdconverted_cyton.txt", 250, 8, []),
        ("openbci_gui/2016_cyton_no_timestamp.txt", None, 8, [(2162, 142)]),
        ("openbci_gui/2016_cyton_zero_channels.txt", None, 8, []),
        ("muselsl/auditory_p300_2017.csv", None, 4, []),
    ],
)
def test_tables_agree_with_numpy(shared_data, name, rate, channels, lost):
    recording = edge.read_recording(path := shared_data / "formats" / name, rate)
    expected = np.loadtxt(path, delimiter=",", comments=["%", "timestamps"]).T[1 : 1 + channels]
    assert (recording.sampling_rate, gaps(recording)) == (250 if channels == 8 else 256, lost)
    np.testing.assert_array_equal(recording.signal[:, np.isfinite(recording.signal[0])], expected)
