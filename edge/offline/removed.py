"""Which sources the spatial filter held in a recording, and for how long."""

from collections import Counter
from collections.abc import Sequence

from edge.spatial.sources import Source, fullest


class Removed:
    """`sources` are those of the stretch that had the most."""

    def __init__(self) -> None:
        self.sources: Sequence[Source] = ()
        self._samples: Counter[tuple[str, ...]] = Counter()

    def add(self, sources: Sequence[Source], samples: int) -> None:
        if samples:
            self.sources = fullest([sources, self.sources])
            self._samples[tuple(source.name for source in sources)] += samples

    def share(self, *wanted: str) -> float:
        """Of the time, in which a source with one of these names was held, or any source."""
        held = sum(count for names, count in self._samples.items() if set(names) & set(wanted or names))
        return held / max(self._samples.total(), 1)

    def names(self) -> list[str]:
        """Each with the most of it that were held at once, as in "steady muscle (4)"."""
        most: Counter[str] = Counter()
        for names in self._samples:
            most |= Counter(names)
        return [f"{name} ({count})" if count > 1 else name for name, count in most.items()]
