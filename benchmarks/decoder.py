"""Follow the manual's EEGNet recipe for the raw and the cleaned signal, and score both on other people."""

import re
import runpy
import shlex
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import MagicMock, patch

import numpy as np

from edge.bench.formatting import Column, as_markdown
from edge.bench.marked_tables import Table
from edge.bench.trials import count_decisions, decoder_figures
from edge.errors import EdgeError
from edge.models.loading import load_model
from edge.recordings import read_recording
from quantize.command import main as edge_quantize

PAGE = "decoders.md"
RESAMPLINGS = 2000
COLUMNS = (
    Column("signal", "Signal"),
    Column("accuracy", "Right, of all windows"),
    Column("abstained", "Abstained"),
    Column("answered_accuracy", "Right, of the windows decided"),
)


def tables(data: Path, runs: Path, docs: Path) -> Iterator[Table]:
    page, data, rows = (docs / PAGE).read_text("utf-8"), data.resolve(), []
    if not (people := [read_recording(path) for path in sorted((data / "eval" / "caps").glob("*.edf"))]):
        raise EdgeError(f"there are no recordings in {data / 'eval' / 'caps'}")
    (folder := runs / "decoder").mkdir(parents=True, exist_ok=True)
    for kind in ("raw", "cleaned"):
        with chdir(folder), without_torchaudio():
            _follow(page, data, kind)
        model = load_model(folder / f"{kind}.onnx")
        rows.append({"signal": kind, **with_intervals(np.array([count_decisions(model, one) for one in people]))})
    yield Table("eegnet", as_markdown(COLUMNS, rows))


@contextmanager
def without_torchaudio() -> Iterator[None]:
    """Let braindecode be imported where torchaudio is absent. Only other networks than EEGNet use it."""
    absent = () if find_spec("torchaudio") else ("torchaudio", "torchaudio.functional", "torchaudio.transforms")
    sys.modules.update(dict.fromkeys(absent, MagicMock()))
    try:
        yield
    finally:
        for name in absent:
            del sys.modules[name]


def _follow(page: str, data: Path, kind: str) -> None:
    def command(start: str) -> list[str]:
        (line,) = re.findall(rf"(?m)^{start} .*", page.replace("\\\n", ""))
        return [word.replace("cleaned", kind).replace("DATA", str(data)) for word in shlex.split(line)[1:]]

    (script,) = [code for code in re.findall(r"(?s)```python\n(.*?)```", page) if "EEGNet" in code]
    with patch.object(sys, "argv", words := command(r"python train_eegnet\.py")):
        Path(words[0]).write_text(script, "utf-8")
        runpy.run_path(words[0])
    if edge_quantize([*command(r"edge-quantize braindecode\.models:EEGNet"), "--overwrite"]):
        raise EdgeError(f"the {kind} decoder could not be made")


def with_intervals(counts: np.ndarray) -> dict[str, str]:
    """Each figure with its 95 % interval, from resampling the people, who are the rows."""
    draws = np.random.default_rng(0).integers(len(counts), size=(RESAMPLINGS, len(counts)))
    again, cells = [decoder_figures(counts[draw].sum(axis=0)) for draw in draws], {}
    for name, value in decoder_figures(counts.sum(axis=0)).items():
        low, high = 100 * np.percentile([figures[name] for figures in again if name in figures], (2.5, 97.5))
        cells[name] = f"{100 * value:.0f} % ({low:.0f} to {high:.0f})"
    return cells
