"""Keep a corpus between runs, since reading and mining the training folder takes half a minute."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from edge.simulation import shapes
from training.datasets.store import Entry, Store
from training.mixer import corpus as reading
from training.mixer import labels, mining
from training.mixer.corpus import Corpus, Recorded


def cached_corpus(folder: Path, split: str, cache: Path) -> Corpus:
    """What `read_corpus` gives. It follows from the recordings and from the code that mines them."""
    code = b"".join(Path(str(module.__file__)).read_bytes() for module in (reading, labels, mining, shapes))
    paths = sorted(folder.glob("*/*.edf"))
    files = [(str(path.resolve()), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
    store = Store(_entries(folder, split), ("corpus", split, files, hashlib.sha256(code).hexdigest()), cache)
    corpus, waves = Corpus(), defaultdict[str, dict[int, np.ndarray]](dict)
    entries = zip(store.notes, (np.array(signal, order="C") for signal in store.signals), strict=True)
    for note, signal in entries:
        if note["part"] == "waveforms":
            waves[note["name"]] |= dict.fromkeys(note["places"], signal[0] if note["flat"] else signal)
            continue
        known = next(entries)[1].astype(np.int8) if note["part"] == "natural" else None
        listed = corpus.caps if note["part"] == "caps" else getattr(corpus, note["part"])[note["name"]]
        listed.append(Recorded(signal, tuple(note["names"]), known))
    corpus.waveforms = {name: [rows[place] for place in range(len(rows))] for name, rows in waves.items()}
    return corpus


def _entries(folder: Path, split: str) -> Iterator[Entry]:
    corpus = reading.read_corpus(folder, split)
    for part, by_name in (("caps", {"": corpus.caps}), ("quiet", corpus.quiet), ("natural", corpus.natural)):
        for name, listed in by_name.items():
            for recorded in listed:
                yield {"part": part, "name": name, "names": recorded.names}, recorded.signal
                if recorded.labels is not None:
                    yield {}, recorded.labels
    for name, rows in corpus.waveforms.items():
        # A wave that is listed many times, to weigh more, is stored once.
        places = defaultdict(list)
        for place, row in enumerate(rows):
            places[id(row)].append(place)
        for same in places.values():
            wave = rows[same[0]]
            yield {"part": "waveforms", "name": name, "places": same, "flat": wave.ndim == 1}, np.atleast_2d(wave)
