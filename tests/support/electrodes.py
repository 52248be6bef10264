"""A simulated cap, and the faults that are put into caps."""

import numpy as np

from edge.dsp.positions import position_of

RATE = 160
CAP = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]


def waves(rng, rows, samples, low_hz, high_hz, slope=0.0, rate=RATE):
    """Noise of size 1 within a band, whose amplitude falls with the frequency to the power of `slope`."""
    hz = np.fft.rfftfreq(samples, 1 / rate)
    gains = ((hz >= low_hz) & (hz <= high_hz)) / hz.clip(low_hz) ** slope
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(rows, samples))) * gains, samples)
    return noise / noise.std(axis=1, keepdims=True)


def cap(seconds, names=CAP, rate=RATE, seed=0):
    """20 uV of smooth fields over the head, with a little noise on each electrode."""
    rng, places = np.random.default_rng(seed), np.array([position_of(name) for name in names])
    gains = np.exp(-((places[:, None] - rng.uniform(-1.2, 1.2, (60, 2))) ** 2).sum(axis=2) / 0.9)
    signal = gains @ waves(rng, 60, round(seconds * rate), 1, 48, 0.7, rate)
    return 20 * signal / signal.std(axis=1, keepdims=True) + rng.normal(0, 1.5, signal.shape)


def with_fault(signal, state, row=8, rate=RATE, partner=9):
    rng, spoilt, samples = np.random.default_rng(1), signal.copy(), signal.shape[1]
    if state == "bridged":
        spoilt[[row, partner]] = signal[[row, partner]].mean(axis=0) + rng.normal(0, 0.4, (2, samples))
        return spoilt
    spoilt[row] = {
        "flat": 0,
        "railed": 187_500,
        "missing": np.nan,
        "loose": signal[row] + 150 * waves(rng, 1, samples, 0.5, 10, 1, rate)[0],
        "noisy": signal[row] + rng.normal(0, 60, samples),
        "humming": signal[row] + 80 * 2**0.5 * np.sin(2 * np.pi * 50 * np.arange(samples) / rate),
        "off the head": 14 * waves(rng, 1, samples, 1, 48, 0.7, rate)[0],
    }[state]
    return spoilt
