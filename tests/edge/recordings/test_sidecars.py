"""BIDS sidecars are found by the standard's rule, and obeyed."""

import pytest

import edge
from edge.dsp.positions import position_of
from edge.recordings import RecordingError
from tests.support.bids import dataset, put
from tests.support.recordings import noise

STEM = "sub-01/eeg/sub-01_task-a"


@pytest.fixture
def path(tmp_path):
    return dataset(tmp_path, noise(1500, 4))


def test_facts_are_inherited_and_the_nearest_count(tmp_path, path):
    put(tmp_path, {"task-b_eeg.json": {"PowerLineFrequency": 50}, f"{STEM}_run-2_events.tsv": "onset\n1\n"})
    put(tmp_path, {"task-a_events.tsv": "onset\n1\n", "sub-01/sub-01_eeg.json": {"EEGReference": "ear"}})
    reader = edge.open_recording(path)
    assert (reader.mains_hz, reader.reference, reader.left_out, reader.notes) == (60, "Cz", ["T9"], [])
    assert [each.name for each in reader.channels if each.bad] == ["C3"]
    assert reader.annotations == [(2, 0, "go", ()), (4.004, 0, "stop", ())]


def test_an_event_of_both_the_file_and_the_table_counts_once(path):
    own = [(2.001, 0, "go"), (3, 0, "only here"), (1, 0.2, "BAD_gap", "Fp1")]
    signal = noise(1500, 4)
    signal[0, 250:300] = float("nan")
    edge.write_recording(path, edge.Recording(signal, 250, ["Fp1", "Fp2", "C3", "T9"], own))
    table = path.with_name("sub-01_task-a_events.tsv")
    table.write_text(table.read_text() + "1\t0.2\tBAD_gap\n")
    found = [(each.text, *each.channels) for each in edge.read_recording(path).annotations]
    assert found == [("BAD_gap", "Fp1"), ("go",), ("only here",), ("stop",)]


def test_a_type_overrules_a_name_but_no_heartbeat_is_taken_for_eeg(tmp_path):
    path = dataset(tmp_path, noise(500, 5), names=["Fp1", "Fp2", "mine", "EKG", "Cz"])
    put(tmp_path, {f"{STEM}_channels.tsv": "name\ttype\nEKG\tEEG\nmine\teeg\nFp1\tEEG\nFp2\tVEOG\n"})
    reader = edge.open_recording(path)
    assert reader.channel_names == ["Fp1", "mine", "Cz"]
    assert "judged by name: Cz" in reader.notes[0] and "says EEG: EKG" in reader.notes[1]


@pytest.mark.parametrize(("system", "right", "front"), [("CapTrak", "9\t0", "0\t9"), ("EEGLAB", "0\t-9", "9\t0")])
def test_electrodes_are_placed_in_their_own_frame(tmp_path, system, right, front):
    path = dataset(tmp_path, noise(500, 4), names=["a", "b", "c", "d"])
    rows = f"name\tx\ty\tz\na\t{right}\t0\nb\t{front}\t0\nc\t0\t0\t9\nd\tn/a\tn/a\tn/a\n"
    put(tmp_path, {f"sub-01/eeg/sub-01_space-{system}_electrodes.tsv": rows})
    put(tmp_path, {f"sub-01/eeg/sub-01_space-{system}_coordsystem.json": {"EEGCoordinateSystem": system}})
    positions = edge.read_recording(path, channels="all").positions
    assert positions == {
        name: pytest.approx(position_of(site), abs=0.03) for name, site in zip("abc", ("T8", "Fpz", "Cz"), strict=True)
    }


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("eeg.json", "{'a': 1}", "not valid JSON"),
        ("eeg.json", "[" * 100_000, "not valid JSON"),
        ("events.tsv", "onset,duration\n1,2\n", "tab-separated"),
        ("events.tsv", "onset\tduration\n1\t2\t3\n", "more cells"),
        ("events.tsv", "onset\tx\tx\n", "two columns"),
        ("channels.tsv", "", "with name among them"),
    ],
    ids=range(6),
)
def test_a_broken_sidecar_is_named(tmp_path, path, name, content, reason):
    put(tmp_path, {f"{STEM}_{name}": content})
    with pytest.raises(RecordingError, match=f"sidecar sub-01_task-a_{name} .*{reason}"):
        edge.open_recording(path)


def test_a_column_that_was_typed_in_words_still_names_the_events(tmp_path, path):
    put(tmp_path, {f"{STEM}_events.tsv": "Onset\tDuration\tTrial Type\n1\t0\tgo\n"})
    assert edge.open_recording(path).annotations == [(1, 0, "go", ())]


def test_a_channel_that_a_mistyped_type_leaves_out_is_named(tmp_path, path):
    put(tmp_path, {f"{STEM}_channels.tsv": "name\ttype\nFp1\tEGG\nFp2\tEEG\nC3\tEEG\nT9\tREF\n"})
    reader = edge.open_recording(path)
    assert reader.channel_names == ["Fp2", "C3"]
    assert [note for note in reader.notes if note.endswith("a type that BIDS lacks: Fp1")]
