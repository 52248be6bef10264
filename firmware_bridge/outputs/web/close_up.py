"""What a touch on an electrode shows: its evidence, and its spectrum beside the others'."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge.electrodes import Judge

FLOOR_UV2 = 1e-4  # in a hertz; a flat channel has no decibels


class CloseUps:
    """The judge's findings at one moment, which the viewers' threads can read while the judge goes on."""

    def __init__(self, judge: Judge) -> None:
        self.electrodes = judge.electrodes()
        self._hz, self._powers_uv2 = judge.spectra()

    def bridges(self, names: Sequence[str]) -> list[tuple[int, int]]:
        """The rows of each two electrodes that are bridged with each other."""
        partners = (None if each.shared else each.partner for each in self.electrodes)
        return [(row, names.index(partner)) for row, partner in enumerate(partners) if partner and partner in names]

    def of(self, row: int) -> dict[str, Any]:
        """Spectra are in dB above 1 uV^2/Hz. One that is not known is None."""
        electrode, alive = self.electrodes[row], np.array([each.level_uv is not None for each in self.electrodes])
        own, others = self._powers_uv2[row], self._powers_uv2[alive & (np.arange(len(alive)) != row)]
        return vars(electrode) | {
            "hz": self._hz.tolist(),
            "own_db": _decibels(own) if alive[row] else None,
            "others_db": _decibels(np.sort(others, axis=0)[(len(others) - 1) // 2]) if len(others) else None,
        }


def _decibels(powers_uv2: np.ndarray) -> list[float]:
    return list((10 * np.log10(np.fmax(powers_uv2, FLOOR_UV2))).round(1).tolist())
