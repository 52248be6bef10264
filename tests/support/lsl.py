"""An amplifier's program and an experiment's, on the real liblsl. Use these only in a private network."""

import threading

import numpy as np

CHANNELS = (("Fp1", "microvolts", "EEG"), ("Cz", "microvolts", "EEG"))
# For a Python that has only what edge-flash placed.
AMPLIFIER = """
import random, time
from firmware_bridge.boards.lsl_library import load_pylsl
pylsl = load_pylsl()
outlet = pylsl.StreamOutlet(pylsl.StreamInfo("amp", "EEG", 2, 250, "float32", ""))
while True:
    outlet.push_chunk([[random.gauss(0, 20), random.gauss(0, 20)] for _ in range(25)])
    time.sleep(0.1)
"""


class Amplifier:
    """Sends 10 samples at a time. `values(indices)` gives them as (channels, samples); `lost` ones are left out.

    Its clock runs `drift` fast. With `stamped` off, liblsl stamps each chunk when it is sent, as many programs let it.
    """

    def __init__(
        self,
        values,
        name="amp",
        channels=CHANNELS,
        rate=250,
        kind="float32",
        drift=0,
        stamped=True,
        lost=(),
        content="EEG",
    ):
        import pylsl

        self._lsl, self._values, self._stamped, self._lost = pylsl, values, stamped, lost
        self._info = pylsl.StreamInfo(name, content, len(channels), rate, kind, "")
        node = self._info.desc().append_child("channels")
        for fields in filter(None, channels):
            channel = node.append_child("channel")
            for key, value in zip(("label", "unit", "type", "scaling_factor"), fields, strict=False):
                channel.append_child_value(key, value)
        self._zero_s, self._rate = pylsl.local_clock(), (rate or 250) * (1 + drift)

    def time_of(self, index):
        return self._zero_s + index / self._rate

    def now(self):
        """The index of the newest sample."""
        return int((self._lsl.local_clock() - self._zero_s) * self._rate)

    def __enter__(self):
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()

    def _send(self):
        outlet, first = self._lsl.StreamOutlet(self._info), self.now()
        while not self._stop.wait(max(0, self.time_of(first + 9) - self._lsl.local_clock())):
            indices = np.setdiff1d(np.arange(first, first + 10), self._lost)
            samples = np.transpose(self._values(indices)).tolist()
            if self._stamped:
                for index, sample in zip(indices, samples, strict=True):
                    outlet.push_sample(sample, self.time_of(index))
            else:
                outlet.push_chunk(samples)
            first += 10


def counting(indices):
    """Each sample's index on the first channel, and a wave of EEG's size on the second."""
    return np.array([indices, 20 * np.sin(indices)])


def experiment(name="events", kind="string", rate=0):
    """An outlet for markers, once something listens to it."""
    import pylsl

    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, rate, kind, ""))
    assert outlet.wait_for_consumers(60)
    return outlet
