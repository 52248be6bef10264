"""A BIDS study goes in, and a derivative dataset comes out."""

import json
import shutil
import subprocess
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

import edge
from edge.offline.bids import names
from edge.offline.command import main
from edge.recordings.tsv import read_tsv
from tests.support.bids import EVENTS, dataset, put

STEM = "sub-01/eeg/sub-01_task-a"


def clean(*arguments):
    return main(["--jobs", "1", *map(str, arguments)])


def read_back(out, **entities):
    path = mne_bids.BIDSPath(root=out, datatype="eeg", description="clean", **{"subject": "01", "task": "a"} | entities)
    return mne_bids.read_raw_bids(path, verbose="error")


@pytest.fixture(scope="module")
def study(tmp_path_factory, signal):
    """One subject as written by hand, and one as MNE-BIDS writes BrainVision, with a session and positions."""
    root = tmp_path_factory.mktemp("a study")
    dataset(root, signal[:, :2000])
    levels = {"trial_type": {"Levels": {"go": "Press", "stop": "Wait"}}, "note": {"Description": "By the tester"}}
    put(root, {"task-a_events.json": levels, "stimuli/tone.wav": "RIFF"})
    info = mne.create_info(["Fp1", "Fp2", "C3", "a very long name for a lead", "left"], 250, ["eeg"] * 4 + ["eog"])
    raw = mne.io.RawArray(signal[:5, :2001] / 1e6, info, verbose="error")
    raw.set_montage("easycap-M1", on_missing="ignore", verbose="error").info["line_freq"] = 50
    raw.set_annotations(mne.Annotations([1, 3], [0, 0.5], ["tone", "rest"]))
    path = mne_bids.BIDSPath(subject="02", session="b", task="b", datatype="eeg", root=root)
    mne_bids.write_raw_bids(raw, path, format="BrainVision", allow_preload=True, verbose="error")
    put(
        root,
        {"sub-02/ses-b/eeg/sub-02_ses-b_task-b_events.tsv": "onset\tduration\tvalue\tstim_file\n1\t0\t7\ttone.wav\n"},
    )
    for folder in ("sourcedata", "derivatives/other", ".git"):
        shutil.copytree(root / "sub-01", root / folder / "sub-01")
    out = root / "derivatives" / "eeg-edge"
    assert clean(root, out, "--report") == 0
    return root, out


def test_every_event_keeps_every_column_and_mne_bids_opens_the_result(study):
    _, out = study
    assert sorted(path.name for path in out.rglob("*_eeg.?df")) == [
        "sub-01_task-a_desc-clean_eeg.edf",
        "sub-02_ses-b_task-b_desc-clean_eeg.bdf",
    ]
    table = read_tsv(out / f"{STEM}_desc-clean_events.tsv", "onset")
    kept = ["\t".join(list(row.values())[:5]) for row in table.rows if not row["trial_type"].startswith("BAD_")]
    assert kept == EVENTS.splitlines()[1:]
    raw = read_back(out)
    assert {"go", "stop", "BAD_eye"} <= set(raw.annotations.description)
    assert (raw.info["bads"], raw.get_channel_types()[-1], raw.info["line_freq"]) == (["C3"], "ecg", 60)
    raw = read_back(out, subject="02", session="b", task="b")
    assert {"7", "BAD_eye"} <= set(raw.annotations.description) and raw.n_times == 2001
    assert raw.get_channel_types()[-2:] == ["eeg", "eog"] and np.isfinite(raw.info["chs"][0]["loc"][:3]).all()


def test_the_result_says_where_it_came_from_and_how(study):
    root, out = study
    described = json.loads((out / "dataset_description.json").read_text())
    generator = described["GeneratedBy"][0]
    assert (described["DatasetType"], described["License"], generator["Name"]) == ("derivative", "CC0", "eeg-edge")
    assert generator["Settings"]["filter"] == "zero-phase" and len(generator["Models"]["cleaner"]["SHA256"]) == 64
    about = json.loads((out / f"{STEM}_desc-clean_eeg.json").read_text())
    assert (about["EEGReference"], about["PowerLineFrequency"]) == ("Cz", 60)
    _, link, source = about["Sources"][0].split(":")
    assert (out / described["DatasetLinks"][link] / source).samefile(root / f"{STEM}_eeg.edf")
    channels = read_tsv(out / f"{STEM}_desc-clean_channels.tsv", "name").rows
    assert [(row["gain"], row["low_cutoff"]) for row in channels] == [("24", "0.5")] * 3 + [("24", "n/a")]


def test_the_validator_accepts_it(study, tmp_path):
    import bids_validator_deno
    import deno

    bundle = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    # Its own command would also allow it the network.
    validator = [deno.find_deno_bin(), "run", "--allow-read", "--allow-env", "--deny-net", bundle]

    def errors(folder):
        environment = {"DENO_DIR": str(tmp_path / "deno"), "DENO_NO_UPDATE_CHECK": "1"}
        done = subprocess.run([*validator, folder, "--json"], capture_output=True, env=environment)
        assert done.stdout, done.stderr
        issues = json.loads(done.stdout)["issues"]["issues"]
        return [each for each in issues if each["severity"] == "error"]

    # With one fault put in, which shows in the same run that the validator does look.
    copy = shutil.copytree(study[1], tmp_path / "copy")
    put(copy, {"sub-01/eeg/stray.txt": "x"})
    assert [(each["code"], each["location"]) for each in errors(copy)] == [("NOT_INCLUDED", "/sub-01/eeg/stray.txt")]


def test_a_second_run_does_only_what_a_sidecar_changed(tmp_path, signal, capsys):
    first = dataset(root := tmp_path / "study", signal[:, :750], ("01", "02"))
    out = root / "clean"
    assert clean(first, out) == 0 and not (out / "sub-02").exists()
    assert clean(root / "sub-02", out) == 0 and len((out / "quality.csv").read_text().splitlines()) == 3
    put(root, {f"{STEM}_events.tsv": "onset\tduration\n1\t0\n"})
    capsys.readouterr()
    assert clean(root, out) == 0 and "cleaned 2 of 2 files (1 in an earlier run)" in capsys.readouterr().err
    assert "event" in read_back(out).annotations.description
    shutil.rmtree(out / ".edge-clean")
    assert clean(root, out) == 0


def test_no_other_dataset_is_written_into(tmp_path, signal, capsys):
    path = dataset(root := tmp_path / "study", signal[:, :500])
    dataset(tmp_path / "other", signal[:, :500])
    assert clean(root, tmp_path / "other", "--overwrite") == clean(root, root / "sub-01") == 1
    assert clean(path, path.with_name("x.edf"), "--overwrite", "--events", root / f"{STEM}_events.tsv") == 1
    said = capsys.readouterr().err
    assert "did not make" in said and "among the raw recordings" in said and "is an input" in said


def test_without_the_extra_the_sidecars_still_count_and_it_says_what_to_install(tmp_path, signal, capsys, monkeypatch):
    monkeypatch.setattr(names, "find_spec", lambda _: None)
    dataset(root := tmp_path / "study", signal[:, :1250])
    shutil.copytree(root / "sub-01", root / "sourcedata")
    assert clean(root, tmp_path / "out", "--events") == 0
    said = capsys.readouterr().err
    assert "sidecars were seen" in said and "'bids' extra" in said and "cleaned 1 of 1" in said
    assert "response_time" in (tmp_path / "out" / f"{STEM}_events.tsv").read_text()
    assert edge.read_recording(tmp_path / "out" / f"{STEM}_eeg.edf").annotations[0].text == "go"
