"""The live loop: source, stream, alerts, outputs."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from edge.decoding import Decision, Decisions
from edge.models.front import Front
from edge.models.loading import resolve_model
from edge.spatial.learner import spatial_lack
from edge.stream import Stream
from edge.verdicts import Verdict
from firmware_bridge.boards import Source
from firmware_bridge.outputs.electrodes import Electrodes
from firmware_bridge.outputs.status import Status
from firmware_bridge.outputs.step import Output, Step
from firmware_bridge.run.config import Config
from firmware_bridge.run.hysteresis import Hysteresis
from firmware_bridge.run.watchdog import Watchdog

IMPEDANCE_MARKER = "impedance measurement"
LONGEST_GATHER_S = 0.15  # so that faults and heartbeats are still seen to


class Session:
    """Add `alerts`, `outputs`, `markers` and the parts to be `watched` for a `fault`, by its cause; then `run`."""

    def __init__(self, source: Source, config: Config) -> None:
        self.alerts: list[Any] = []
        self.outputs: list[Output] = []
        self.watched: dict[str, Any] = {"board": source}
        self.markers: list[Callable[[], list[tuple[int, str]]]] = [source.take_markers]
        self._source = source
        self._raw_start = self._cleaned_start = 0
        self._measuring = False
        rate, names = source.sampling_rate, source.channel_names
        model = resolve_model(config.detector or config.shipped_model, "detect", live=source.realtime)
        decoder = resolve_model(config.decoder, "decode") if config.decoder else None
        self.cleans = config.cleans or bool(decoder and decoder.spec.decodes == "cleaned")
        cleaning = config.cleaner or config.shipped_model
        cleaner = resolve_model(cleaning, "clean", live=source.realtime) if self.cleans else None
        self.spatial_lack = spatial_lack(Front(cleaner, rate, names)) if cleaner else ""
        if config.remove and not (self.spatial_lack or {"eye", "muscle"}.intersection(config.remove)):
            self.spatial_lack = "it removes only eye and muscle"
        self.stream = Stream(
            rate,
            names,
            config.hop_s,
            model=model,
            cleaner=cleaner,
            sensitivity=config.sensitivity,
            rail_uv=source.rail_uv,
            strength=config.strength,
            remove=config.remove or None,
            positions=source.positions,
            lookahead=config.lookahead,
            repair=config.repair,
            bad_channels=source.bad_channels,
            clean=self.cleans,
            check_unit=not source.unit_warning,  # the reader has said so, with the flag that mends it
        )
        self.electrodes = Electrodes(source, self.stream.judge)
        self.decisions = decoder and Decisions(
            decoder,
            rate,
            names,
            self.electrodes.judge,
            detector=model,
            verdict_hop_s=config.hop_s,
            hop_s=config.decoder_hop_s,
            abstain_on=config.abstain_on or None,
            sensitivity=config.sensitivity,
            positions=source.positions,
        )
        # These pass raw samples on as they come. The other outputs wait for the stream, and so a turn can.
        hurried = config.lsl or config.web or decoder or not source.realtime
        self._most_gathered = 0 if hurried else round(LONGEST_GATHER_S * rate)
        self._hysteresis = Hysteresis(model.spec.labels, names, config.alert_on, config.hold_ms)

    def run(self, stopped: Callable[[], bool], duration_s: float | None = None) -> None:
        """Work until the source ends, `stopped` says so, or `duration_s` of signal has passed."""
        watchdog = Watchdog()
        watchdog.ready()
        left = None if duration_s is None else round(duration_s * self._source.sampling_rate)
        turns = self._turns()
        try:
            while left != 0 and not stopped() and (chunk := next(turns, None)) is not None:
                if left is not None:
                    chunk = chunk[:, :left]
                    left -= chunk.shape[1]
                step = self._step(chunk)
                watchdog.ping(step.faults[0] if step.faults else f"{self._source.name}: {step.status.kind}")
        finally:
            watchdog.stopping()
            last = self.stream.flush()
            decided = self.decisions.join(last) if self.decisions else []
            self.electrodes.follow(self._source.missing(), last, last=True)
            self._hand_out(self._source.missing(), last.cleaned, [], time.perf_counter(), 0.0, decided, math.inf)

    def _turns(self) -> Iterator[np.ndarray]:
        """What a sound source gives, joined until the stream has enough: a turn costs as much with nothing ready."""
        source, ended = self._source, False
        while not ended:
            wanted, chunks = min(self.stream.wanted_samples(), self._most_gathered), []
            try:
                while (chunk := source.read()) is not None:
                    chunks.append(chunk)
                    wanted -= chunk.shape[1]
                    if wanted <= 0 or not chunk.size or source.fault or source.measuring_impedance:
                        break
                ended = chunk is None
            except Exception:
                yield from chunks  # what came before a failure is still saved
                raise
            if chunks:
                yield chunks[0] if len(chunks) == 1 else np.concatenate(chunks, axis=1)

    def _step(self, chunk: np.ndarray) -> Step:
        read_s, verdicts = time.perf_counter(), []
        found = self.stream.push(chunk)
        for verdict in found.verdicts:
            verdicts.append((verdict, self._hysteresis.push(verdict)))
            self._show()
        self._show()
        latency_s = time.perf_counter() - read_s
        self.electrodes.follow(chunk, found)  # after the alerts, which must not wait for it
        decided = self.decisions.take(chunk, found) if self.decisions else []
        undecided_s = self.decisions.next_end_s if self.decisions else math.inf
        return self._hand_out(chunk, found.cleaned, verdicts, read_s, latency_s, decided, undecided_s)

    def _hand_out(
        self,
        raw: np.ndarray,
        cleaned: np.ndarray,
        verdicts: list[tuple[Verdict, Status]],
        read_s: float,
        latency_s: float,
        decisions: list[Decision],
        undecided_s: float,
    ) -> Step:
        faults = [fault for part in self.watched.values() if (fault := part.fault)]
        faults += filter(None, [self._source.marker_fault])  # said, but no reason to doubt the signal
        markers = [marker for take in self.markers for marker in take()]
        was_measuring = self._follow_measuring(raw)
        if self._measuring and not was_measuring:
            markers.append((self._raw_start, IMPEDANCE_MARKER))
        step = Step(
            raw,
            cleaned,
            verdicts,
            self._status(),
            faults,
            latency_s,
            read_s,
            self._raw_start,
            self._cleaned_start,
            markers,
            self.electrodes,
            self._measuring or was_measuring,
            decisions,
            undecided_s,
        )
        self._raw_start += raw.shape[1]
        self._cleaned_start += cleaned.shape[1]
        for output in self.outputs:
            output.push(step)
        return step

    def _follow_measuring(self, raw: np.ndarray) -> bool:
        """The gap of an impedance measurement lasts until samples come again. This gives the state before `raw`."""
        before, source = self._measuring, self._source
        self._measuring = source.measuring_impedance or (before and not source.fault and not np.isfinite(raw).any())
        return before

    def _show(self) -> None:
        status = self._status()
        for alert in self.alerts:
            alert.show(status)

    def _status(self) -> Status:
        """A lost board overrides the verdicts. A failing output shows between artifacts, as detection goes on."""
        status = self._hysteresis.status
        for cause, part in self.watched.items():
            if part.fault and (cause == "board" or status.state in ("OK", "IDLE")):
                return Status("FAULT", cause, 1.0 if cause == "board" else status.score)
        return status
