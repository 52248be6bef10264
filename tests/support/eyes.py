"""A simulated cap whose brain signal, blinks and glances are known apart."""

from typing import NamedTuple

import numpy as np

import edge
from edge.dsp.positions import position_of
from tests.support.electrodes import CAP, RATE, cap, waves

WAYS = {"live": {}, "offline": {"filter": "none"}, "instant": {"lookahead": False}}
BLINK_EVERY_S = 3.1


class Scene(NamedTuple):
    names: list
    brain: np.ndarray
    blinks: np.ndarray
    evoked: np.ndarray  # a wave of 10 uV at Fz under each blink, with a random sign

    def map(self, change, names=None):
        return Scene(names or self.names, *(change(each) for each in self[1:]))

    @property
    def signal(self):
        return self.brain + self.blinks


def field(names, centre, width):
    return np.exp(-0.5 * ((np.array([position_of(name) for name in names]) - centre) ** 2).sum(axis=1) / width**2)


def blink_field(names, turn=0.0):
    places = np.array([position_of(name) for name in names])
    sizes = sum(np.exp(-2.6 * np.hypot(*(places - (x + turn, 1.1)).T)) for x in (-0.3, 0.3))
    return sizes / sizes.max()


def pulses(seconds, sizes, width_s=0.07):
    time_s = np.arange(round(seconds * RATE)) / RATE
    return sizes[(time_s / BLINK_EVERY_S).astype(int)] * np.exp(-0.5 * ((time_s % BLINK_EVERY_S - 2) / width_s) ** 2)


def scene(seconds=50, names=CAP, turn=0.0, seed=0):
    rng = np.random.default_rng(seed)
    blinks = np.outer(blink_field(names, turn), pulses(seconds, rng.uniform(180, 300, 999)))
    evoked = np.outer(field(names, (0, 0.45), 0.5), pulses(seconds, rng.choice([-10, 10], 999)))
    return Scene(list(names), 0.7 * cap(seconds, names, seed=seed), blinks, evoked)


def glances(seconds, names=CAP):
    x, y = np.array([position_of(name) for name in names]).T
    gaze = np.repeat(np.resize([0, 70, 0, -55, 0, 0, 45, 0, -80], round(seconds / 0.775) + 1), round(0.775 * RATE))
    gaze = np.convolve(gaze, np.hanning(10) / np.hanning(10).sum(), "same")[: round(seconds * RATE)]
    return np.outer(x * np.exp(-(((y - 0.7) / 0.6) ** 2)), gaze)


def tension(seconds, names=CAP):
    noise = waves(np.random.default_rng(5), 1, round(seconds * RATE), 18, 75)[0]
    return np.outer(field(names, position_of("T7"), 0.3), 14 * noise)


def cleaned(signal, names, way="live", **choices):
    return edge.clean(signal, RATE, names, **WAYS[way], **choices)


def as_given(signal, way="live"):
    return signal if way == "offline" else edge.preprocess(signal, RATE)


def share(got, wanted, rows=slice(None), from_s=25):
    """How much of `wanted` there is in `got`, once the filter has had time to learn."""
    got, wanted = (np.nan_to_num(each[rows, round(from_s * RATE) :]) for each in (got, wanted))
    return float(np.sum(got * wanted) / np.sum(wanted * wanted))


def left_and_kept(scene, way="live", rows=slice(None), from_s=25, **choices):
    """The share of the blinks that is left, and of the waves under them that is kept."""
    without, with_ = (cleaned(scene.signal + each, scene.names, way, **choices) for each in (0, scene.evoked))
    brain, blinks, evoked = (as_given(each, way) for each in scene[1:])
    return share(without - brain, blinks, rows, from_s), share(with_ - without, evoked, rows, from_s)


def sources_of(signal, names, rate=RATE, **choices):
    """The name of every source that a stream removes at any time."""
    stream, found = edge.Stream(rate, names, detect=False, **choices), set()
    for start in range(0, signal.shape[1], 2 * round(rate)):
        stream.push(signal[:, start : start + 2 * round(rate)])
        found |= {source.name for source in stream.sources}
    return found
