"""The signs of each fault in one second, found by comparing every channel with the others.

A channel's "own" signal is what is left once the channel most like it has explained all it can. Brain waves, blinks
and seizures reach several electrodes and leave little of it, while a fault of one electrode is all its own.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from edge.dsp.positions import Position
from edge.electrodes.spectra import Spectra, band

SLOWEST, SLOW, MIDDLE, FAST = band(1, 2), band(1, 12), band(3, 16), band(20, 45)
CALM = band(5, 14)  # above the eyes and below the muscles
SLOW_HZ, CALM_HZ, FAST_HZ = ((each.stop - each.start) // 2 for each in (SLOW, CALM, FAST))
TINY_UV2 = 1e-6

# Ratios are of amplitudes. They were set on training recordings alone; docs/electrodes.md says how.
HUM_RATIO, LOUD_HUM_RATIO, LEAST_HUM_UV, MOST_HUM_UV = 5.0, 3.0, 20.0, 50.0
LOOSE_RATIO, LOOSE_OWN_RATIO, LEAST_LOOSE_UV = 1.1, 2.6, 8.0
NETWORK_EASES = 1.5  # those limits, where the network sees bad contact
NOISY_RATIO, NOISY_OWN_RATIO, NOISY_CALM_RATIO, LEAST_NOISY_UV = 1.3, 2.2, 2.2, 5.0
LONE_NOISY_UV = 30.0
WILD_RATIO, WILD_UV = 10.0, 150.0
# A tilt is the power in a fast hertz over that in a slower one, so white noise has 1.
MUSCLE_TILT, HISS_TILT = 2.8, 0.25
OFF_SECONDS, OFF_LIKENESS, USUAL_LIKENESS, OFF_LEAST_SIZE = 6, 0.25, 0.65, 0.4
BRIDGED_UV, BRIDGED_SHARE, FAINT_UV = (0.8, 3.0), 0.015, 0.7  # a share of the channel's size, within these limits
LEAST_BRIDGED_UV = 3.0  # channels this small are alike without a bridge
LARGE_UV = 30.0
# How far channels may differ, as a share of their size, for a loose reference to be blamed. Electrodes that sit close
# together are alike anyway.
COMMON_SHARE_SPREAD, COMMON_SHARE_CLOSE = 0.45, 0.15

# The rows of `Second.signs`, and of `Second.figures`.
SIGNS = HUM, SHARED_HUM, NOISE, LOOSENESS, SHARED_LOOSENESS, UNLIKENESS, BRIDGE, FAINTNESS = range(8)
FIGURES = LEVEL, HUM_UV, MAINS, OWN_SLOW, OWN_FAST, LIKENESS, DISTANCE, NEAREST, USUAL_HUM, USUAL_SLOW, USUAL_FAST = (
    range(11)
)


class Second(NamedTuple):
    """Each has a column for each channel. A sign is a ratio of powers, and above 1 it speaks for its fault."""

    signs: np.ndarray
    figures: np.ndarray
    powers_uv2: np.ndarray  # (channels, frequencies)


class Signs:
    """`sites` has each channel's place on the head, where it is known."""

    def __init__(self, spectra: Spectra, sites: Sequence[Position | None]) -> None:
        self._spectra, self._count = spectra, len(sites)
        self._whitening = np.repeat(np.sqrt(spectra.hz), 2)[MIDDLE]
        self._shapes: deque[np.ndarray] = deque(maxlen=OFF_SECONDS)
        self._mains_hz = np.array(spectra.mains_hz)
        places = np.array([site or (np.nan, np.nan) for site in sites])
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        spread = np.count_nonzero(apart > 0.9) > apart.size / 3
        self._common_share = COMMON_SHARE_SPREAD if spread else COMMON_SHARE_CLOSE
        # Where no second electrode by the eyes could explain a blink, the network's word is taken for it.
        by_the_eyes = places[:, 1] > 0.5
        witnesses = np.count_nonzero((apart < 0.75) & by_the_eyes, axis=1) - 1
        self._blinks_alone = np.isnan(places[:, 0]) | (witnesses < 1) & (by_the_eyes | (len(sites) < 6))

    def of(self, raw: np.ndarray, lost: np.ndarray | None, dead: Sequence[int], kinds: Mapping[int, str]) -> Second:
        """`dead` rows are left out. `kinds` has the network's label for each row in which it saw an artifact."""
        parts, hum = self._spectra.of(raw, lost)
        signs, figures = np.zeros((len(SIGNS), self._count)), np.full((len(FIGURES), self._count), np.nan)
        squares = parts * parts
        second = Second(signs, figures, squares[:, ::2] + squares[:, 1::2])
        shape = parts[:, MIDDLE] * self._whitening
        shape /= np.sqrt(np.einsum("ij,ij->i", shape, shape) + TINY_UV2)[:, None]
        self._shapes.append(shape)
        if not dead:
            self._compare(parts, hum, slice(None), kinds, signs, figures)
        elif len(dead) < self._count:
            shape[dead] = 0
            rows = np.delete(np.arange(self._count), dead)
            found = signs[:, rows], figures[:, rows]
            kinds = {place: kinds[row] for place, row in enumerate(rows.tolist()) if row in kinds}
            self._compare(parts[rows], hum[rows], rows, kinds, *found)
            signs[:, rows], figures[:, rows] = found
            figures[NEAREST, rows] = rows[found[1][NEAREST].astype(int)]
        return second

    def _compare(
        self,
        parts: np.ndarray,
        hum: np.ndarray,
        rows: slice | np.ndarray,
        kinds: Mapping[int, str],
        signs: np.ndarray,
        figures: np.ndarray,
    ) -> None:
        count = len(parts)
        products = np.array([parts[:, each] @ parts[:, each].T for each in (SLOW, FAST, CALM)])
        diagonals = products.reshape(3, -1)[:, :: count + 1]
        powers = diagonals + TINY_UV2
        diagonals[:] = 0
        own = np.maximum(powers - (products * products / powers[:, None]).max(axis=2), TINY_UV2)
        # The usual channel is a third of the way up, so that more than half of them may be bad.
        usual = np.sort(np.concatenate((powers, own)))[:, count // 3].tolist()
        usual_slow, usual_fast, _, usual_own_slow, usual_own_fast, usual_own_calm = usual
        level = powers[0] + powers[1]
        figures[LEVEL], figures[OWN_SLOW : OWN_FAST + 1] = np.sqrt(level), np.sqrt(own[:2])
        figures[USUAL_SLOW], figures[USUAL_FAST] = usual_own_slow**0.5, usual_own_fast**0.5
        # Few channels lie far apart and differ by nature, so they must differ by more.
        doubt = {1: np.inf, 2: 16.0, 3: 6.0, 4: 2.5, 5: 1.5}.get(count, 1.0)
        slow, fast, calm = own
        tilt = SLOW_HZ / FAST_HZ * fast / slow

        loose = slow / max(
            doubt * LOOSE_RATIO**2 * usual_slow, doubt * LOOSE_OWN_RATIO**2 * usual_own_slow, LEAST_LOOSE_UV**2
        )
        noisy = fast / max(
            doubt**0.5 * max(NOISY_RATIO**2 * usual_fast, NOISY_OWN_RATIO**2 * usual_own_fast), LEAST_NOISY_UV**2
        )
        # Steady muscle is fast too, but hardly reaches the calm band. The louder the hiss, the less is asked there.
        noisy = np.minimum(noisy, calm / (NOISY_CALM_RATIO**2 * usual_own_calm) * (noisy / 2).clip(1, 2.5))
        if count < 3:
            noisy = np.maximum(noisy, fast / LONE_NOISY_UV**2)
        for row, kind in kinds.items():
            if kind == "electrode" or (kind == "motion" and count > 2):
                # With nothing to compare, or when most are as bad, the network alone can tell.
                alone = count < 3 or slow[row] > max(0.4 * powers[0, row], LARGE_UV**2)
                loose[row] = max(NETWORK_EASES**2 * loose[row], 2.0 * alone)
            elif kind == "eye" and self._blinks_alone[rows][row]:
                loose[row] = min(loose[row], 1)
            elif kind == "muscle" and count < 3:
                noisy[row] = min(noisy[row], 1)
        if max(loose.max(), noisy.max()) > 0.5:
            # Bad contact is slow, a brain rhythm is not, and muscle grows with frequency where hiss is level.
            slowest = np.einsum("ij,ij->i", parts[:, SLOWEST], parts[:, SLOWEST])
            signs[LOOSENESS] = np.minimum.reduce((loose, 10 * slowest / powers[0], HISS_TILT / tilt))
            signs[NOISE] = np.minimum.reduce((noisy, MUSCLE_TILT * FAST_HZ / CALM_HZ * calm / fast, tilt / HISS_TILT))
            wild = slow > max(WILD_UV**2, doubt * WILD_RATIO**2 * usual_slow)
            signs[NOISE, wild & (signs[LOOSENESS] <= 1) & (tilt < 1) & (loose > 1)] = 2

        self._hum(hum, powers[1], signs, figures)
        if count >= 4 and len(self._shapes) >= OFF_SECONDS - 1:
            seen = (powers[0] > OFF_LEAST_SIZE**2 * usual_slow) & (tilt < 0.5)
            self._unlikeness(rows, seen, signs, figures)
        signs[FAINTNESS] = FAINT_UV**2 / level
        self._likeness(products[0] + products[1], level, "eye" in kinds.values(), signs, figures)

    def _hum(self, hum: np.ndarray, fast: np.ndarray, signs: np.ndarray, figures: np.ndarray) -> None:
        if not hum.size:
            return
        power = hum.max(axis=1, initial=0)
        usual = float(np.sort(power)[(len(power) - 1) // 2])
        figures[HUM_UV], figures[USUAL_HUM] = np.sqrt(power), usual**0.5
        figures[MAINS] = self._mains_hz[hum.argmax(axis=1)]
        limit = min(max(HUM_RATIO**2 * usual, LEAST_HUM_UV**2), max(LOUD_HUM_RATIO**2 * usual, MOST_HUM_UV**2))
        limit = limit if len(power) > 1 else MOST_HUM_UV**2
        signs[HUM] = power / np.maximum(limit, fast / 2)  # loud hiss has peaks by chance
        if len(power) > 1:
            signs[SHARED_HUM] = np.minimum(usual / MOST_HUM_UV**2, power / LEAST_HUM_UV**2)

    def _unlikeness(self, rows: slice | np.ndarray, seen: np.ndarray, signs: np.ndarray, figures: np.ndarray) -> None:
        """One second is too short to tell a weak correlation from none, so this looks back over several."""
        shapes = np.concatenate(self._shapes, axis=1)[rows]
        products = shapes @ shapes.T
        diagonal = products.reshape(-1)[:: len(shapes) + 1]
        seconds = diagonal + TINY_UV2  # in which each was alive
        diagonal[:] = 0
        figures[LIKENESS] = likeness = np.abs(products).max(axis=1) / seconds
        telling = seen & (np.sort(likeness)[(len(likeness) - 1) // 2] > USUAL_LIKENESS)
        signs[UNLIKENESS] = np.minimum(OFF_LIKENESS / (likeness + TINY_UV2), 1 + telling)

    def _likeness(
        self,
        products: np.ndarray,
        level: np.ndarray,
        blinking: bool,
        signs: np.ndarray,
        figures: np.ndarray,
    ) -> None:
        """Two channels that are the same are bridged. All that are large and nearly the same share a bad reference."""
        count = len(level)
        distances = level[:, None] + level - 2 * products
        distances.reshape(-1)[:: count + 1] = np.inf
        figures[NEAREST] = distances.argmin(axis=1)
        if count == 1:
            return
        nearest = distances.min(axis=1).clip(TINY_UV2)
        figures[DISTANCE] = np.sqrt(nearest)
        if nearest.min() < 2 * BRIDGED_UV[1] ** 2:
            limit = (BRIDGED_SHARE**2 * level).clip(BRIDGED_UV[0] ** 2, BRIDGED_UV[1] ** 2)
            signs[BRIDGE] = np.minimum(limit / nearest, level / LEAST_BRIDGED_UV**2)
        if count > 2 and (least := float(level.min())) > LARGE_UV**2 / 2:
            middle = count * (count - 1) // 2
            usual = float(np.partition(distances, middle, axis=None)[middle])
            sign = min(least / LARGE_UV**2, self._common_share**2 * least / max(usual, TINY_UV2))
            signs[SHARED_LOOSENESS] = min(sign, 1) if blinking and self._common_share == COMMON_SHARE_CLOSE else sign
