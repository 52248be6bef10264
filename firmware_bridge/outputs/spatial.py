"""Say whether the spatial filter cleans, or the network alone."""

from collections.abc import Callable

from edge.stream import Stream
from firmware_bridge.outputs.step import Step

REPEAT_S = 30  # a source that comes and goes is mentioned this often at most


class SpatialNews:
    """`lack` is why this stream can have no spatial filter, if so. `note` gets each change, with its time."""

    def __init__(
        self, stream: Stream, sampling_rate: float, lack: str, lookahead: bool, note: Callable[[float, str], None]
    ) -> None:
        self._stream, self._rate, self._lack, self._note = stream, sampling_rate, lack, note
        self._without = "the network cleans alone" if lookahead else "nothing is removed"
        self._told: tuple[str, ...] = ()
        self._known: set[str] = set()
        self._told_s = 0.0
        self._samples = self._filtered = 0

    def opening(self) -> str:
        if self._lack:
            return f"{self._without}, with no spatial filter: {self._lack}"
        return f"{self._without} until the spatial filter has learnt this person's artifacts"

    def push(self, step: Step) -> None:
        if not (step.raw.size and step.cleaned.size):  # at the end, the stream has forgotten its sources
            return
        names = tuple(dict.fromkeys(source.name for source in self._stream.sources))
        self._samples += step.cleaned.shape[1]
        self._filtered += step.cleaned.shape[1] * bool(names)
        now_s = (step.raw_start + step.raw.shape[1]) / self._rate
        if names != self._told and (now_s - self._told_s >= REPEAT_S or not self._known.issuperset(names)):
            self._told, self._told_s = names, now_s
            self._known.update(names)
            self._note(now_s, f"the spatial filter removes: {', '.join(names)}" if names else f"{self._without} again")

    def summary(self) -> list[str]:
        if self._lack or not self._samples:
            return []
        if not self._filtered:
            return ["the spatial filter learnt no source"]
        return [f"the spatial filter was at work for {self._filtered / self._samples * 100:.0f} % of the run"]

    def close(self) -> None:
        pass
