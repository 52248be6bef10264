import json
import os
import re
import select
import subprocess
import sys

import mne
import numpy as np
import pytest
import serial

import edge
from edge.models.loading import default_path
from edge.recordings import BdfRecorder
from edge.simulation.person import NAMES
from firmware_bridge.boards.simulated import SimulatedBoard
from firmware_bridge.outputs import saving
from firmware_bridge.outputs.names import short_names
from firmware_bridge.outputs.tally import Tally
from firmware_bridge.outputs.view import LiveView
from firmware_bridge.run.command import main
from firmware_bridge.run.config import Config
from firmware_bridge.run.session import Session
from tests.support.cyton import EmulatedCyton
from tests.support.memory import held_bytes, traced
from tests.support.recordings import noise, paused
from tests.support.released import RELEASED
from tests.support.running import process, wait_for


def recorded(path, signal, names=NAMES):
    with BdfRecorder(path, 250, names) as out:
        out.write(signal)
    return path


@pytest.fixture
def file(tmp_path):
    return recorded(tmp_path / "in.bdf", SimulatedBoard().take(250 * 12))


@pytest.fixture
def run(capsys):
    def run(*args, code=0):
        assert main(list(map(str, args))) == code
        return capsys.readouterr()

    return run


def verdicts(output):
    return [json.loads(line) for line in output.out.splitlines()]


@pytest.mark.parametrize("sensitivity", ["low", "high"])
def test_a_file_gets_the_verdicts_of_the_python_api(run, file, sensitivity):
    found = verdicts(run("--file", file, "--jsonl", "--sensitivity", sensitivity, "--detector", default_path("detect")))
    expected = edge.detect(edge.read_recording(file).signal, 250, NAMES, 0.25, sensitivity=sensitivity)
    assert [(v["start_s"], v["label"], tuple(v["channels"])) for v in found] == [
        (v.start_s, v.label, v.channels) for v in expected
    ]
    assert all(v["alert"] for v in found if v["label"] != "clean")


def test_json_lines_have_each_channels_own_kind(run, file):
    found = verdicts(run("--file", file, "--jsonl"))
    assert all(list(v["kinds"]) == v["channels"] for v in found) and "eye" in [v["kinds"].get("Fp1") for v in found]


def test_a_wrong_unit_is_told_once(run, shared_data, caplog):
    said = run("--file", shared_data / "../cases/microvolts_as_millivolts.edf", "--quiet").err
    assert (said + caplog.text).count("unlike EEG") == 1 and "--unit" in said


def test_plain_lines_the_duration_and_the_summary(run, file):
    output = run("--file", file, "--duration", 5, "--hop-s", 1, "--alert-on", "eye")
    assert re.fullmatch(r" +2.00  ALERT  eye +\d.\d\d  Fp1,Fp2\S*", output.out.splitlines()[2])
    assert "5.0 s of signal, 5 windows, 0 samples lost (0.0 %)" in output.err
    assert re.search(r"eye .* 1 event\n", output.err)


def test_a_real_cyton_recording(run, shared_data):
    found = verdicts(run("--file", shared_data / "formats/openbci_gui/v6_cyton_blinks_jaw_alpha.txt", "--jsonl"))

    def labels(start_s, end_s):
        return [v["label"] for v in found if start_s <= v["start_s"] <= end_s - 1]

    for start_s in (8.3, 11.6, 82, 84.2):
        assert "muscle" in labels(start_s - 0.25, start_s + 1.25)
    for start_s in (4.8, 15.3, 79.5):
        assert set(labels(start_s - 1, start_s + 2.5)) != {"clean"}
    assert labels(28, 61).count("clean") > len(labels(28, 61)) / 2


def test_brainflows_synthetic_board_by_id(run):
    output = run("--board", "-1", "--duration", 1.5, "--jsonl")
    assert len(verdicts(output)) == 3
    assert "simulated" in output.err
    assert " 0 samples lost" in output.err


def test_a_long_gap_is_never_clean_and_a_dead_channel_holds_no_alert(run, tmp_path):
    signal = SimulatedBoard(spontaneous=False).take(250 * 6)
    signal[2] = 0
    signal[:, 800:900] = np.nan
    output = run("--file", recorded(tmp_path / "gap.bdf", signal), "--jsonl", "--hop-s", 1)
    assert [v["label"] for v in verdicts(output)] == ["clean"] * 3 + ["no_signal"] + ["clean"] * 2
    assert verdicts(output)[0]["faults"] == {"C3": "flat"}
    for message in ("3.2 s: samples were lost or are NaN", "C3: flat", "100 samples lost (6.7 %)"):
        assert output.err.count(message) == 1


def test_save_holds_raw_cleaned_and_verdicts_and_overwrites_nothing(run, file, tmp_path):
    (tmp_path / "out.bdf").write_text("precious")
    output = run("--file", file, "--clean", "--strength", "high", "--save", tmp_path / "out.bdf", "--jsonl")
    assert (tmp_path / "out.bdf").read_text() == "precious"
    assert f"saved {tmp_path}/out-2.bdf" in output.err
    raw, signal = mne.io.read_raw_bdf(tmp_path / "out-2.bdf", verbose="error"), edge.read_recording(file).signal
    assert raw.ch_names == [*NAMES, *(f"{name} clean" for name in NAMES)]
    expected = np.vstack((signal, edge.clean(signal, 250, NAMES, strength="high")))
    np.testing.assert_allclose(raw.get_data(units="uV"), expected, atol=0.2)
    marked = {(n["description"], n["onset"] + at) for n in raw.annotations for at in np.arange(0, n["duration"], 0.25)}
    flagged = [v for v in verdicts(output) if v["label"] != "clean"]
    assert marked == {(f"BAD_{v['label']}", v["start_s"] + at) for v in flagged for at in np.arange(0, 1, 0.25)}


@pytest.mark.parametrize(
    ("names", "copies"),
    [
        (["EEG FP1-REF", "EEG FP2-REF"], ["FP1", "FP2"]),
        (["EXG Channel 0", "EXG Channel 1"], ["0", "1"]),
        (["EEG left of brow", "EEG right forehe"], ["#1", "#2"]),
    ],
)
def test_saved_copies_of_long_names_differ_and_are_not_read_as_more_eeg(run, tmp_path, names, copies):
    run("--file", recorded(tmp_path / "in.bdf", noise(500, 2), names), "--save", tmp_path / "out.bdf")
    result = edge.read_recording(tmp_path / "out.bdf")
    assert (result.channel_names, result.left_out) == (names, [f"{name} clean" for name in copies])


def test_a_shift_of_time_ends_the_summary_and_is_saved_with_the_files_events(run, tmp_path):
    output = run("--file", paused(tmp_path, 700), "--save", tmp_path / "out.bdf")
    assert output.err.splitlines()[-1].startswith("TIMES AFTER 2.000 s ARE SHIFTED")
    onsets_s = {each.text: each.onset_s for each in edge.read_recording(tmp_path / "out.bdf").annotations}
    assert onsets_s["go"] == pytest.approx(5)
    assert onsets_s["gap of 700.000 s, shown as 2 s; add 698.000 s to later times"] == pytest.approx(2)
    output = run("--file", paused(tmp_path, 700), "--keep-gaps", "--hop-s", 10)
    assert "704.0 s of signal" in output.err and "SHIFTED" not in output.err


def test_a_long_absence_of_signal_is_not_recorded(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "LONG_GAP_S", 2)
    person = SimulatedBoard(spontaneous=False)
    chunks = [person.take(250) * (np.nan if 3 <= second < 60 else 1) for second in range(64)]
    person.read = iter([*chunks, None]).__next__
    session, saver = Session(person, Config(clean=True)), saving.Saver(str(tmp_path / "out.bdf"), person)
    session.outputs.append(saver)
    session.run(lambda: False)
    saver.close()
    signals = [edge.read_recording(tmp_path / name).signal[0] for name in ("out.bdf", "out-2.bdf")]
    assert [np.isfinite(signal).sum() for signal in signals] == [750, 1000]
    assert sum(map(len, signals)) < 250 * 14


def test_flags_override_the_config_that_they_printed(run, file, tmp_path):
    (tmp_path / "c.toml").write_text(run("--board", "cyton", "--hop-s", 2, "--jsonl", "--print-config").out)
    assert [v["start_s"] for v in verdicts(run("--config", tmp_path / "c.toml", "--file", file))] == [0, 2, 4, 6, 8, 10]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("", "give --board NAME, --lsl-in NAME, --file FILE or --demo"),
        ("--file absent.edf", "absent.edf"),
        ("--config absent.toml", "cannot read the config absent.toml"),
        ("--demo --detector absent.onnx", "cannot read the model absent.onnx"),
        ("--demo --detector corrupt.onnx", "corrupt.onnx: it is damaged"),
        ("--demo --detector newer.onnx", "format version 9.*upgrade"),
        (f"--demo --cleaner {RELEASED / 'detector.onnx'}", "a cleaner is needed"),
        ("--board cytn", "no board 'cytn': did you mean cyton"),
        ("--board cyton --port /dev/absent", "there is no port /dev/absent"),
        ("--board cyton --port corrupt.onnx --driver builtin", "does not work as a serial port"),
        ("--board muse-2 --board-option mac=1", "no board option 'mac'"),
        ("--demo --serial /dev/absent", "there is no port /dev/absent"),
        ("--demo --alert-on blink", "'blink': the detector knows eye"),
        ("--demo --channels Cz", "no channel 'Cz'"),
        ("--demo --channel-names a,b", "2 channel names for 8"),
        ("--demo --duration nan", "--duration is nan"),
        ("--demo --led 99", "0 to 27"),
        ("--demo --save out.csv", "give a .bdf file or a folder"),
        ("--demo --save absent/out.bdf", "cannot save in absent"),
        ("--demo --board cyton", "leave out --board"),
    ],
)
def test_a_mistake_gets_one_line(run, tmp_path, monkeypatch, args, message):
    monkeypatch.chdir(tmp_path)
    model = default_path("detect").read_bytes()
    (tmp_path / "corrupt.onnx").write_bytes(model[:1000])
    (tmp_path / "newer.onnx").write_bytes(re.sub(rb'"format_version":\d', b'"format_version":9', model))
    # A mistake that is let through is to fail the test, and not to run for ever.
    output = run("--duration", 2, *args.split(), code=1)
    assert re.fullmatch(f"edge-run: .*{message}.*\n", output.err)
    assert not output.out


@pytest.mark.parametrize("driver", ["builtin", "brainflow"])
def test_a_busy_port_is_left_alone(run, tmp_path, driver):
    with EmulatedCyton(tmp_path / "cyton", np.zeros((8, 1))) as board, serial.Serial(board.port, exclusive=True):
        assert "is busy" in run("--board", "cyton", "--port", board.port, "--driver", driver, code=1).err
        assert not board.commands


def test_lsl_without_its_extra_is_an_error_unless_the_run_must_go_on(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    flags = ("--demo", "--lsl", "--duration", 0.1)
    assert re.fullmatch("edge-run: this needs pylsl, from the 'lsl' extra: .*\n", run(*flags, code=1).err)
    assert "the 'lsl' extra" in run(*flags, "--wait").err


def test_a_file_needs_no_heavy_import(file):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    with process("--file", file, "--clean", "--quiet", before=report) as child:
        modules = set(child.communicate()[0].split())
    assert "onnxruntime" in modules
    assert not modules & {"scipy", "torch", "onnx", "matplotlib", "brainflow", "gpiozero", "serial", "pylsl"}


def test_a_reader_that_leaves_ends_the_run_quietly():
    with process("--demo") as child:
        child.stdout.readline()
        child.stdout.close()
        assert child.wait(60) == 141
        assert "Error" not in child.stderr.read()


def test_the_view_in_a_terminal_and_ctrl_c():
    master, slave = os.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([master], [], [], 0)[0]:
            screen.extend(os.read(master, 65536))
        return text.encode() in screen

    env = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1", "COLUMNS": "80", "LINES": "24"}
    with process("--demo", stdout=slave, stderr=subprocess.STDOUT, env=env) as child:
        wait_for(lambda: shows("ALERT Fp1"))
        child.send_signal(2)
        wait_for(lambda: shows("samples lost"))
        assert child.wait(60) == 0
    for text in (
        "simulated person",
        "cleaned",
        "O2",
        "latency",
        "loss 0.0 %",
        "lost samples 0",
        "\x1b[?25h\x1b[?1049l",
    ):
        assert shows(text)
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize(("width", "height"), [(80, 24), (200, 70), (40, 12), (5, 2)])
def test_the_view_fits_any_window_and_shows_names_as_text(capsys, width, height):
    person = SimulatedBoard(realtime=False)
    person.channel_names = ("\x1b[2J\n", *NAMES[1:])
    session, tally = Session(person, Config(clean=True)), Tally(250, print)
    view = LiveView(person, tally, cleaning=True)
    session.outputs += [tally, view]
    session.run(lambda: False, 3)
    view.close()
    lines = [re.sub(r"\x1b\[[\d;]+m", "", line) for line in view.frame(width, height)]
    assert len(lines) == height
    assert all(len(line) <= width and line.isprintable() for line in lines)


@pytest.mark.parametrize(
    ("names", "short"),
    [("EXG Channel 1,EXG Channel 10", "1,10"), ("EEG F3-REF,EEG C3-REF", "F3,C3"), ("Fp1,Fp2", "Fp1,Fp2")],
)
def test_the_view_shortens_names(names, short):
    assert short_names(names.split(",")) == short.split(",")


def test_memory_does_not_grow(tmp_path):
    def growth():
        person = SimulatedBoard(realtime=False)
        person.read = lambda: person.events.clear() or person.take(1000)
        session, saver = Session(person, Config(clean=True, hop_s=0.5)), saving.Saver(str(tmp_path), person)
        tally, sizes = Tally(250, print), {}
        session.outputs += [tally, saver]
        session.run(lambda: sizes.update({tally.elapsed_s // 80: held_bytes()}), 240)
        saver.close()
        return sizes[2] - sizes[0]

    assert traced(growth) < 200_000  # 160 s of signal would take 2.6 MB


@pytest.mark.parametrize("driver", ["brainflow", "builtin"])
def test_a_port_without_its_folder_is_not_blamed_on_the_board(run, driver, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "there is no port ttyUSB0" in run("--board", "cyton", "--driver", driver, "--port", "ttyUSB0", code=1).err
