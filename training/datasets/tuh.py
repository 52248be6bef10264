"""The TUH artifact corpus as it is downloaded: EDF files, each with a .csv or .tse of labels beside it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from edge.errors import EdgeError
from edge.models.spec import CLEAN
from training.datasets.annotated import Labelled
from training.datasets.labels import IGNORE, Vocabulary
from training.datasets.takes import Event, Source, Take

SEIZURES = ("seiz", "fnsz", "gnsz", "spsz", "cpsz", "absz", "tnsz", "cnsz", "tcsz", "atsz", "mysz", "nesz")
TUH_LABELS = {
    "eyem": "eye",
    **dict.fromkeys(("musc", "shiv"), "muscle"),
    **dict.fromkeys(("elpp", "elec"), "electrode"),
    **dict.fromkeys(("null", "bckg", *SEIZURES), CLEAN),  # a seizure is brain signal
    "artf": IGNORE,
}
LABEL_SUFFIXES = (".csv", ".tse")


def labels_beside(path: Path) -> Path | None:
    return next((path.with_suffix(suffix) for suffix in LABEL_SUFFIXES if path.with_suffix(suffix).is_file()), None)


@dataclass
class Tuh(Labelled):
    def find(self) -> list[Source]:
        self._vocabulary = Vocabulary(self.rename, self.new_labels, TUH_LABELS)
        sources = []
        for path in self.paths(self.data, (".edf",)):
            if (labels := labels_beside(path)) is None:
                raise EdgeError(f"{path} has no .csv or .tse of labels beside it")
            self._events(labels)  # a bad label shows now, and not after an hour of reading signal
            sources.append(self.source(self.data, [path, labels], self._read, path.stem.split("_")[0]))
        return sources

    def _read(self, source: Source) -> Iterator[Take]:
        yield self.plain_take(source, self.read(source.paths[0], keep_gaps=True), events=self._events(source.paths[1]))

    def _events(self, path: Path) -> list[Event]:
        events = set()
        for number, line in enumerate(path.read_text("utf-8-sig", "replace").splitlines(), 1):
            if not line.strip() or line.lstrip().startswith(("#", "version", "channel,")):
                continue
            cells = [cell.strip() for cell in line.split(",")[1:]] if path.suffix == ".csv" else line.split()
            try:
                start_s, stop_s, text = float(cells[0]), float(cells[1]), cells[2]
            except (IndexError, ValueError):
                start_s = stop_s = math.nan
            if not 0 <= start_s <= stop_s < math.inf:
                raise EdgeError(f"line {number} of {path} does not give a start, a stop and a label: {line[:80]!r}")
            # A compound such as eyem_musc counts as its first artifact.
            parts = [text] if text in self._vocabulary else text.split("_")
            labels = [self._vocabulary.label(part, path) for part in parts]
            events.add(Event(start_s, stop_s, next((label for label in labels if label != CLEAN), CLEAN)))
        return sorted(events)
