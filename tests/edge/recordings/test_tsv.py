import pytest

from edge.recordings.tsv import Tsv, read_tsv


def test_a_quote_in_a_cell_is_written_as_it_came(tmp_path):
    text = 'onset\tsentence\n1\t"Stop," she said\n'
    (path := tmp_path / "events.tsv").write_text(text)
    read_tsv(path, "onset").write(path)
    assert path.read_text() == text


@pytest.mark.parametrize("cells", [('"a" b', "c\td"), ('"open', 'shut"'), ('"whole"', "x")])
def test_cells_with_tabs_and_quotes_read_back(tmp_path, cells):
    table = Tsv(["onset", "a", "b"], [{"onset": "1", "a": cells[0], "b": cells[1]}])
    table.write(path := tmp_path / "events.tsv")
    assert read_tsv(path, "onset") == table
