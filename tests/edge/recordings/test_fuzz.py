"""Damaged files are read or refused, and never crash. FUZZ_RUNS=5000 makes a longer search."""

import json
import os
import random
import resource

import numpy as np
import pytest
from eeglabio.raw import export_set
from scipy.io import savemat

import edge
from edge.dsp.positions import electrode_features
from tests.support import bids, xdf
from tests.support.recordings import NAMES, noise, saved, table, times

RUNS = int(os.environ.get("FUZZ_RUNS", "100"))
PIECES = [*(bytes([each]) for each in b'\0\x14\x15\xff\n\r\t ",;.:+-#%0129e'), b"nan", b"inf", b"1e308", b"99999999"]
PIECES += [b"-1      ", b"0       ", b"1e-9    ", b"\n\n", b"time", b"\xef\xbb\xbf", b"+D", b"0" * 30]


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        at = rng.randrange(1 + min(len(content), rng.choice([100, 300, 1400, len(content)])))
        piece, move = rng.choice(PIECES), rng.random()
        if move < 0.7:
            content[at : at + len(piece)] = piece
        elif move < 0.8:
            content[at:at] = rng.choice([piece, content[rng.randrange(1 + at) : at]])
        elif move < 0.95:
            del content[at : at + rng.choice([1, 8, 300])]
        else:
            del content[at:]
    return bytes(content)


@pytest.fixture
def bounded_memory():
    before_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    yield
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before_kb < 300_000


def sample(kind, folder):
    signal, seconds = noise(200), np.arange(200) / 100
    if kind == "npy":
        np.save(folder / "sample.npy", signal)
    elif kind == "xdf":
        return xdf.file(xdf.stream(1, signal, 50 + seconds, 100), xdf.markers(2, {51: "go"}))
    elif kind == "xdf with headers":
        channels = [(name, "-6", "EEG", 0.5) for name in NAMES]
        stream = xdf.stream(1, signal, 50 + seconds, 100, channels=channels)
        return xdf.file(xdf.markers(2, {50.5: "go", 51: "stop"}), xdf.BOUNDARY, stream, xdf.BOUNDARY, date=b"")
    elif kind in ("mat", "packed mat"):
        savemat(folder / "sample.mat", {"fs": 100, "trig": seconds // 1, "y": signal}, do_compression=kind != "mat")
        return (folder / "sample.mat").read_bytes()
    elif kind == "set":
        export_set(
            str(folder / "sample.set"),
            signal * 1e-6,
            100,
            list(NAMES),
            annotations=[np.array([each]) for each in ("go", 0.5, 0.25)],
        )
    elif kind == "openbci":
        rows = table("", (np.arange(200) + 99) % 256, *noise(200, 4), (1.6e12 + np.arange(200) // 4 * 40).astype(int))
        return f"%OpenBCI Raw EEG Data\n%Sample Rate = 100 Hz\n{rows}".encode()
    elif kind == "german":
        stamps = [f"2024-01-31 10:00:0{each}" for each in times(seconds)]
        return table("Zeit;Cz;Pz;Marker", stamps, *signal[:2], seconds // 1, delimiter=";").replace(".", ",").encode()
    else:
        annotations = [edge.Annotation(0.5, 0.25, "BAD_gap", ("O1",)), edge.Annotation(1, 1, "task")]
        edge.write_recording(folder / f"sample.{kind}", edge.Recording(signal, 100, NAMES, annotations))
    return (folder / f"sample.{kind}").read_bytes()


@pytest.mark.parametrize(
    "kind", ["edf", "bdf", "csv", "npy", "xdf", "openbci", "german", "xdf with headers", "mat", "packed mat", "set"]
)
@pytest.mark.usefixtures("bounded_memory")
def test_damage_gives_a_sound_recording_or_one_line(tmp_path, kind):
    content, read = sample(kind, tmp_path), 0
    for seed in range(RUNS):
        path = saved(tmp_path, damaged(content, random.Random(seed)))
        try:
            recording = edge.read_recording(path, 100 if kind == "npy" or seed % 4 == 0 else None)
        except edge.EdgeError as error:
            assert str(error).isprintable(), seed
            continue
        read += 1
        assert len(recording.signal) == len(set(recording.channel_names)), seed
        assert 0 < recording.signal.size < 1e6 and not np.isinf(recording.signal).any(), seed
        assert all(text.isprintable() for text in recording.channel_names + recording.notes), seed
        # Whatever can be read must also be fit to write.
        edge.write_recording(tmp_path / f"copy.{'csv' if seed % 5 == 0 else 'edf'}", recording)
    assert 0 < read < RUNS


@pytest.mark.parametrize("kind", ["eeg.json", "events.tsv", "channels.tsv", "electrodes.tsv"])
@pytest.mark.usefixtures("bounded_memory")
def test_a_damaged_sidecar_gives_a_sound_recording_or_one_line(tmp_path, kind):
    path, read = bids.dataset(tmp_path, noise(250, 4)), 0
    content = {
        "eeg.json": json.dumps(bids.ABOUT | {"EEGReference": "Cz", "CapManufacturer": "EGI"}),
        "events.tsv": bids.EVENTS,
        "channels.tsv": bids.CHANNELS,
        "electrodes.tsv": "name\tx\ty\tz\nFp1\t-29\t90\t0\nFp2\t29\t90\t0\nC3\t-68\t0\t66\nT9\t-87\t0\t-37\n",
    }[kind].encode()
    for seed in range(RUNS // 2):
        saved(path.parent, damaged(content, random.Random(seed)), f"sub-01_task-a_{kind}")
        try:
            recording = edge.read_recording(path)
        except edge.EdgeError as error:
            assert str(error).isprintable(), seed
            continue
        read += 1
        assert all(text.isprintable() for text in recording.notes), seed
        assert np.isfinite(electrode_features(recording.channel_names, recording.positions)).all(), seed
        edge.write_recording(tmp_path / "copy.edf", recording)
    assert 0 < read < RUNS // 2
