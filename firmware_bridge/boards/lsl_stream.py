"""EEG from a Lab Streaming Layer stream."""

import sys
import time
from typing import Any

import numpy as np

from edge.recordings.channels import find_eeg, pick, with_unique_names
from edge.recordings.outlets import Outlet, likely_eeg, parse_outlet
from edge.recordings.recording import RecordingError
from edge.recordings.units import parse_unit, settle
from firmware_bridge.boards.base import POLL_S, Absent, Source, SourceError
from firmware_bridge.boards.counters import StampCounter
from firmware_bridge.boards.lsl_library import ANSWER_S, ambiguity, load_pylsl, named, recorded_at_s, to_monotonic_s
from firmware_bridge.run.config import Config

LOOK_S, FIRST_LOOKS = 1.0, 4
BUFFER_S = 30
HEAD_S = 1.0  # of signal, from which its unit is checked


class LslStream(Source):
    """The stream `config.lsl_in`. Only the stream itself knows its rate and channels, so it must be there already."""

    def __init__(self, config: Config) -> None:
        self._lsl, self._wanted, self._host = load_pylsl(), config.lsl_in, ""
        self.name = f"{config.lsl_in} (LSL)"
        self._inlet: Any = None
        self._kind: str | None = None
        try:
            self._describe(self._connect(FIRST_LOOKS), config)
        except RecordingError as error:
            raise SourceError(f"the LSL stream {self._wanted!r}: {error}") from error
        finally:
            self.close()

    def open(self) -> None:
        while self._notes:
            print(f"{self.name}: {self._notes.pop(0)}", file=sys.stderr)
        if _described(self._connect(FIRST_LOOKS)) != self._outlet:
            self.close()
            raise SourceError(
                f"the LSL stream {self._wanted!r} came back with another rate, other channels or other units: "
                "set it as it was, or start again"
            )
        self._counter = StampCounter(self.sampling_rate)
        self._last_s, self._excess_s = np.nan, 0.0

    def read(self) -> np.ndarray:
        time.sleep(POLL_S)
        values, stamps_s, offset_s = self._pull()
        if not len(stamps_s):
            return self.missing()
        self.recorded_s = recorded_at_s(stamps_s[-1] + offset_s)
        samples = values[self._rows] * self._microvolts[:, None]
        return self._counter.fill(self._mended(stamps_s), np.where(np.isfinite(samples), samples, np.nan))

    def _mended(self, stamps_s: np.ndarray) -> np.ndarray:
        """The stamps, leaping by no more than was lost."""
        claimed = np.diff(stamps_s, prepend=self._last_s) * self.sampling_rate - 1
        excess = np.zeros(len(claimed))
        for at in np.flatnonzero(np.isfinite(claimed) & (claimed > 1)):
            excess[at] = claimed[at] - self._outlet.true_loss(claimed[at])
        excess_s = self._excess_s + excess.cumsum() / self.sampling_rate
        self._last_s, self._excess_s = stamps_s[-1], excess_s[-1]
        return stamps_s - excess_s

    def close(self) -> None:
        self._inlet = None

    def _connect(self, looks: int) -> Any:
        """Subscribe, and give the stream's full description."""
        found = self._find(looks)
        if found.channel_format() == self._lsl.cf_string:
            raise SourceError(f"the LSL stream {self._wanted!r} holds text, not EEG: give it to --lsl-markers")
        try:
            # liblsl's own recovery would hide the loss, and works only for a stream with a source id.
            inlet = self._lsl.StreamInlet(found, max_buflen=BUFFER_S, recover=False)
            info = inlet.info(ANSWER_S)
            inlet.time_correction(ANSWER_S)
            inlet.open_stream(ANSWER_S)
        except RuntimeError as error:
            raise Absent(f"the LSL stream {self._wanted!r} does not answer: check its computer's firewall") from error
        self._inlet, self._host, self._kind = inlet, found.hostname(), found.type()
        self._buffer = np.empty((1024, inlet.channel_count), inlet.value_type)
        return info

    def _find(self, looks: int) -> Any:
        for looks_left in reversed(range(looks)):
            streams = self._lsl.resolve_streams(LOOK_S)
            # A stream of the same name on another computer would be another person's.
            found = [each for each in named(streams, self._wanted) if self._host in ("", each.hostname())]
            found = [each for each in found if self._kind in (None, each.type())]
            # muse-lsl gives all its outlets one name, and that of the EEG may be the last to answer.
            outlets = [Outlet(each.name(), each.type(), each.nominal_srate(), False, []) for each in found]
            if looks_left and self._kind is None and not any(each.may_be_eeg for each in outlets):
                continue
            found = [found[place] for place in likely_eeg(outlets)] or found
            if len(found) > 1:
                raise Absent(ambiguity(found))
            if found:
                return found[0]
        place = f" on {self._host}" if self._host else ""
        others = ", ".join(sorted({repr(each.name()) for each in streams} - {repr(self._wanted)}))
        remedy = "start it, on the same network" + (f", or choose from {others}" if others else "")
        raise Absent(f"there is no LSL stream {self._wanted!r}{place}: {remedy}")

    def _pull(self) -> tuple[np.ndarray, np.ndarray, float]:
        """All channels of the waiting samples, their stamps, and what brings those to the monotonic clock."""
        chunks, stamps_s = [], list[float]()
        try:
            offset_s = to_monotonic_s(self._lsl, self._inlet)
            while True:
                more = self._inlet.pull_chunk(0.0, len(self._buffer), self._buffer)[1]
                chunks.append(self._buffer[: len(more)].astype(float))
                stamps_s += more
                if len(more) < len(self._buffer):
                    return np.concatenate(chunks).T, np.array(stamps_s), offset_s
        except RuntimeError as error:
            raise Absent(f"the LSL stream {self._wanted!r} was lost: check its program and the network") from error

    def _describe(self, info: Any, config: Config) -> None:
        self._outlet = _described(info)
        channels = with_unique_names(self._outlet.channels)
        self.sampling_rate = config.rate or self._outlet.rate_hz
        if not self.sampling_rate:
            raise RecordingError("it states no sampling rate: give it with --rate")
        if config.channels:
            picked, self._notes = pick(channels, list(config.channels)), list[str]()
        else:
            rows, self._notes = find_eeg(channels)
            picked = {row: channels[row].name for row in rows}
        self._rows, self.channel_names = list(picked), tuple(picked.values())
        scale = np.array([channels[row].scaling for row in self._rows])
        head, given = self._head()[self._rows] * scale[:, None], parse_unit(config.unit) if config.unit else None
        factors, notes = settle([channels[row] for row in self._rows], given, head, self.sampling_rate)
        self._microvolts, self._notes = scale * factors, self._notes + notes

    def _head(self) -> np.ndarray:
        head, deadline_s = self._pull()[0], time.monotonic() + HEAD_S + ANSWER_S
        while head.shape[1] < HEAD_S * self.sampling_rate:
            if time.monotonic() > deadline_s:
                raise Absent(f"the LSL stream {self._wanted!r} is sending no samples: start its amplifier")
            time.sleep(POLL_S)
            head = np.hstack((head, self._pull()[0]))
        return head


def _described(info: Any) -> Outlet:
    try:
        return parse_outlet(info.as_xml().encode())
    except UnicodeDecodeError as error:  # a Windows program's micro sign
        return parse_outlet(error.object)
