"""BIDS events tables."""

import json

import pytest

from edge.recordings import Annotation, RecordingError
from edge.recordings.events import read_events, write_events, write_sidecar
from tests.support.recordings import saved


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_only_an_onset_is_needed(tmp_path, caplog, encoding):
    content = "onset\tduration\tvalue\r\n1.5\tn/a\t7\r\nn/a\tn/a\t8\r\n\r\n2\t0.5\tn/a"
    assert read_events(saved(tmp_path, content.encode(encoding))) == [(1.5, 0, "7", ()), (2, 0.5, "event", ())]
    assert "1 row(s) have no onset" in caplog.text


@pytest.mark.parametrize(("content", "reason"), [("onset,duration\n1,2\n", "tab-separated"), ("onset\n1,5\n", "'1,5'")])
def test_what_is_no_table_is_refused(tmp_path, content, reason):
    with pytest.raises(RecordingError, match=reason):
        read_events(saved(tmp_path, content))


def test_what_is_written_reads_back_and_every_column_is_described(tmp_path):
    write_events(tmp_path / "x.tsv", events := [Annotation(1, 0.5, 'say "a"')], 250)
    write_sidecar(tmp_path / "x.json")
    assert read_events(tmp_path / "x.tsv") == events
    assert list(json.loads((tmp_path / "x.json").read_text())) == (tmp_path / "x.tsv").read_text().split()[:5]
