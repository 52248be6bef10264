"""EEG from a Lab Streaming Layer stream."""

import math
import sys
import time
from typing import Any

import numpy as np

from edge.recordings.channels import find_eeg, is_other, pick, with_unique_names
from edge.recordings.recording import RecordingError
from edge.recordings.source import Channel
from edge.recordings.units import parse_unit, settle
from firmware_bridge.boards.base import POLL_S, Absent, Source, SourceError
from firmware_bridge.boards.counters import StampCounter
from firmware_bridge.boards.lsl_library import ANSWER_S, ambiguity, load_pylsl, named, recorded_at_s, to_monotonic_s
from firmware_bridge.run.config import Config

LOOK_S, FIRST_LOOKS = 1.0, 4
BUFFER_S = 30
HEAD_S = 1.0  # of signal, from which its unit is checked
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL writes units


class LslStream(Source):
    """The stream `config.lsl_in`. Only the stream itself knows its rate and channels, so it must be there already."""

    def __init__(self, config: Config) -> None:
        self._lsl, self._wanted, self._host = load_pylsl(), config.lsl_in, ""
        self.name = f"{config.lsl_in} (LSL)"
        self._inlet: Any = None
        try:
            self._describe(self._connect(FIRST_LOOKS), config)
        except RecordingError as error:
            raise SourceError(f"the LSL stream {self._wanted!r}: {error}") from error
        finally:
            self.close()

    def open(self) -> None:
        while self._notes:
            print(f"{self.name}: {self._notes.pop(0)}", file=sys.stderr)
        if _layout(self._connect(FIRST_LOOKS)) != self._layout:
            self.close()
            raise SourceError(
                f"the LSL stream {self._wanted!r} came back with another rate, other channels or other units: "
                "set it as it was, or start again"
            )
        self._counter = StampCounter(self.sampling_rate)

    def read(self) -> np.ndarray:
        time.sleep(POLL_S)
        values, stamps_s, offset_s = self._pull()
        if not len(stamps_s):
            return self.missing()
        self.recorded_s = recorded_at_s(stamps_s[-1] + offset_s)
        samples = values[self._rows] * self._microvolts[:, None]
        return self._counter.fill(stamps_s, np.where(np.isfinite(samples), samples, np.nan))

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
        self._inlet, self._host = inlet, found.hostname()
        self._buffer = np.empty((1024, inlet.channel_count), inlet.value_type)
        return info

    def _find(self, looks: int) -> Any:
        for _ in range(looks):
            streams = self._lsl.resolve_streams(LOOK_S)
            # A stream of the same name on another computer would be another person's.
            found = [each for each in named(streams, self._wanted) if self._host in ("", each.hostname())]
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
        self._layout = _layout(info)
        rate, channels, scales = self._layout
        self.sampling_rate = config.rate or rate
        if not self.sampling_rate:
            raise RecordingError("it states no sampling rate: give it with --rate")
        if config.channels:
            picked, self._notes = pick(channels, list(config.channels)), list[str]()
        else:
            rows, self._notes = find_eeg(channels)
            picked = {row: channels[row].name for row in rows}
        self._rows, self.channel_names = list(picked), tuple(picked.values())
        # A unit that the user gives is that of the values as they come.
        scale = np.ones(len(picked)) if config.unit else np.array(scales)[self._rows]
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


def _layout(info: Any) -> tuple[float, list[Channel], list[float]]:
    """The rate, the channels, and how many of its unit each channel's values stand for."""
    channels, scales, node = [], [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):  # past the last, a node's values are empty
        label, unit, kind, scale = (_value(node, key) for key in ("label", "unit", "type", "scaling_factor"))
        # Many programs call every channel EEG, so only the other types are believed.
        channels.append(Channel(label, _POWERS_OF_TEN.get(unit, unit), False if is_other(kind) else None))
        try:
            scales.append(float(scale) if 0 < float(scale) < math.inf else 1.0)
        except ValueError:
            scales.append(1.0)
        node = node.next_sibling("channel")
    return info.nominal_srate(), with_unique_names(channels), scales


def _value(node: Any, key: str) -> str:
    try:
        return node.child_value(key).strip()
    except UnicodeDecodeError as error:  # a Windows program's micro sign
        return error.object.decode("latin-1").strip()
