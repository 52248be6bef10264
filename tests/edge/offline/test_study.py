"""edge-clean on a folder."""

import csv
import os
import re
import shutil
import subprocess
import sys
from html import unescape
from signal import SIGKILL, SIGTERM, raise_signal
from urllib.parse import unquote

import numpy as np
import pytest

import edge
from edge.models.loading import default_path
from edge.offline import study
from edge.offline.command import main
from edge.offline.ledger import Ledger
from edge.offline.settings import Settings
from edge.offline.workers import run_all
from edge.simulation.gestures import NAMES


def clean(*arguments):
    return main(["--jobs", "1", *map(str, arguments)])


def save(path, signal, names=NAMES):
    path.parent.mkdir(parents=True, exist_ok=True)
    edge.write_recording(path, edge.Recording(signal, 250, list(names[: len(signal)])))


def table(folder):
    return list(csv.DictReader((folder / "quality.csv").read_text().splitlines()))


@pytest.fixture
def raw(tmp_path, signal):
    for name, samples in (("a.edf", 1000), ("b.edf", 2500), ("day 2/c.edf", 750)):
        save(tmp_path / "raw" / name, signal[:2, :samples])
    return tmp_path / "raw"


@pytest.fixture
def cleaned(monkeypatch):
    """The names of the files that get cleaned."""
    names, real = [], study.clean_file

    def spy(reader, job, *rest, **keywords):
        names.append(job.source.name)
        return real(reader, job, *rest, **keywords)

    monkeypatch.setattr(study, "clean_file", spy)
    return names


def test_the_table_has_each_recordings_figures_worst_first(tmp_path, signal):
    raw, out = tmp_path / "raw", tmp_path / "out"
    poor = signal[:, :5000] + 40 * np.sqrt(2) * np.sin(2 * np.pi * 60 * np.arange(5000) / 250)
    poor[2] += np.random.default_rng(0).normal(0, 500, 5000)
    poor[3] = 5
    poor[:, 1000:1500] = np.nan
    save(raw / "a.bdf", signal[:, :5000])
    save(raw / "b.bdf", poor)
    (raw / "c.edf").write_text("broken")
    assert clean(raw, out, "--report") == 1
    broken, worse, better = table(out)
    assert (broken["recording"], broken["usable_percent"], bool(broken["error"])) == ("c.edf", "", True)
    assert (worse["bad_channels"], worse["lost_percent"], worse["mains_hz"]) == ("C3 (noisy), C4 (flat)", "10", "60")
    assert float(worse["hum_median_uv"]) == pytest.approx(40, rel=0.05)
    assert (better["result"], better["bad_channels"], better["lost_percent"]) == ("a.bdf", "", "0")
    labels = np.array([each.label for each in edge.detect(edge.read_recording(raw / "a.bdf").signal, 250, NAMES)])
    for label in ("clean", "eye", "muscle", "electrode", "motion", "no_signal"):
        assert float(better[f"{label.replace('clean', 'usable')}_percent"]) == 5 * (labels == label).sum()
    filter_ = Settings().new_filter(250, 8)
    filtered = np.hstack((filter_.push(edge.read_recording(raw / "a.bdf").signal), filter_.flush()))
    before, after = (
        each.reshape(8, 20, 250)[:, labels == "clean"] for each in (filtered, edge.read_recording(out / "a.bdf").signal)
    )
    change = np.sqrt(((after - before) ** 2).mean() / (before**2).mean())
    assert float(better["clean_change_percent"]) == pytest.approx(100 * change, rel=0.05, abs=0.01)
    assert re.findall(r">(\w\.[be]df)<", (out / "index.html").read_text())[:3] == ["c.edf", "b.bdf", "a.bdf"]
    row = re.search(r"<th>O1</th><td>([\d.]+) .V</td><td>10.0%", (out / "b.html").read_text())
    assert float(row[1]) == pytest.approx(40, rel=0.05)


def test_names_stay_text_and_links_lead_to_the_reports(tmp_path, signal):
    names = ["=1+1", "javascript:x #1", '"><script>', "index", "quality"]
    for name in names:
        save(tmp_path / "raw" / f"{name}.edf", signal[:1, :300])
    out = tmp_path / "out"
    assert clean(tmp_path / "raw", out, "--report", "--format", "csv") == 0
    page = (out / "index.html").read_text()
    links = [unescape(each) for each in re.findall(r'href="([^"]*)"', page)]
    assert "<script>" not in page and len(links) == 6 and not any(re.search("[:#]", each) for each in links)
    assert all((out / unquote(each)).is_file() for each in links) and "index_edf.html" in links
    assert "'=1+1.edf" in [row["recording"] for row in table(out)]


def test_a_rerun_does_only_what_an_interruption_left(raw, tmp_path, cleaned, monkeypatch):
    spy, out = study.clean_file, tmp_path / "out"
    monkeypatch.setattr(study, "clean_file", lambda *a, **k: raise_signal(SIGTERM) if cleaned else spy(*a, **k))
    assert clean(raw, out, "--format", "csv") == 130 and cleaned == ["b.edf"]
    monkeypatch.setattr(study, "clean_file", spy)
    (scrap := out / ".a.0123abcd.part.csv").write_text("left by a kill")
    assert clean(raw, out, "--format", "csv") == 0 and cleaned == ["b.edf", "a.edf", "c.edf"]
    assert not scrap.exists()
    assert clean(raw, tmp_path / "unbroken", "--format", "csv") == 0
    assert table(out) == table(tmp_path / "unbroken")


def test_a_rerun_sees_every_change(raw, tmp_path, cleaned, signal):
    out = tmp_path / "out"

    def redone(*flags):
        cleaned.clear()
        assert clean(raw, out, "--format", "csv", *flags) == 0 and len(table(out)) == 3
        return "".join(sorted(name[0] for name in cleaned))

    assert (redone(), redone()) == ("abc", "")
    save(raw / "a.edf", signal[2:4, :1000])
    os.utime(raw / "a.edf", (0, 0))
    (out / "b.csv").unlink()
    assert redone() == "ab"
    raw, out = raw.rename(tmp_path / "moved"), out.rename(tmp_path / "moved out")
    assert redone("--cleaner", shutil.copy(default_path("clean"), tmp_path / "same.onnx")) == ""
    assert (redone("--events"), redone()) == ("abc", "")
    assert redone("--strength", "low") == redone("--strength", "low", "--channels", "1") == redone() == "abc"
    for damage in ("{", "[]", '{"inputs": 1, "outputs": []}'):
        for entry in (out / ".edge-clean").glob("*.json"):
            entry.write_text(damage)
        assert redone("--overwrite") == "abc"


def test_other_peoples_files_and_runs_are_respected(raw, tmp_path, capsys):
    (out := tmp_path / "out").mkdir()
    (out / "index.html").write_text("mine")
    assert clean(raw, out) == 1 and "--overwrite" in capsys.readouterr().err
    assert (out / "index.html").read_text() == "mine"
    with Ledger(out, Settings(), {}).held([]):
        assert clean(raw, out, "--overwrite") == 1 and "another edge-clean" in capsys.readouterr().err
    assert clean(raw, out, "--overwrite") == clean(out, tmp_path / "twice") == 0


def test_several_processes_give_the_same_files(raw, tmp_path):
    assert clean(raw, tmp_path / "one") == clean(raw, tmp_path / "two", "--jobs", 2) == 0
    for name in ("a.edf", "b.edf", "day 2/c.edf", "quality.csv", "index.html"):
        assert (tmp_path / "one" / name).read_bytes() == (tmp_path / "two" / name).read_bytes()


def own_process(job, progress):
    progress("cleaning", 0.5)
    if job == "fatal":
        raise_signal(SIGKILL)
    return str(os.getpid())


def test_a_killed_worker_costs_one_file():
    news = []
    ended = dict(run_all(own_process, ["fatal", "a", "b", "c"], 2, lambda job, *_: news.append(job)))
    assert "killed" in ended.pop("fatal") and sorted(news) == ["a", "b", "c", "fatal"]
    assert len(ended) == 3 and all(int(each) != os.getpid() for each in ended.values())


@pytest.mark.parametrize(("name", "flags"), [("b.edf", []), ("b.fif", ["--report"]), ("b.html", ["--report"])])
def test_a_full_disk_names_the_file_that_did_not_fit(raw, tmp_path, name, flags):
    limit = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (n := {20_000 if 'html' in name else 5000}, n))"
    script = f"{limit}; from edge.offline.command import main; raise SystemExit(main())"
    (out := tmp_path / "out").mkdir()
    command = [sys.executable, "-Bc", script, raw / "b.edf", out / name.replace("html", "edf"), "--events", *flags]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, f"edge-clean: {out / name}: File too large\n")
    assert not list(out.iterdir())
