"""Artifacts over the scalp. Their waveforms are simulated, or recorded where the tracks hold such."""

import numpy as np
from numpy.random import Generator

from edge.simulation import artifact_waves as waves
from edge.simulation import head
from edge.simulation.shapes import RATE_HZ, log_uniform, pick, seconds, sign
from edge.simulation.tracks import Tracks, Wave, stretch, stretches

KINDS = ("eye", "muscle", "chew", "electrode", "motion")
EYE_SHARES = {"recorded": 0.32, "blinks": 0.3, "deliberate": 0.09, "flutter": 0.08, "gaze": 0.15, "glances": 0.11}


class Artifacts:
    """One scene. Each method gives (electrodes, samples) microvolts against a distant reference.

    The first `recording` electrodes record, and the others are references. `plain` keeps to the forms that can be
    told apart within a lone second: recorded EOG, motion and bad contact are all smooth swings.
    """

    def __init__(
        self,
        rng: Generator,
        tracks: Tracks,
        positions: np.ndarray,
        samples: int,
        recording: int | None = None,
        plain: bool = False,
    ) -> None:
        self._rng, self._tracks, self._positions, self._samples = rng, tracks, positions, samples
        self._count, self._recording = len(positions), recording or len(positions)
        self._rarely = 0.15 if plain else 1

    def of_kind(self, kind: str) -> np.ndarray:
        if kind not in KINDS:
            raise ValueError(f"there is no artifact kind {kind!r}; choose from {', '.join(KINDS)}")
        return getattr(self, kind)()

    def eye(self) -> np.ndarray:
        rng = self._rng
        action = pick(rng, EYE_SHARES | {"recorded": EYE_SHARES["recorded"] * self._rarely * self._tracks.has("eog")})
        if action == "recorded":
            both = stretch(rng, self._tracks.recorded(rng, "eog"), self._samples) * log_uniform(rng, 0.25, 1)
            upward, rightward = both[0], both[1] * rng.uniform(0.3, 1) * sign(rng)
        elif action == "gaze":
            gaze, angle = self._wave(waves.gaze) * log_uniform(rng, 40, 350), rng.uniform(0, 2 * np.pi)
            if rng.random() < 0.4:  # the brow lifts with the gaze
                gaze = gaze + 0.1 * rng.random() ** 2 * self._wave(waves.emg) * np.abs(gaze)
            upward, rightward = gaze * np.sin(angle), gaze * np.cos(angle)
            if rng.random() < 0.3:
                upward = upward + self._blinks() * log_uniform(rng, 50, 300)
        elif action == "glances":
            rightward = self._wave(waves.glances) * log_uniform(rng, 25, 130)
            upward = rng.normal(0, 0.2) * rightward
            if rng.random() < 0.5 * self._rarely:
                upward = upward + self._blinks() * log_uniform(rng, 80, 500)
        else:
            if action == "blinks":
                lids, lowest_uv = self._blinks(), 35
            else:
                lids, lowest_uv = self._wave(waves.flutter if action == "flutter" else waves.deliberate_blinks), 70
            # Half-shut lids make small blinks, and so does a headset that sits high.
            highest_uv = rng.choice([100, 300, 800], p=[0.2, 0.45, 0.35] if action == "blinks" else [0, 0.6, 0.4])
            # The muscle that shuts the lids shows too.
            effort = 0.14 * rng.random() ** 4 * self._wave(waves.emg) * np.abs(lids).clip(0, 1) ** 0.5
            upward = (lids + effort) * log_uniform(rng, lowest_uv, highest_uv)
            rightward = rng.normal(0, 0.06) * upward
            if rng.random() < 0.25:
                rightward = rightward + self._wave(waves.gaze) * log_uniform(rng, 10, 80)
        if self._tracks.has("eye_field") and rng.random() < 0.3:
            mirror = np.array([sign(rng), 1])  # so that either ear is the reference
            gains = (
                head.measured_gains(self._positions * mirror, self._tracks.recorded(rng, "eye_field")) * mirror[::-1]
            )
        else:
            gains = head.eye_gains(rng, self._positions)
        return gains.astype(np.float32) @ np.array([upward, rightward], np.float32)

    def muscle(self) -> np.ndarray:
        if self._rng.random() < 0.16:
            return self._brows()
        muscles = (head.TEMPLES, head.TEMPLES, head.FOREHEAD, head.NECK)[self._rng.integers(4)]
        if self._rng.random() < 0.17:
            return self._contraction(self._wave(waves.twitches), muscles, 0.6)
        return self._contraction(self._wave(waves.clenches), muscles, 0.38)

    def chew(self) -> np.ndarray:
        if self._rng.random() < 0.6:
            return self._jaw_and_tongue()
        return self._contraction(self._wave(waves.chewing), head.TEMPLES, 0.8)

    def electrode(self) -> np.ndarray:
        rng, result = self._rng, np.zeros((self._count, self._samples), np.float32)
        for _ in range(1 + rng.binomial(self._recording - 1, 0.06)):
            result[rng.integers(self._recording)] = self._bad_contact()
        # A bad reference shows in every channel alike.
        if rng.random() < 0.12:
            result[: self._recording] = self._bad_contact() * rng.uniform(0.9, 1.1, (self._recording, 1))
        return result

    def motion(self) -> np.ndarray:
        rng = self._rng
        if self._tracks.has("motion") and rng.random() < 0.65 * self._rarely**0.5:
            track = self._tracks.recorded(rng, "motion")
            level_uv = log_uniform(rng, 22, 90) if rng.random() < 0.75 else log_uniform(rng, 60, 400)
        else:
            track, level_uv = self._tracks.simulated(rng, waves.sway), log_uniform(rng, 25, 500)
        rows, envelope = stretches(rng, track, self._count + 1, self._samples), self._wave(waves.movements)
        shared = 0 if rng.random() < 0.55 else rng.random()
        mixed = shared * self._column(rng.normal(0.5, 0.8, self._count)) * rows[0] + (1 - shared**2) ** 0.5 * rows[1:]
        result = level_uv * self._patchy_gains() * mixed
        if rng.random() < 0.25:  # the neck works while the head moves
            result += rng.uniform(2, 8) * self._emg()
        return result * envelope

    def harmless(self) -> np.ndarray:
        """What good raw recordings hold too: a noise floor, muscle tone, drift, mains hum and a trace of the heart."""
        rng, tracks, size = self._rng, self._tracks, (self._count, self._samples)
        noise = log_uniform(rng, 0.3, 5) * stretches(rng, tracks.simulated(rng, waves.hiss), *size)
        if rng.random() < 0.55:
            tone = stretches(rng, tracks.simulated(rng, waves.emg), *size)
            noise += log_uniform(rng, 2, 24) * self._column(rng.uniform(0.3, 1, self._count)) * tone
        if rng.random() < 0.4:
            noise += self._column(rng.normal(0, log_uniform(rng, 2, 30), self._count)) * self._wave(waves.drift)
        if rng.random() < 0.12:  # electrodes that are not quite settled, the reference among them
            creep = stretches(rng, tracks.simulated(rng, waves.sway), self._count + 1, self._samples)
            noise += rng.uniform(0, 7) * creep[0] + rng.uniform(0, 5) * creep[1:]
        if tracks.has("ecg") and rng.random() < 0.15:
            heart = stretch(rng, tracks.recorded(rng, "ecg"), self._samples)
            noise += self._column(rng.normal(0, 11, self._count)) * heart
        return noise

    def _wave(self, wave: Wave, clips: str = "") -> np.ndarray:
        return stretch(self._rng, self._tracks.simulated(self._rng, wave, clips), self._samples)

    def _blinks(self) -> np.ndarray:
        return self._wave(waves.blinks, "blink" if self._rng.random() < 0.6 else "")

    def _emg(self) -> np.ndarray:
        """Muscle noise of about unit variance for each electrode."""
        rng = self._rng
        rows = stretches(rng, self._tracks.either(rng, "muscle", 0.6, waves.emg), self._count + 1, self._samples)
        shared = 0 if rng.random() < 0.55 else rng.random()
        return shared * rows[0] + (1 - shared**2) ** 0.5 * rows[1:]

    def _contraction(self, effort: np.ndarray, muscles: np.ndarray, moving: float) -> np.ndarray:
        """Muscle noise, and with probability `moving` the slow wave of the skin that the muscle pulls."""
        rng = self._rng
        if rng.random() < 0.5:
            gains = self._patchy_gains()
        else:
            gains = head.reach(self._positions, muscles, rng.uniform(0.7, 2.5)) @ rng.uniform(0.3, 1, 2) + 0.03
            gains = self._column(gains / gains.max())
        level_uv = log_uniform(rng, 14, 110) if rng.random() < 0.82 else log_uniform(rng, 80, 700)
        result = level_uv * self._emg() * effort
        if rng.random() < moving:
            pull = self._lagging(effort)
            sway = stretches(rng, self._tracks.either(rng, "motion", 0.3, waves.sway), self._count, self._samples)
            result += (
                min(level_uv * log_uniform(rng, 0.2, 7), 900)
                * pull
                * (self._column(rng.normal(0, 1, len(sway))) + sway / 2)
            )
        return gains * result

    def _lagging(self, effort: np.ndarray) -> np.ndarray:
        """How the skin follows a muscle."""
        lag = np.exp(-seconds(RATE_HZ // 2) / self._rng.uniform(0.04, 0.2))
        return np.convolve(effort, (lag / lag.sum()).astype(np.float32))[: self._samples]

    def _jaw_and_tongue(self) -> np.ndarray:
        """An unloaded jaw takes little effort, so its muscle noise is faint beside its slow waves.

        Those come from the skin that slides over the temples, and from the tongue, whose tip is negative to its root.
        """
        rng, opening = self._rng, self._wave(waves.jaw_openings)
        speed = np.gradient(opening)
        speed /= np.abs(speed).max() + 1e-9
        # The temporal muscles work hardest as they close the jaw.
        effort = (-speed).clip(0) + rng.uniform(0.1, 0.8) * speed.clip(0) + rng.uniform(0.2, 0.8) * opening
        temples = head.reach(self._positions, head.TEMPLES, rng.uniform(1.2, 3)) @ rng.uniform(0.5, 1, 2)
        temples = self._column(temples / temples.max())
        skin = temples * self._column(rng.normal(0, 1, self._count)) * self._lagging(opening)
        tongue = self._lagging(opening * (1 + 0.6 * self._wave(waves.sway))) * sign(rng) * rng.random()
        slow = skin + self._column(head.reach(self._positions, head.MOUTH, 3)[:, 0] * 2) * tongue
        return log_uniform(rng, 7, 45) * temples * self._emg() * effort + log_uniform(rng, 20, 220) * slow

    def _brows(self) -> np.ndarray:
        """The forehead's muscle noise, over the step of its stretched skin and of the lids that it lifts."""
        rng, effort = self._rng, self._wave(waves.raised_brows)
        gains = head.reach(self._positions, head.FOREHEAD, rng.uniform(0.8, 2)).sum(axis=1)
        gains = self._column(gains / max(gains.max(), 0.3))
        skin = self._column(rng.normal(rng.normal(0, 0.8), 0.5, self._count)) * self._lagging(effort)
        return gains * (log_uniform(rng, 9, 90) * self._emg() * effort + log_uniform(rng, 25, 350) * skin)

    def _bad_contact(self) -> np.ndarray:
        rng = self._rng
        way = pick(rng, {"contact": 0.35 * self._rarely, "pop": 0.13, "step": 0.3, "lifted": 0.15, "railed": 0.02})
        if way == "railed":
            start, stop = np.sort(rng.integers(self._samples, size=2))
            at_rail = (np.arange(self._samples) >= start) & (np.arange(self._samples) < stop)
            return sign(rng) * log_uniform(rng, 1e3, 1e5) * at_rail
        wave = self._wave(waves.lifted) if way == "lifted" else self._wave(waves.pops, way)
        return sign(rng) * log_uniform(rng, 130, 600 if rng.random() < 0.5 else 2500) * wave

    def _patchy_gains(self) -> np.ndarray:
        """Gains that depend on each electrode's contact, not on its place."""
        rng = self._rng
        hit = rng.random(self._count) < rng.uniform(0.3, 1.2)
        hit[self._recording :] &= rng.random() < 0.4
        hit[rng.integers(self._recording)] = True
        return self._column(np.where(hit, 1, 0.1 * (rng.random() < 0.4)) * rng.uniform(0.55, 1.3, self._count))

    @staticmethod
    def _column(values: np.ndarray) -> np.ndarray:
        return values.astype(np.float32)[:, None]
