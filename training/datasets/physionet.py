"""The EEG trials of PhysioNet's "Motion Artifact Contaminated fNIRS and EEG Data", as CSV or WFDB."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, dropwhile
from pathlib import Path

import numpy as np

from edge.dsp.preprocessing import preprocess
from edge.errors import EdgeError
from training.datasets.pairs import Pairs
from training.datasets.recording_folders import recordings_in
from training.datasets.takes import Source, Take

RATE = 2048.0
MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "nv": 1e-3}
PLAUSIBLE_UV = (0.2, 2000)  # the median size of filtered EEG
TRIAL = re.compile(r"(eeg_|.*trial_?)\d+", re.IGNORECASE)


def trials_in(folder: Path) -> list[Path]:
    """The download holds each trial in both forms, and fNIRS trials beside them."""
    for suffixes in ((".hea",), (".csv", ".txt")):
        paths = [path for path in recordings_in(folder, suffixes) if TRIAL.fullmatch(path.stem)]
        if paths := [path for path in paths if "nirs" not in (path.parent.name + path.name).lower()]:
            return paths
    return []


@dataclass
class PhysionetMotion(Pairs):
    weighted: bool = True
    clean_channel: str = "1"

    def find(self) -> list[Source]:
        if self.clean_channel not in ("1", "2"):
            raise EdgeError(f"the option clean_channel is {self.clean_channel!r}; give 1 or 2")
        if not (paths := [path for path in trials_in(self.data) if path.match(self.files or "*")]):
            raise EdgeError(f"there is no EEG trial in {self.data}, such as eeg_1.hea or Trial1.csv")
        # The corpus does not say which trials share a person, so each stands for one.
        return [self.source(self.data, _with_signal_file(path), self._read, path.stem) for path in paths]

    def _read(self, source: Source) -> Iterator[Take]:
        path = source.paths[-1]
        (*pair, trigger), rate, unit = _read_wfdb(path) if path.suffix == ".hea" else _read_csv(path)
        if (unit := self.unit or unit).lower() not in MICROVOLTS:
            raise EdgeError(f"{path} is in the unit {unit!r}; give --data-option unit=V, mV or uV")
        # The trigger first rises as the experiment starts and last falls as it ends. Lows between mark the motion.
        high = np.flatnonzero(trigger > np.nanmax(trigger, initial=0) / 2)
        if len(high) < 2:
            raise EdgeError(f"the trigger of {path} never rises, so no part of it belongs to the experiment")
        signals = np.array(pair)[:, high[0] : high[-1] + 1] * MICROVOLTS[unit.lower()]
        clean, dirty = signals[:, None] if self.clean_channel == "1" else signals[::-1, None]
        size_uv = np.nanmedian(np.abs(preprocess(clean[:, : round(30 * rate)], rate)))
        if not PLAUSIBLE_UV[0] <= size_uv <= PLAUSIBLE_UV[1]:
            raise EdgeError(f"read as {unit}, the EEG in {path} is about {size_uv:.2g} uV; set --data-option unit=")
        yield Take(source.name, source.person, dirty, rate, ["EEG"], clean)


def _with_signal_file(path: Path) -> list[Path]:
    return [path.with_suffix(".dat"), path] if path.suffix == ".hea" else [path]


def _read_csv(path: Path) -> tuple[np.ndarray, float, str]:
    """The columns are an index, the two channels, their trigger, and then the accelerometers, which end early."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        rows = dropwhile(lambda line: not line.lstrip()[:1].isdigit(), file)
        try:
            first = next(rows)
            columns = np.loadtxt(chain([first], rows), delimiter="," if "," in first else None, usecols=(1, 2, 3))
        except (StopIteration, ValueError) as error:
            raise EdgeError(f"{path} is not a trial of index, two EEG channels and trigger ({error!r})") from error
    return columns.reshape(-1, 3).T, RATE, "uV"


def _read_wfdb(path: Path) -> tuple[np.ndarray, float, str]:
    import wfdb

    try:
        record = wfdb.rdrecord(str(path.resolve().with_suffix("")), smooth_frames=False)
        names = [str(name).lower() for name in record.sig_name]
        trigger = next((row for row, name in enumerate(names) if "trig" in name and "acc" not in name), 2)
        rows = np.array([record.e_p_signal[row] for row in (0, 1, trigger)])
    except (IndexError, TypeError, ValueError) as error:
        raise EdgeError(f"{path} is not a WFDB record of two EEG channels and a trigger: {error}") from error
    return rows, float(record.fs * record.samps_per_frame[0]), record.units[0]
