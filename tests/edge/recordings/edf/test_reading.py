"""EDF and BDF, with edfio writing the files."""

from datetime import date, datetime, time

import edfio
import numpy as np
import pytest

import edge
from edge.recordings import RecordingError
from tests.support.recordings import NAMES, gaps, noise, saved

SIGNAL = noise(1000)


def edf(names=NAMES, units=("uV",) * 3, signal=SIGNAL, bdf=False, **keywords):
    kind, signal_kind = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    rows = zip(names, units, signal, strict=True)
    signals = [signal_kind(row, len(row) / 4, label=name, physical_dimension=unit) for name, unit, row in rows]
    return kind(signals, **keywords).to_bytes()


def patched(content, at, text):
    return content[:at] + text + content[at + len(text) :]


@pytest.mark.parametrize("bdf", [False, True])
def test_values_units_start_and_annotations(tmp_path, bdf):
    content = edf(
        units=["uV", "mV", "V"],
        signal=SIGNAL / [[1], [1e3], [1e6]],
        bdf=bdf,
        recording=edfio.Recording(startdate=date(2021, 3, 4)),
        starttime=time(5, 6, 7, 250_000),
        annotations=[edfio.EdfAnnotation(1.5, 0.5, "größe"), edfio.EdfAnnotation(2, None, "pop@@O1")],
    )
    recording = edge.read_recording(saved(tmp_path, content, "misnamed.csv"))
    assert (recording.sampling_rate, recording.start) == (250, datetime(2021, 3, 4, 5, 6, 7, 250_000))
    assert recording.annotations == [(1.5, 0.5, "größe", ()), (2, 0, "pop", ("O1",))]
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=0.002)


def test_other_sensors_and_other_rates_are_left_out(tmp_path):
    names = ["EEG FP1-REF", "EEG EKG1-REF", "T3", "EEG LOC-REF", "Status", "Sum", "A1", "C3", "T3", "T3 clean"]
    units = ["uV"] * 6 + ["degC", "uV", "uV", "uV"]
    signal = [row[:: 2 if name == "C3" else 1] for name, row in zip(names, noise(1000, 10), strict=True)]
    path = saved(tmp_path, edf(names, units, signal))
    recording = edge.read_recording(path)
    assert recording.channel_names == ["EEG FP1-REF", "T3", "T3#2"]
    assert ["C3" in recording.notes[0], "Sum" in recording.notes[1]] == [True, True]
    assert edge.read_recording(path, channels=["c3"]).sampling_rate == 125
    assert len(edge.read_recording(path, channels="all").channel_names) == 7
    with pytest.raises(RecordingError, match="differ in rate"):
        edge.read_recording(path, channels="C3,T3")


def test_channels_are_picked_by_any_spelling_or_by_place(tmp_path):
    path = saved(tmp_path, edf(["EEG FP1-REF", "T3..", "left"]))
    recording = edge.read_recording(path, channels="t7, Fp1., 3=O1")
    assert recording.channel_names == ["T3..", "EEG FP1-REF", "O1"]
    np.testing.assert_allclose(recording.signal, SIGNAL[[1, 0, 2]], atol=0.002)
    for channels, reason in (
        ("Cz", "'Cz' is none of its channels: EEG FP1-REF"),
        ("1,fp1", "twice"),
        ([], "no channel"),
    ):
        with pytest.raises(RecordingError, match=reason):
            edge.read_recording(path, channels=channels)


def discontinuous(*onsets):
    content = patched(edf(annotations=[edfio.EdfAnnotation(0, None, "room for longer onsets")]), 192, b"EDF+D")
    for record, onset in reversed(list(enumerate(onsets, 1))):
        content = patched(content, content.rindex(b"+%d\x14\x14\0\0" % record), onset)
    return content


def test_gaps_between_records_are_marked(tmp_path):
    content = discontinuous(b"+1\x14\x14", b"+2.5\x14\x14", b"+903.5\x14\x14\0+904\x14late\x14")
    recording = edge.read_recording(saved(tmp_path, content))
    assert gaps(recording) == [(500, 125), (875, 500)]
    assert recording.annotations[-1] == (6, 0, "late", ())
    np.testing.assert_allclose(recording.signal[:, np.isfinite(recording.signal[0])], SIGNAL, atol=0.002)


@pytest.mark.parametrize("content", [edf()[:-7], edf()[:-1500], patched(edf(), 236, b"-1")[:-7]], ids=range(3))
def test_a_cut_off_last_record_is_left_out(tmp_path, content):
    recording = edge.read_recording(saved(tmp_path, content))
    np.testing.assert_allclose(recording.signal, SIGNAL[:, :750], atol=0.002)
    assert "cut off" in recording.notes[0]


SMOOTH = edf(signal=np.vstack([SIGNAL[:, :-1].T, [3000] * 3]).T[:, ::-1])
PLUS = edf(annotations=[])
DAMAGED = {  # the records that are read, and the note
    "another version": (patched(edf(), 0, b"20160817"), 4, "version field"),
    "zeros for spaces": (edf()[:1024].replace(b"  ", b"\0\0") + edf()[1024:], 4, ""),
    "a wrong header size": (patched(edf(), 184, b"768 "), 4, "own size"),
    "no count": (patched(edf(), 236, b"  "), 4, ""),
    "a wild count": (patched(edf(), 236, b"99999999"), 4, "cut short"),
    "cut short": (edf()[:2600], 1, "cut short"),
    "a count left behind": (patched(edf(), 236, b"1")[:-9], 3, "holds 3"),
    "a count left behind, and zeros": (patched(PLUS, 236, b"1") + bytes(4000), 4, "holds 4"),
    "zeros after": (edf() + bytes(3000), 4, "3000 bytes after"),
    "text after": (edf() + b"<vendor/>\n" * 400, 4, "4000 bytes after"),
    "other data after": (SMOOTH + np.random.default_rng(0).bytes(4000), 4, "4000 bytes after"),
    "unwritten records": (patched(PLUS, 192, b"EDF+D")[:-1506] + bytes(1506), 3, "never reached"),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_every_whole_record_is_read(tmp_path, damage):
    content, records, note = DAMAGED[damage]
    recording = edge.read_recording(saved(tmp_path, content))
    assert (recording.channel_names, recording.signal.shape[1]) == (NAMES, 250 * records)
    assert note in " ".join(recording.notes)
    if damage != "other data after":
        np.testing.assert_allclose(recording.signal, SIGNAL[:, : 250 * records], atol=0.002)


def test_a_blank_range_costs_only_its_own_channel(tmp_path):
    recording = edge.read_recording(saved(tmp_path, patched(edf(), 256 + 3 * 104 + 16, b" " * 8)))
    assert (recording.channel_names, recording.left_out) == (NAMES[:2], ["O1"])
    assert "no usable range" in recording.notes[0]


def test_annotation_lists_without_their_end_are_told_apart(tmp_path):
    content = discontinuous(b"+1\x14\x14+1.140000\x14a\x14+1.5\x151\x14b\x14", b"+2\x14\x14\0+2\x14c\x14+1\x14d\x14")
    found = [each[:3] for each in edge.read_recording(saved(tmp_path, content)).annotations][1:]
    assert found == [(1.14, 0, "a"), (1.5, 1, "b"), (2, 0, "c"), (2, 0, "+1"), (2, 0, "d")]


REFUSALS = [
    (edf()[:2000], {}, "claims 4 records"),
    (patched(edf(), 184, b"512 ") + b"x", {}, "512 bytes do not suit"),
    (edf()[:700], {}, "claims 3 signals"),
    (patched(edf(), 252, b"9999"), {}, "limit is 2048"),
    (patched(edf(), 244, b"0       "), {}, "last 0 s"),
    (patched(edf(), 244, b"250     "), {}, "rate is 1 Hz"),
    (patched(edf(), 244, b"0.000001"), {}, "usable EEG has 100 to 32768 Hz"),
    (discontinuous(b"+0\x14\x14"), {}, "overlap"),
    (edf(signal=SIGNAL / 1e6), {}, "look like volts"),
    (edf(), {"sampling_rate": 256}, "declares 250 Hz"),
    (edf(), {"unit": "V"}, "leave out --unit"),
    (edf(), {"unit": "furlong"}, "give V, mV"),
]


@pytest.mark.parametrize(("content", "options", "reason"), REFUSALS, ids=[each[2] for each in REFUSALS])
def test_refusals(tmp_path, content, options, reason):
    with pytest.raises(RecordingError, match=reason):
        edge.read_recording(saved(tmp_path, content), **options)


def test_a_wrong_declared_unit_is_warned_of_and_can_be_overridden(tmp_path, caplog):
    path = saved(tmp_path, edf(units=["V"] * 3))
    edge.read_recording(path)
    assert "--unit" in caplog.text
    np.testing.assert_allclose(edge.read_recording(path, unit="uV").signal, SIGNAL, atol=0.002)
