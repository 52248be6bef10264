"""EEGdenoiseNet as it is downloaded: arrays of 2 s epochs of clean EEG, of EOG and of EMG."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edge.errors import EdgeError
from training.datasets.mixed import Mixed
from training.datasets.recording_folders import Names
from training.datasets.takes import Source, Take

EPOCH_S = 2
BLOCKS = 20  # the arrays name no people, so runs of neighbouring epochs stand in for them


def array_in(folder: Path, signal: str) -> Path | None:
    return min(folder.rglob(f"{signal}_all_epochs*.npy"), key=lambda path: len(path.name), default=None)


@dataclass
class EegDenoiseNet(Mixed):
    # Its -7 to 2 "dB" are 10 log10 of a ratio of RMS values, and so half the usual figure.
    snr_db: Names = ("-14", "4")

    tasks = ("clean",)
    whole = True

    def find(self) -> list[Source]:
        if (path := array_in(self.data, "EEG")) is None:
            raise EdgeError(f"there is no EEG_all_epochs.npy in {self.data}")
        return self._blocks(path)

    def find_artifacts(self) -> dict[str, list[Source]]:
        paths = {"eye": array_in(self.data, "EOG"), "muscle": array_in(self.data, "EMG")}
        if not any(paths.values()):
            raise EdgeError(f"there is neither EOG_all_epochs.npy nor EMG_all_epochs.npy in {self.data}")
        return {label: self._blocks(path) for label, path in paths.items() if path}

    def _blocks(self, path: Path) -> list[Source]:
        try:
            epochs = np.load(path, "r", allow_pickle=False)
        except (EOFError, ValueError) as error:
            raise EdgeError(f"{path} is damaged, or is not a NumPy array of numbers") from error
        if epochs.ndim != 2 or epochs.shape[1] not in (512, 1024) or not len(epochs) or epochs.dtype.kind not in "fi":
            raise EdgeError(f"{path} has shape {epochs.shape}; it must be (epochs, 512) or (epochs, 1024) numbers")
        blocks = np.array_split(np.arange(len(epochs)), min(BLOCKS, len(epochs)))
        return [Source(path.name, f"block{n + 1:02}", partial(_read, epochs, rows)) for n, rows in enumerate(blocks)]

    def key(self, split: str) -> object:
        paths = filter(None, (array_in(self.data, signal) for signal in ("EEG", "EOG", "EMG")))
        return super().key(split), [(str(path.resolve()), path.stat().st_mtime_ns) for path in paths]

    def provenance(self) -> dict[str, Any]:
        whole = Source("", "", self._read_clean, list(filter(None, [array_in(self.data, "EEG")])))
        return super().provenance() | {"seen": [whole.fingerprint()]}

    def split_in_time(self) -> str:
        return json.dumps(self.wishes, sort_keys=True)

    def marks(self, split: str) -> dict[str, str]:
        return dict.fromkeys(self.provenance()["seen"], "the EEG array")


def _read(epochs: np.ndarray, rows: np.ndarray, source: Source) -> Iterator[Take]:
    for row in rows:
        signal = np.array(epochs[row : row + 1], float)
        yield Take(f"{source.name} row {row}", source.person, signal, epochs.shape[1] / EPOCH_S, ["EEG"])
