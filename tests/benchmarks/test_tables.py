import pytest

from benchmarks import __main__ as command
from benchmarks import scoring
from edge.bench.marked_tables import Table, fill
from edge.errors import EdgeError


def test_only_the_marked_table_is_rewritten(tmp_path):
    (page := tmp_path / "page.md").write_text("| a |\n<!-- one -->\n<!-- two -->\n- old\n\n| b |\n")
    for table in (Table("one", "| 1 |\n| 2 |"), Table("one", r"| new\1 |"), Table("two", "- new")):
        fill(page, table)
    assert page.read_text() == "| a |\n<!-- one -->\n| new\\1 |\n<!-- two -->\n- new\n\n| b |\n"
    with pytest.raises(EdgeError, match="no line <!-- three -->"):
        fill(page, Table("three", ""))


def test_a_finished_table_outlasts_a_later_failure(tmp_path, monkeypatch, capsys):
    def measure(*_):
        yield Table("one", "| 1 |")
        raise EdgeError("no second table")

    (page := tmp_path / "page.md").write_text("<!-- one -->\n")
    monkeypatch.setitem(command.SETS, "speed", (page.name, measure))
    assert command.main(["speed", str(tmp_path), "--docs", str(tmp_path)]) == 1
    assert (page.read_text(), capsys.readouterr().out) == ("<!-- one -->\n| 1 |\n", "| 1 |\n\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("speed absent", "no folder absent"),
        ("speed . --docs .", "no benchmarking.md"),
        ("defaults .", "no scorer"),
        ("caps .", "no scorer"),
    ],
)
def test_what_is_missing_is_named_before_any_work(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert command.main(arguments.split()) == 1
    assert cause in capsys.readouterr().err and not any(tmp_path.iterdir())


def test_a_score_that_a_peer_lacks_is_a_dash():
    table = scoring.as_table({"normal": {"AUROC": 0.98765, "kept (%)": 97.25}, "ASR": {"kept (%)": 50}})
    assert table.splitlines()[2:] == ["| AUROC | 0.988 | - |", "| kept (%) | 97.2 | 50.0 |"]
