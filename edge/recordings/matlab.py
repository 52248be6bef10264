"""MATLAB files: EEGLAB's and FieldTrip's go to MNE, and a plain matrix is read here. SciPy loads a variable whole."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from edge.cli import printable
from edge.recordings.matlab_tags import check_tags
from edge.recordings.npy import LEAST_SAMPLES_PER_CHANNEL
from edge.recordings.recording import RecordingError, missing_extra
from edge.recordings.source import BLOCK_VALUES, Channel, Source, check_channel_count, exact_rate, no_rate
from edge.recordings.through_mne import open_with_mne
from edge.recordings.triggers import TRIGGER_UNIT, is_trigger

LEAST_SAMPLES = 100
_RATE = re.compile(r"fs|sr|s_?rate|s_?freq|fsample|sampl(e|ing)_?(rate|freq(uency)?)", re.IGNORECASE)
_NUMERIC = re.compile(r"double|single|u?int\d+")
_REMEDY = "save the EEG alone as one matrix, with save('eeg.mat', 'eeg', '-v7'), or export it as EDF or CSV"


def is_matlab(path: Path, head: bytes) -> bool:
    """The text that a file begins with is free, so the mark of its byte order counts too."""
    marked = path.suffix.lower() in (".set", ".mat") and head[126:128] in (b"IM", b"MI")
    return marked or re.match(rb"MATLAB \d", head) is not None


def open_matlab(path: Path, rate_hz: float | None) -> Source:
    with _errors():
        check_tags(path)
    if path.suffix.lower() == ".set":
        return open_with_mne(path, "read_raw_eeglab")
    try:
        from scipy.io import loadmat, whosmat
    except ModuleNotFoundError as error:
        raise missing_extra("a MATLAB file needs MNE and SciPy", "mne") from error
    with _errors():
        variables = {name: (shape, kind) for name, shape, kind in whosmat(path, appendmat=False)}
    structs = [name for name, (_, kind) in variables.items() if kind == "struct"]
    if "EEG" in structs or {"nbchan", "pnts", "srate"} <= set(variables):
        with _errors():
            return open_with_mne(path, "read_raw_eeglab")
    numeric = {name: shape for name, (shape, kind) in variables.items() if _NUMERIC.fullmatch(kind)}
    long = [name for name, shape in numeric.items() if max(shape, default=0) >= LEAST_SAMPLES]
    vectors = [name for name in long if min(numeric[name]) == 1 and is_trigger(Channel(name))]
    matrices = [name for name in long if min(numeric[name]) > 1] or [name for name in long if name not in vectors]
    if not matrices and len(structs) == 1:
        with _errors():
            return open_with_mne(path, "read_raw_fieldtrip", data_name=structs[0])
    shape = list(numeric[matrices[0]]) if len(matrices) == 1 else []
    if len(shape) != 2 or not 0 < LEAST_SAMPLES_PER_CHANNEL * min(shape) <= max(shape):
        held = ", ".join(f"{name} ({'x'.join(map(str, shape))})" for name, (shape, _) in variables.items())
        raise RecordingError(f"it is a MATLAB file that holds {printable(held)[:200] or 'nothing'}: {_REMEDY}")
    check_channel_count(min(shape))
    rates = [name for name in numeric if _RATE.fullmatch(name) and numeric[name] == (1, 1)][:1]
    triggers = [name for name in vectors if sorted(numeric[name]) == [1, max(shape)]]
    with _errors():
        content = loadmat(path, appendmat=False, variable_names=[*matrices, *rates, *triggers])
        signal = content[matrices[0]].T if shape[0] > shape[1] else content[matrices[0]]
        rate_hz = float(content[rates[0]].item()) if rates else rate_hz
        stored = [*signal, *(content[name].ravel() for name in triggers)]
        if any(each.dtype.kind not in "fiu" for each in stored):
            raise ValueError("its numbers are not real")
    if rate_hz is None:
        raise no_rate()

    def read(rows: Sequence[int]) -> Iterator[list[np.ndarray]]:
        step = BLOCK_VALUES // len(signal)
        for first in range(0, signal.shape[1], step):
            with np.errstate(all="ignore"):
                block = [stored[row][first : first + step].astype(np.float64) for row in rows]
            yield block

    unused = ", ".join(name for name in variables if name not in (*matrices, *rates, *triggers))
    note = f"its MATLAB matrix {matrices[0]} was taken as {len(signal)} channel(s)" + f", without {unused}" * bool(
        unused
    )
    channels = [Channel(str(row + 1)) for row in range(len(signal))]
    channels += [Channel(name, TRIGGER_UNIT, False) for name in triggers]
    return Source("MATLAB", channels, exact_rate(rate_hz), signal.shape[1], read, notes=[printable(note)[:300]])


@contextmanager
def _errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    # SciPy raises whatever a damaged file leads it to, and refuses version 7.3.
    except Exception as error:
        reason = printable(str(error))[:160]
        raise RecordingError(f"it is a MATLAB file that could not be read as EEG ({reason}): {_REMEDY}") from error
