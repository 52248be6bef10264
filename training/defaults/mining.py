"""Find blinks, clenches, loose electrodes and quiet stretches in unlabelled recordings.

The rules keep only clear cases. What they find is model-labelled.
"""

from functools import cache

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from edge.dsp.preprocessing import preprocess

RATE = 256
QUIET_SWING_UV = 75.0
SURE_SWING_UV = 220.0


@cache
def _sections(low_hz: float | None, high_hz: float) -> np.ndarray:
    return dsp.butter(4, [low_hz, high_hz] if low_hz else high_hz, "band" if low_hz else "low", fs=RATE, output="sos")


def band(signal: np.ndarray, low_hz: float | None, high_hz: float) -> np.ndarray:
    return dsp.sosfiltfilt(_sections(low_hz, high_hz), signal)


def _swing(signal: np.ndarray, span_s: float) -> np.ndarray:
    size = round(span_s * RATE)
    return ndimage.maximum_filter1d(signal, size) - ndimage.minimum_filter1d(signal, size)


def _runs(mask: np.ndarray, shortest_s: float) -> list[slice]:
    found = [span for (span,) in ndimage.find_objects(ndimage.label(mask)[0])]
    return [span for span in found if span.stop - span.start >= shortest_s * RATE]


def blinks(pair: np.ndarray, lowest_uv: float) -> list[np.ndarray]:
    """Lone, smooth, upward peaks that are alike in a left and a right channel, each scaled to 1."""
    smooth = band(pair, None, 14)
    both = smooth.mean(axis=0)
    peaks, _ = dsp.find_peaks(both, prominence=lowest_uv, width=(0.06 * RATE, 0.35 * RATE), wlen=RATE)
    before, after = round(0.35 * RATE), round(1.1 * RATE)
    time = np.arange(-before, after) / RATE
    taper = np.interp(time, [-0.35, -0.22, 0.5, 1.1], [0, 1, 1, 0])
    # Away from the peak only the slow recovery is the blink's; the rest is that person's EEG.
    near = np.interp(time, [-0.25, -0.15, 0.25, 0.4], [0, 1, 1, 0])
    slow = band(both, None, 3)
    clips = []
    for peak in peaks[(peaks > before) & (peaks < len(both) - after)]:
        span = slice(peak - before, peak + after)
        level = both[span][: round(0.12 * RATE)].mean()
        clip, (left, right) = both[span] - level, smooth[:, span]
        height = clip[before]
        alike = np.corrcoef(left, right)[0, 1] > 0.93 and 0.6 < np.ptp(left) / np.ptp(right) < 1.6
        alone = np.abs(clip[time < -0.2]).max() < 0.15 * height and clip[time > 0.4].max() < 0.25 * height
        if height > lowest_uv and alike and alone and clip.min() > -0.6 * height:
            clips.append((near * clip + (1 - near) * (slow[span] - level)) * taper / height)
    return clips


def clenches(signal: np.ndarray) -> list[np.ndarray]:
    """Stretches whose fast activity is far above the channel's usual level, with unit variance."""
    fast = band(signal, 14, 110)
    for hz in (50, 60, 100):
        fast = dsp.filtfilt(*dsp.iirnotch(hz, 12, RATE), fast)
    found = []
    for row, slow in zip(fast, band(signal, 1, 10), strict=True):
        level = np.sqrt(ndimage.uniform_filter1d(row**2, RATE // 4).clip(0))
        for span in _runs(level > max(18, 3 * np.median(level)), 0.7):
            stretch = row[span] / row[span].std()
            # Pops are spiky and mostly slow; muscle is neither.
            if np.mean(stretch**4) < 7 and slow[span].std() < 1.2 * row[span].std():
                found.append(stretch)
    return found


def pops(signal: np.ndarray) -> list[np.ndarray]:
    """Large, sudden swings of one electrode while the others stay calm, each scaled to 1."""
    smooth = band(signal, None, 40)
    swings = _swing(smooth, 0.5)
    found = []
    for row, swing in enumerate(swings):
        others = np.delete(swings, row, axis=0).max(axis=0)
        for span in _runs(swing > 250, 0.3):
            start, stop = span.start - RATE // 8, span.stop + RATE // 2
            if start < 0 or stop > len(swing) or stop - start > 3 * RATE or others[span].max() > swing[span].max() / 4:
                continue
            clip = (smooth[row, start:stop] - smooth[row, start]) * dsp.windows.tukey(stop - start, 0.3)
            # Leave out clipped swings, and the Muse's aliased hum, which looks like a brain rhythm.
            if np.ptp(signal[row, span]) < 1800 and band(clip, None, 12).std() > 0.9 * clip.std():
                found.append(clip / np.abs(clip).max())
    return found


def restless_stretches(signal: np.ndarray, length_s: float) -> list[np.ndarray]:
    """The moments of cleaned EEG that look most like artifacts, and are too small to be sure of.

    Rows 0 and 1 stay in place, and the row that stands out most comes next.
    """
    swings = _swing(band(signal, 0.5, 5), 0.6)
    fast = np.sqrt(ndimage.uniform_filter1d(band(signal, 20, 45) ** 2, RATE // 4).clip(0))
    oddness = np.maximum(swings / 55, fast / np.maximum(7, 3 * np.median(fast, axis=1, keepdims=True)))
    peaks, _ = dsp.find_peaks(oddness.max(axis=0), height=1, distance=2 * RATE)
    found = []
    for peak in peaks[np.argsort(-oddness.max(axis=0)[peaks], kind="stable")]:
        start = peak - round(0.68 * length_s * RATE)
        span = slice(start, start + round(length_s * RATE))
        if start >= 0 and span.stop <= signal.shape[1] and swings[:, span].max() < SURE_SWING_UV:
            found.append(signal[[0, 1, *(2 + np.argsort(-oddness[2:, peak], kind="stable"))], span])
    return found


def quiet_stretches(signal: np.ndarray, shortest_s: float, swing_uv: float = QUIET_SWING_UV) -> list[np.ndarray]:
    """Raw stretches in which every channel is alive, and none swings far or bursts with fast activity."""
    filtered = preprocess(signal, RATE)
    swing = _swing(filtered, 1)
    fast = np.sqrt(ndimage.uniform_filter1d(band(filtered, 20, 45) ** 2, RATE // 4).clip(0))
    steady = fast < np.maximum(5, 2.2 * np.median(fast, axis=1, keepdims=True))
    calm = ((swing < swing_uv) & (swing > 3) & steady).all(axis=0)
    return [signal[:, span] for span in _runs(calm, shortest_s)]
