"""Keep a bounded store of the signal and of what the network said of it, and learn the filters from that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.dsp.backlog import Store
from edge.dsp.gate import ramp_ends
from edge.dsp.neighbours import lowpass
from edge.dsp.signals import threshold_for
from edge.models.front import Frames, Front
from edge.spatial.eyes import TAUGHT_UV, Ticks, learn_eyes
from edge.spatial.layout import layout_of
from edge.spatial.muscles import learn_muscles, spectral_probes
from edge.spatial.sources import LEAST_CHANNELS, TICK_HZ, Lesson, ramp

MOST_CHANNELS = 300  # more would need minutes of signal, and the cost grows with the cube
EYE_BELOW_HZ = 14.0
BLOCK_S, RECENT_S, LONGEST_WAIT_S = 1.0, 120.0, 30.0
TAUGHT_TICKS = 400  # about 30 blinks
NEWS = 0.4  # the filters are renewed when what they were learnt from has grown by this share
WINDOW_HOP_S = 0.5
DEAD_UV = 0.01


def spatial_lack(front: Front) -> str:
    """Why there can be no spatial filter for this model and these channels, or nothing if there can."""
    stream, channels = front.model.spec.stream, len(front.channel_names)
    if not (stream and stream.spatial):
        return f"the model {front.model.spec.architecture} does not teach one"
    if not LEAST_CHANNELS <= channels <= MOST_CHANNELS:
        return f"it takes {LEAST_CHANNELS} to {MOST_CHANNELS} channels, not {channels}"
    return ""


class Run(NamedTuple):
    """Frames that one lesson holds for. `first` counts the frames before them."""

    first: int
    frames: Frames
    lesson: Lesson


class Learner:
    """Takes a streaming network's frames. Its `lesson` changes only between blocks of them, however they are chunked.

    With `live` false, it learns only when `renew` is called.
    """

    def __init__(
        self,
        front: Front,
        kinds: Sequence[str] | None,
        strength: str,
        *,
        below_hz: float = EYE_BELOW_HZ,
        live: bool = True,
    ) -> None:
        spec, stream, channels = front.model.spec, front.model.spec.stream, len(front.channel_names)
        assert stream
        self._eyes, self._muscles = (kinds is None or kind in kinds for kind in ("eye", "muscle"))
        threshold_for(stream.strengths, "strength", strength)
        self._strength, self._live = strength, live
        self.frame_s = spec.hop_samples / spec.sampling_rate
        self._block, self._window_hop = (max(1, round(s / self.frame_s)) for s in (BLOCK_S, WINDOW_HOP_S))
        self._places = np.arange(0, spec.hop_samples, max(1, round(spec.sampling_rate / TICK_HZ)))
        self._places += (spec.output_samples - self._places[-1]) // 2
        places, inputs = spec.output_start + self._places, stream.input_samples
        self._slow = lowpass(below_hz / spec.sampling_rate, inputs, places, inputs - places[-1]).T.astype(np.float32)
        self._probes = spectral_probes(inputs, spec.sampling_rate).astype(np.float32)
        # Fourth differences, which vanish where a channel is flat, and soon after it rails.
        self._ripple = np.zeros((inputs, 4), np.float32)
        for column in range(4):
            self._ripple[inputs - 5 - 3 * column :, column][:5] = 1, -4, 6, -4, 1
        self._eye, self._taught_ends = stream.kinds.index("eye"), ramp_ends(stream.strengths["normal"])
        self._layout = layout_of(front.electrodes)
        self._recent = Store(channels + 2, round(RECENT_S * TICK_HZ))
        self._taught = Store(channels + 2, TAUGHT_TICKS)
        self._spectra = Store(channels, round(RECENT_S / WINDOW_HOP_S) * self._probes.shape[1])
        self._waiting: list[Frames] = []
        self.frames = self._renewed_at = self._taught_then = 0
        self._working = self._all = np.ones(channels, bool)
        self._learnt = self.lesson = Lesson()

    def take(self, frames: Frames) -> list[Run]:
        """Learn from the frames, and give them back in runs that each have one lesson."""
        ripple = np.abs(frames.signal_uv @ self._ripple).max(axis=2)
        working = None if ripple.min() > DEAD_UV else ripple > DEAD_UV
        first, done, total = self.frames, 0, len(ripple)
        starts: list[int] = []
        lessons: list[Lesson] = []
        while done < total:
            stop = min(total, done + self._block - self.frames % self._block)
            now = self._all if working is None else working[done]
            if working is not None and len(changes := np.flatnonzero((working[done:stop] != now).any(axis=1))):
                stop = done + int(changes[0])
            if now is not self._working:
                self._working, self.lesson = now, self._learnt.on(now)
            if not lessons or self.lesson is not lessons[-1]:
                starts.append(done)
                lessons.append(self.lesson)
            self._waiting.append(_part(frames, done, stop))
            self.frames, done = self.frames + stop - done, stop
            if self.frames % self._block == 0:
                self._keep()
                if self._live and self._due():
                    self.renew()
        spans = zip(starts, [*starts[1:], total], lessons, strict=True)
        return [Run(first + start, _part(frames, start, stop), lesson) for start, stop, lesson in spans]

    def renew(self) -> Lesson:
        self._keep()
        self._renewed_at, self._taught_then = self.frames, self._taught.added
        recent, taught = (
            Ticks(rows[:-2].astype(float), rows[-2], rows[-1]) for rows in (self._recent.rows(), self._taught.rows())
        )
        spectra = self._spectra.rows().reshape(len(self._all), -1, self._probes.shape[1])
        # A channel that is dead half of the time has nothing to teach.
        live = 2 * np.count_nonzero(np.abs(spectra[..., -1]) > DEAD_UV / 100, axis=1) > spectra.shape[1]
        self._learnt = Lesson()
        if live.sum() >= LEAST_CHANNELS:
            self._learnt = Lesson(
                learn_eyes(recent, taught, self._layout, live) if self._eyes else None,
                learn_muscles(spectra, self._layout, live, self._strength) if self._muscles else None,
            )
        self.lesson = self._learnt.on(self._working)
        return self._learnt

    def _due(self) -> bool:
        waited_s = (self.frames - self._renewed_at) * self.frame_s
        if waited_s >= min(NEWS * self._renewed_at * self.frame_s, LONGEST_WAIT_S):
            return True
        return self._taught.added - self._taught_then > NEWS * min(self._taught_then, TAUGHT_TICKS)

    def _keep(self) -> None:
        if not self._waiting:
            return
        signal, _, artifact, kinds = (
            self._waiting[0] if len(self._waiting) == 1 else map(np.concatenate, zip(*self._waiting, strict=True))
        )
        self._waiting, channels = [], len(self._all)
        windows = signal[(len(signal) - self.frames - 1) % self._window_hop :: self._window_hop]
        self._spectra.add((windows @ self._probes).swapaxes(0, 1).reshape(channels, -1))
        if self._eyes:
            slow, sizes = kinds[:, :, 0], np.abs(artifact[..., self._places])
            eye = ramp(slow[..., self._eye, None], *self._taught_ends)
            other = ramp(1 - slow[..., :1] - slow[..., self._eye, None], *self._taught_ends)
            rows = (
                signal @ self._slow,
                (eye * sizes).max(axis=1, keepdims=True),
                (other * sizes).max(axis=1, keepdims=True),
            )
            ticks = np.concatenate(rows, axis=1).swapaxes(0, 1).reshape(channels + 2, -1)
            self._recent.add(ticks)
            self._taught.add(ticks[:, ticks[-2] > TAUGHT_UV[0]])


def _part(frames: Frames, start: int, stop: int) -> Frames:
    return frames if stop - start == len(frames.signal_uv) else Frames(*(each[start:stop] for each in frames))
