"""A source that a test writes, and a way to push it through outputs."""

import numpy as np

from firmware_bridge.boards import Source
from firmware_bridge.run.config import Config
from firmware_bridge.run.session import Session


def background(channels, seconds, rate=250):
    return np.random.default_rng(0).normal(0, 5, (channels, round(seconds * rate)))


class Scripted(Source):
    """`markers` are (the count of samples read by when it arrives, its sample, its text)."""

    name = "scripted"

    def __init__(self, signal, names, rate=250, markers=(), chunk=50):
        self.sampling_rate, self.channel_names = rate, tuple(names)
        self._signal, self._markers, self._chunk, self._at = signal, list(markers), chunk, 0

    def read(self):
        chunk = self._signal[:, self._at : self._at + self._chunk]
        self._at += chunk.shape[1]
        return chunk if chunk.size else None

    def take_markers(self):
        due = [marker[1:] for marker in self._markers if marker[0] <= self._at]
        self._markers = [marker for marker in self._markers if marker[0] > self._at]
        return due


def play(source, *outputs):
    session = Session(source, Config(clean=True))
    session.outputs += outputs
    session.run(lambda: False)
