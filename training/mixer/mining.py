"""Find blinks, clenches, loose electrodes and quiet stretches in unlabelled recordings.

The rules keep only clear cases. What they find is model-labelled.
"""

from functools import cache

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from edge.dsp.preprocessing import preprocess
from edge.simulation.shapes import RATE_HZ as RATE

QUIET_SWING_UV = 75.0


@cache
def _sections(low_hz: float | None, high_hz: float) -> np.ndarray:
    return dsp.butter(4, [low_hz, high_hz] if low_hz else high_hz, "band" if low_hz else "low", fs=RATE, output="sos")


def band(signal: np.ndarray, low_hz: float | None, high_hz: float) -> np.ndarray:
    return dsp.sosfiltfilt(_sections(low_hz, high_hz), signal)


def swing_of(signal: np.ndarray, span_s: float) -> np.ndarray:
    size = round(span_s * RATE)
    return ndimage.maximum_filter1d(signal, size) - ndimage.minimum_filter1d(signal, size)


def runs(mask: np.ndarray, shortest_s: float) -> list[slice]:
    found = [span for (span,) in ndimage.find_objects(ndimage.label(mask)[0])]
    return [span for span in found if span.stop - span.start >= shortest_s * RATE]


def without_hum(signal: np.ndarray) -> np.ndarray:
    for hz in (50, 60, 100, 120):
        signal = dsp.filtfilt(*dsp.iirnotch(hz, 12, RATE), signal)
    return signal


def blink_peaks(pair: np.ndarray, lowest_uv: float) -> np.ndarray:
    """The samples of smooth, upward peaks that are alike in a left and a right channel."""
    smooth, reach = band(pair, None, 14), RATE // 3
    peaks, _ = dsp.find_peaks(smooth.mean(axis=0), prominence=lowest_uv, width=(0.06 * RATE, 0.35 * RATE), wlen=RATE)
    found = []
    for peak in peaks[(peaks > reach) & (peaks < pair.shape[1] - reach)]:
        left, right = smooth[:, peak - reach : peak + reach]
        if np.corrcoef(left, right)[0, 1] > 0.9 and 0.6 < np.ptp(left) / np.ptp(right) < 1.6:
            found.append(peak)
    return np.array(found, int)


def blinks(pair: np.ndarray, lowest_uv: float) -> list[np.ndarray]:
    """The blinks that stand alone, each scaled to 1."""
    both, peaks = band(pair.mean(axis=0), None, 14), blink_peaks(pair, lowest_uv)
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
        clip = both[span] - level
        height = clip[before]
        alone = np.abs(clip[time < -0.2]).max() < 0.15 * height and clip[time > 0.4].max() < 0.25 * height
        if height > lowest_uv and alone and clip.min() > -0.6 * height:
            clips.append((near * clip + (1 - near) * (slow[span] - level)) * taper / height)
    return clips


def steps_of(signal: np.ndarray) -> np.ndarray:
    """At each sample, the mean of the next 0.14 s less that of the last."""
    half = RATE // 14
    level = ndimage.uniform_filter1d(signal, 2 * half)
    return np.roll(level, -half, axis=-1) - np.roll(level, half, axis=-1)


def glances(left: np.ndarray, right: np.ndarray, lowest_uv: float) -> np.ndarray:
    """The samples at which the two sides of the forehead, each against its middle, step in opposite directions."""
    down, up = -steps_of(left), steps_of(right)
    usual_uv = 1.5 * np.median(np.abs(up + down))
    peaks, _ = dsp.find_peaks(np.abs(up + down), max(lowest_uv, 3.5 * usual_uv), distance=RATE // 3)
    return peaks[(up * down > 0.12 * (up + down) ** 2)[peaks] & (peaks > RATE) & (peaks < len(up) - RATE)]


def field_of(changes: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each row's share of the events' `size`, from its (rows, events) changes. A median, so that pops do not count."""
    return np.median(changes / size, axis=1)


def steady_muscle(signal: np.ndarray) -> list[np.ndarray]:
    """The fast activity, at unit variance, of the rows whose spectrum is still strong and level far above beta."""
    fast, middle = (np.median(_level(band(signal, *hz)), axis=1) for hz in ((35, 70), (8, 20)))
    tense = np.flatnonzero((fast > 12) & (fast > 1.3 * middle) & (fast > 3 * np.median(fast)))
    rows = band(signal[tense, : 30 * RATE], 16, 110) if len(tense) else signal[:0]
    return [row / row.std() for row in rows if np.mean((row / row.std()) ** 4) < 7]


def clenches(signal: np.ndarray) -> list[tuple[int, slice, np.ndarray]]:
    """Each row and span whose fast activity is far above the row's usual level, and that activity at unit variance."""
    found = []
    for index, (row, slow) in enumerate(zip(band(signal, 14, 110), band(signal, 1, 10), strict=True)):
        level = _level(row)
        for span in runs(level > max(18, 3 * np.median(level)), 0.7):
            stretch = row[span] / row[span].std()
            # Pops are spiky and mostly slow; muscle is neither.
            if np.mean(stretch**4) < 7 and slow[span].std() < 1.2 * row[span].std():
                found.append((index, span, stretch))
    return found


def _level(signal: np.ndarray) -> np.ndarray:
    return np.sqrt(ndimage.uniform_filter1d(signal**2, RATE // 4).clip(0))


def as_clip(wave: np.ndarray) -> np.ndarray:
    """A swing that starts and ends at 0, and peaks at 1."""
    clip = (wave - wave[0]) * dsp.windows.tukey(len(wave), min(0.3, RATE / 2 / len(wave)))
    return clip / np.abs(clip).max()


def pops(signal: np.ndarray) -> list[np.ndarray]:
    """Large, sudden swings of one electrode while the others stay calm, each scaled to 1."""
    smooth = band(signal, None, 40)
    swings = swing_of(smooth, 0.5)
    found = []
    for row, swing in enumerate(swings):
        others = np.delete(swings, row, axis=0).max(axis=0)
        for span in runs(swing > 250, 0.3):
            start, stop = span.start - RATE // 8, span.stop + RATE // 2
            if start < 0 or stop > len(swing) or stop - start > 3 * RATE or others[span].max() > swing[span].max() / 4:
                continue
            clip = as_clip(smooth[row, start:stop])
            # Leave out clipped swings, and the Muse's aliased hum, which looks like a brain rhythm.
            if np.ptp(signal[row, span]) < 1800 and band(clip, None, 12).std() > 0.9 * clip.std():
                found.append(clip)
    return found


def calm(signal: np.ndarray, eyes: np.ndarray, swing_uv: float = QUIET_SWING_UV) -> np.ndarray:
    """Where every row is `even`, and the trace `eyes` is still."""
    still = swing_of(band(eyes, 0.7, 6), 0.8) < 0.55 * swing_uv
    return even(signal, swing_uv).all(axis=0) & still


def resting_swing_uv(eyes: np.ndarray) -> float:
    """How far a trace of the eyes swings within a blink's time, when they do nothing."""
    return float(np.percentile(swing_of(band(eyes, 0.7, 14), 0.8), 15))


def eyes_at_rest(upward: np.ndarray, most_uv: float) -> np.ndarray:
    """Where a trace of the blinks swings no further than is usual for this person, and less than `most_uv`."""
    return _usual(swing_of(band(upward, 0.7, 6), 0.8), 28, most_uv)


def gaze_at_rest(rightward: np.ndarray) -> np.ndarray:
    """The same for the steps of a trace from one temple to the other."""
    return _usual(ndimage.maximum_filter1d(np.abs(steps_of(rightward)), RATE // 2), 38, 80)


def _usual(size_uv: np.ndarray, least_uv: float, most_uv: float) -> np.ndarray:
    return size_uv < np.clip(1.9 * np.percentile(size_uv, 20), least_uv, most_uv)


def relaxed(signal: np.ndarray) -> np.ndarray:
    """For each row, where its fast activity is too small to be a tense muscle's for certain."""
    return ndimage.uniform_filter1d(_level(band(signal, 25, 45)), RATE) < 18


def even(signal: np.ndarray, swing_uv: float) -> np.ndarray:
    """For each row, where it is alive, and neither swings far nor bursts with fast activity."""
    filtered = preprocess(signal, RATE)
    swing, fast = swing_of(filtered, 1), _level(band(filtered, 20, 45))
    return (swing < swing_uv) & (swing > 3) & (fast < np.maximum(5, 2.2 * np.median(fast, axis=1, keepdims=True)))


def joined(signal: np.ndarray, keep: np.ndarray, shortest_s: float = 2.5) -> np.ndarray:
    """The kept stretches end to end, faded into each other so that no join looks like an artifact."""
    rising = np.sin(np.linspace(0, np.pi / 2, RATE // 2))
    parts = [np.zeros((len(signal), len(rising)))]
    for span in runs(keep, shortest_s):
        part = dsp.detrend(signal[:, span])
        parts[-1][:, -len(rising) :] = parts[-1][:, -len(rising) :] * rising[::-1] + part[:, : len(rising)] * rising
        parts.append(part[:, len(rising) :])
    return np.hstack(parts)[:, len(rising) :]
