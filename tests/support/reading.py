"""Read a source beside a test."""

import numpy as np

from tests.support.running import wait_for


class Reading:
    def __init__(self, source):
        self.source, self.signal, self.markers, self.ended = source, source.missing(), [], False

    def until(self, condition):
        wait_for(lambda: self._step() or condition())
        return self

    def more(self, samples):
        wanted = self.signal.shape[1] + samples
        return self.until(lambda: self.signal.shape[1] >= wanted)

    def _step(self):
        if (chunk := self.source.read()) is None:
            self.ended = True
        else:
            self.signal = np.hstack((self.signal, chunk))
        self.markers += self.source.take_markers()
