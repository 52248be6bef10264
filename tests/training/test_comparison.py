from tests.support import corpora
from training import comparison


def test_the_tables_are_rewritten_and_a_second_run_repeats_no_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(comparison, "ROWS", [("dcae", {"width": 0.02}, "RRMSE 0.54")])
    monkeypatch.setattr(comparison, "SCORED", {task: {"files": "s0.edf"} for task in ("detect", "clean")})
    for folder in ("train", "eval"):
        corpora.mixed(tmp_path / folder, 2)
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- detectors -->\n| old |\n\n<!-- cleaners -->\n\nAfter\n")
    flags = [str(tmp_path), "--out", str(tmp_path / "runs"), "--page", str(page), "--cpu-seconds", "0.01"]
    assert comparison.main(flags) == 0
    text = page.read_text()
    assert text.startswith("Before\n") and text.endswith("|\n\nAfter\n") and "old |\n" not in text
    assert all(row in text for row in ("| default detector |", "| dcae width=0.02 |", "| filter only |  |  | 0.0 |"))
    capsys.readouterr()
    assert comparison.main(flags) == 0
    assert (page.read_text(), capsys.readouterr().err) == (text, "")

    monkeypatch.chdir(tmp_path)  # as for an installed package, with no manual at hand
    assert comparison.main(flags[:3]) == 0
    printed = capsys.readouterr().out
    assert printed.split() == [word for line in text.splitlines() if line.startswith("|") for word in line.split()]
    assert comparison.main([*flags[:3], "--page", "absent.md"]) == 1
    assert "there is no page absent.md" in capsys.readouterr().err
