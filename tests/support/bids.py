"""BIDS datasets as laboratories leave them."""

import json

import edge

NAMES = ["Fp1", "Fp2", "C3", "T9"]
EVENTS = 'onset\tduration\ttrial_type\tresponse_time\tnote\n2\t0\tgo\t-0.25\tsaid "no"\n4.004\tn/a\tstop\tn/a\t=1+1\n'
CHANNELS = "name\ttype\tunits\tstatus\tgain\n" + "".join(
    f"{name}\t{'ECG' if name == 'T9' else 'EEG'}\tuV\t{'bad' if name == 'C3' else 'good'}\t24\n" for name in NAMES
)
ABOUT = {"TaskName": "a", "SamplingFrequency": 250, "PowerLineFrequency": 60, "SoftwareFilters": "n/a"}


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")


def dataset(root, signal, subjects=("01",), names=NAMES):
    """Gives the first recording. The facts are spread over the levels, to be inherited."""
    put(root, {"dataset_description.json": {"Name": "made up", "BIDSVersion": "1.9.0", "License": "CC0"}})
    put(root, {"task-a_eeg.json": ABOUT | {"EEGReference": "nose"}, "task-a_channels.tsv": CHANNELS})
    put(root, {"participants.tsv": "participant_id\tage\n" + "".join(f"sub-{each}\t30\n" for each in subjects)})
    for subject in reversed(subjects):
        stem = f"sub-{subject}/eeg/sub-{subject}_task-a"
        put(root, {f"{stem}_events.tsv": EVENTS, f"{stem}_eeg.json": {"EEGReference": "Cz"}})
        edge.write_recording(path := root / f"{stem}_eeg.edf", edge.Recording(signal[: len(names)], 250, names))
    return path
