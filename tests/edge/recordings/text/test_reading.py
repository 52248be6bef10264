"""Plain tables, as people and spreadsheets save them."""

import re
from datetime import datetime

import numpy as np
import pytest

import edge
from edge.recordings import RecordingError, lines, spool
from edge.recordings.text import reading
from tests.support.recordings import NAMES, gaps, noise, saved, table, times

SIGNAL = noise() + np.array([[0], [1500], [-20000]])
TIMES = times(np.arange(500) / 250)
CLEAN = table("time (s),Fp1 (µV),Fp2 (µV),O1 (µV)", TIMES, *SIGNAL)
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def grouped(content, mark):
    return re.sub(r"(\d)(\d{3}[.,]\d\d)", rf"\1{mark}\2", content)


def each_cell(change):
    return "".join(",".join(map(change, line.split(","))) + "\n" for line in CLEAN.splitlines())


VARIANTS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "cp850": CLEAN.encode("cp850"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(" (", "(").replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "dots for thousands": grouped(GERMAN, "."),
    "commas for thousands": grouped(CLEAN.replace(",", "\t"), ","),
    "quoted": each_cell('"{}"'.format),
    "quoted decimal commas": each_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "blank rows": "\n".join(["", HEADER, "", *ROWS[:9], "", ",,,", *ROWS[9:], ",,,", ""]),
    "title": "Subject 7, session 2\nRecorded 2024-01-31,,,\n\n" + CLEAN,
    "comments": "# gain: 24\n" + CLEAN + "# end\n",
    "header as a comment": "# " + CLEAN,
    "units row": "\n".join(["time,Fp1,Fp2,O1", "s,uV,uV,uV", *ROWS, ""]),
    "totals row": CLEAN + "Total,1.00,2.00,3.00\n",
    "footer": CLEAN + "End of export\n",
    "row numbers": table(",time (s),Fp1 (µV),Fp2 (µV),O1 (µV)", range(500), ROWS),
    "cut in the last cell": CLEAN + "2.000,1.00,2.00,-200",
    "cut in the last decimals": CLEAN + "2.000,1.00,2.00,-20001.2",
    "cut between cells": CLEAN + "2.000,1.0",
    "zeros after a crash": CLEAN + "\0" * 5000,
    "milliseconds": table("time,Fp1,Fp2,O1", range(0, 2000, 4), *SIGNAL),
    "millivolts": table("t,Fp1 [mV],Fp2 [mV],O1_mV", TIMES, *(times(row / 1000, 5) for row in SIGNAL)),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_reads_like_the_clean_one(tmp_path, variant):
    recording = edge.read_recording(saved(tmp_path, VARIANTS[variant], "misnamed.edf"))
    assert (recording.sampling_rate, recording.channel_names, recording.annotations) == (250, NAMES, [])
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-6)
    assert any("cut off" in note for note in recording.notes) == variant.startswith("cut")


@pytest.mark.parametrize("variant", ["clean", "blank rows", "quoted", "cut in the last cell", "totals row"])
@pytest.mark.parametrize("room", [False, True])
def test_block_boundaries_and_a_second_parse_change_nothing(tmp_path, monkeypatch, variant, room):
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", 1777)
    monkeypatch.setattr(reading, "SPOOLED_VALUES", 100)
    monkeypatch.setattr(reading, "has_room", lambda _: room)
    with edge.open_recording(saved(tmp_path, VARIANTS[variant])) as reader:
        chunks = list(reader.chunks(64))
    assert [chunk.shape[1] for chunk in chunks] == [64] * 7 + [52]
    np.testing.assert_allclose(np.hstack(chunks), SIGNAL, atol=1e-6)


def test_a_table_that_outgrows_memory_is_parsed_only_once(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY_BYTES", 1000)
    with edge.open_recording(path := saved(tmp_path, CLEAN)) as reader:
        path.write_text("")
        np.testing.assert_allclose(np.hstack(list(reader.chunks())), SIGNAL, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "channels"),
    [
        (table("", *SIGNAL), 3),
        (table("0,1,2", *SIGNAL), 3),
        (table("", range(500), *SIGNAL), 3),
        (table("", TIMES, *SIGNAL, delimiter=" "), 3),
        (table("Cz", SIGNAL[0]), 1),
        (table("", SIGNAL[0]), 1),
        (table("Cz", SIGNAL[0]).replace(".", ","), 1),
        (table("", SIGNAL[0]).replace(".", ","), 1),
    ],
    ids=range(8),
)
def test_headers_counters_and_clocks_are_not_taken_for_samples(tmp_path, content, channels):
    np.testing.assert_allclose(edge.read_recording(saved(tmp_path, content), 250).signal, SIGNAL[:channels])


def test_a_rate_and_a_unit_above_the_header_count(tmp_path):
    content = "Sampling rate: 500 Hz\nUnits: mV\n" + table("Fp1,Fp2,O1", *noise())
    recording = edge.read_recording(saved(tmp_path, content))
    assert recording.sampling_rate == 500
    np.testing.assert_allclose(recording.signal, 1000 * noise())


def test_a_number_that_lost_its_exponent_is_a_cut_row(tmp_path):
    content = table("Cz (V)", [repr(each * 1.0000001e-5) for each in noise()[0].tolist()]) + "1.2345678901234567"
    assert edge.read_recording(saved(tmp_path, content), 250).signal.shape == (1, 500)


def test_empty_cells_and_rows_and_damaged_rows_are_marked(tmp_path):
    rows = table("Fp1,Fp2,O1", *SIGNAL).splitlines()
    rows[11], rows[21], rows[31], rows[41] = "1.00,,3.00", "1.00,2.00,#N/A", ",,", "1.00,2.001.00,2.00,3.00"
    recording = edge.read_recording(saved(tmp_path, "\n".join([*rows, ""])), 250)
    assert gaps(recording) == [(10, 1, "Fp2"), (20, 1, "O1"), (30, 1), (40, 1)]
    assert np.isnan(recording.signal).sum() == 8
    np.testing.assert_allclose(recording.signal[:, 41:], SIGNAL[:, 41:])


def test_two_recordings_in_one_file_are_not_joined(tmp_path):
    for content in (CLEAN + CLEAN, CLEAN + "\n".join(ROWS), 2 * table("Fp1,Fp2,O1", *SIGNAL)):
        assert gaps(edge.read_recording(saved(tmp_path, content), 250)) == [(500, 500)]


def test_events_and_dates_are_kept(tmp_path):
    stamps = [f"2024-01-31 23:59:{59 + n / 250:06.3f}" for n in range(250)]
    stamps += [f"2024-02-01T00:00:{n / 250:06.3f}Z" for n in range(250)]
    events = [{50: '"eyes\nopen"', 100: "task", 101: "task"}.get(n, "") for n in range(500)]
    recording = edge.read_recording(saved(tmp_path, table("when,Cz,event", stamps, SIGNAL[0], events)))
    assert (recording.start, recording.signal.shape) == (datetime(2024, 1, 31, 23, 59, 59), (1, 500))
    assert [each.text for each in recording.annotations] == ["eyes open", "task"]
    np.testing.assert_allclose([each[:2] for each in recording.annotations], [(0.2, 0), (0.4, 0.008)])


REFUSALS = [
    ("", "is empty"),
    (HEADER + "\n", "no samples"),
    ("Dear reader,\nthis is no recording.\n", "no samples"),
    (table("Fp1,Fp2,O1", *SIGNAL), "--rate"),
    (table("time (s),Cz", range(500), SIGNAL[0]), "one row a second"),
    (table("time,Cz", range(500), SIGNAL[0]), "One row a second.*--rate"),
    (table("time,Cz", TIMES[::-1], SIGNAL[0]), "backwards"),
    (table("time,Cz", TIMES, times(SIGNAL[0] / 1e6, 9)), "like volts.*--unit V"),
    (table("time,Cz", TIMES, times(SIGNAL[0] / 1e3, 9)), "like millivolts.*--unit mV"),
    (table("time,Cz (uV)", TIMES, times(SIGNAL[0] / 1e6, 9)), "like volts.*--unit"),
    (table("time,Cz", TIMES, (SIGNAL[0] / 0.02235).astype(int)), "raw counts.*--unit"),
    (table("time,Cz", TIMES, (SIGNAL[0] + 512).astype(int)), "raw counts.*--unit"),
    (table("time,ECG,AccX", TIMES, *SIGNAL[:2]), "--channels"),
    (CLEAN.replace(ROWS[300], "1.200,oops,1,2"), "line 302 has 'oops' for 'Fp1'"),
    (CLEAN.replace(ROWS[0], "0.000,oops,1.5,2.5"), "line 2"),
    ("7,x,0,0,0\n" + "7,5,0,0,0\n" * 9, "line 1 is neither a header"),
    (re.sub(r"-([\d.]+)", r"(\1)", CLEAN), "save its numbers plainly"),
    (table("time,Fp1", TIMES, *SIGNAL), "names 2 columns, but the rows have 4"),
    (table("Fp1\tFp2", ["1,234"] * 9, ["5,678"] * 9, delimiter="\t"), "thousands separator"),
    (table("", *noise(5, 3000)), "3000 channels or columns"),
    (table("", *noise(5, 500)), "one row for each sample"),
    (table("time,Cz", times(np.arange(500) / 900), SIGNAL[0]), "no usual rate.*--rate"),
    ("1," * 200_000, "line 1 is over the limit"),
    (b"PK\x03\x04" + bytes(99), "spreadsheet"),
    (bytes(range(256)), "no format that is known"),
]


@pytest.mark.parametrize(("content", "reason"), REFUSALS, ids=[reason for _, reason in REFUSALS])
def test_what_is_ambiguous_or_unusable_is_refused_by_name(tmp_path, content, reason):
    with pytest.raises(RecordingError, match=f"^cannot read .*recording: .*{reason}"):
        edge.read_recording(saved(tmp_path, content))


@pytest.mark.parametrize(("unit", "factor"), [("V", 1e6), ("mV", 1e3), ("uV", 1), ("0.02235", 0.02235)])
def test_the_unit_flag_settles_it(tmp_path, unit, factor):
    path = saved(tmp_path, table("time,Cz", TIMES, times(SIGNAL[0] / factor, 12)))
    np.testing.assert_allclose(edge.read_recording(path, unit=unit).signal[0], SIGNAL[0], atol=1e-5)


def test_what_was_assumed_or_passed_over_is_noted(tmp_path):
    content = table("time,Fp1,Fp2,O1,O2", range(0, 2000, 4), *SIGNAL[:2], times(noise()[2] / 1e6, 9), ["off"] * 500)
    notes = " ".join(edge.read_recording(saved(tmp_path, content)).notes)
    assert re.search("text and not numbers: O2.*taken as ms.*another unit.*look like microvolts", notes)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path, reason in ((tmp_path / "absent", "No such file"), (tmp_path, "folder")):
        with pytest.raises(RecordingError, match=reason):
            edge.read_recording(path)
