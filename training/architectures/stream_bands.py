"""The streaming network's frames, and the filters that it starts from."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from edge.dsp.neighbours import lowpass
from edge.dsp.overlap import cross_fade
from training.architectures.blocks import wavelets

RATE = 128
HOP = 16  # samples per frame
# A frame sees its last INPUT samples, and gives the artifact in OUTPUT of them from START on.
INPUT, START, OUTPUT = 72, 32, 24
# The top of each band in Hz, and how many coefficients hold it. The first SLOW coefficients are the slow part.
BANDS = {2.5: 3, 5.5: 3, 9: 4, 12: 3, 15.5: 3, 19.5: 4, 25: 4, 33: 6, 64: 10}
SPLIT_HZ, SLOW, COEFFICIENTS = 9, 10, 40
GLIMPSES = 24


def _lowpass(hz: float) -> Tensor:
    """(OUTPUT, INPUT): the output samples, low-passed with no shift in time."""
    places = np.arange(START, START + OUTPUT)
    # The split must be one filter for all samples. The other bands are as sharp as each sample's look-ahead allows.
    reach = INPUT - int(places[-1]) if hz == SPLIT_HZ else np.minimum(INPUT - places, START)[:, None]
    return torch.from_numpy(lowpass(hz / RATE, INPUT, places, reach)).float()


def parts() -> Tensor:
    """(2 * OUTPUT, INPUT): the slow and the fast part of the output samples, which add up to them."""
    return torch.cat((_lowpass(SPLIT_HZ), _lowpass(RATE / 2) - _lowpass(SPLIT_HZ)))


def filter_bank() -> tuple[Tensor, Tensor]:
    """Analysis (COEFFICIENTS, INPUT) and synthesis (2 * OUTPUT, COEFFICIENTS), whose product is nearly `parts`."""
    analysis, synthesis, below = [], [], torch.zeros(OUTPUT, INPUT)
    weights = torch.from_numpy(cross_fade(OUTPUT, HOP)).float()[:, None].sqrt()
    for hz, count in BANDS.items():
        band, below = _lowpass(hz) - below, _lowpass(hz)
        analysis.append(torch.linalg.svd(weights * band)[2][:count])
        synthesis.append(
            functional.pad(band @ analysis[-1].T, (0, 0, 0, OUTPUT) if hz <= SPLIT_HZ else (0, 0, OUTPUT, 0))
        )
    return torch.cat(analysis), torch.cat(synthesis, dim=1)


def glimpses() -> Tensor:
    """(GLIMPSES, INPUT): the spectrum of the newest samples, and the outline of them all."""
    centres = torch.tensor([4.0, 12, 20, 28, 52, 58, 64, 70])[:, None]
    outline = torch.exp(-(((torch.arange(INPUT) - centres) / 3) ** 2) / 2)
    return torch.cat((functional.pad(wavelets(16, 22, 0.34), (INPUT - 20, -2)), functional.normalize(outline)))


def frames_of(signal: Tensor) -> Tensor:
    """(scenes, channels, samples) from a cold start, as (frames, scenes, channels, INPUT)."""
    return functional.pad(signal, (INPUT - HOP, 0)).unfold(2, INPUT, HOP).permute(2, 0, 1, 3).contiguous()
