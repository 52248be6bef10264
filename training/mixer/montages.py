"""The ways in which people place and reference their electrodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from edge.simulation.head import positions_of
from edge.simulation.shapes import pick

CAP = "Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz".split()  # noqa: SIM905
MORE = "Fpz AF3 AF4 AF7 AF8 FC1 FC2 FC5 FC6 FCz C1 C2 CP1 CP2 CP3 CP4 CP5 CP6 PO3 PO4 PO7 PO8 POz Oz TP9 TP10".split()  # noqa: SIM905
FOREHEAD = ["Fp1", "Fp2", "Fp1", "Fp2", "Fpz", "AF7", "AF8", "AF3", "AF4", "F7", "F8"]
CYTON = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
MUSE = ["TP9", "AF7", "AF8", "TP10"]
EPOC = "AF3 AF4 F3 F4 F7 F8 FC5 FC6 O1 O2 P7 P8 T7 T8".split()  # noqa: SIM905
CHAINS = "Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2", "Fz Cz Pz"
BANANA = [f"{a}-{b}" for chain in map(str.split, CHAINS) for a, b in pairwise(chain)]
OTHER_PAIRS = ["Fpz-Cz", "Pz-Oz", "T7-C3", "C3-Cz", "Cz-C4", "C4-T8", "F7-O1", "F8-O2", "Fp1-Fp2", "F7-F8", "Fpz-O1"]
REFERENCES = {"distant": 0.5, "ear": 0.17, "scalp": 0.1, "average": 0.08, "bipolar": 0.12, "forehead": 0.03}
_DENSE = "AFz F1 F2 F5 F6 FC3 FC4 FT7 FT8 C5 C6 CPz TP7 TP8 P1 P2 P5 P6 T9 T10"
_SITES = CAP + MORE + _DENSE.split()
_PLACES = positions_of(_SITES)


@dataclass(frozen=True)
class Montage:
    """`matrix` @ the signal at `positions` gives the channels, whose `names` say as much as a user's would."""

    names: tuple[str, ...]
    positions: np.ndarray
    matrix: np.ndarray
    recording: int  # how many of the positions come before those that serve as a reference only
    bipolar: bool = False


def montage_of(channels: Sequence[str], reference: Sequence[str] = ()) -> Montage:
    """Electrodes or pairs such as "Fp1-F7". The lone electrodes are against the mean of `reference`."""
    pairs = [name.split("-") for name in channels]
    recording = list(dict.fromkeys(pair[0] for pair in pairs))
    electrodes = list(dict.fromkeys([*recording, *(name for pair in pairs for name in pair[1:]), *reference]))
    matrix = np.zeros((len(pairs), len(electrodes)), np.float32)
    for row, (first, *second) in zip(matrix, pairs, strict=True):
        row[electrodes.index(first)] = 1
        for name in second or reference:
            row[electrodes.index(name)] -= 1 / len(second or reference)
    bipolar = all(len(pair) > 1 and pair[1][0] not in "AM" for pair in pairs)
    return Montage(tuple(channels), positions_of(electrodes), matrix, len(recording), bipolar)


def device_montage(rng: Generator, device: str, names: Sequence[str]) -> Montage:
    """Channels of a "muse", an "epoc" or a "cap", against the reference that it has."""
    usual = {"muse": ["Fpz"], "epoc": [("P3", "M1", "M2")[rng.integers(3)]]}
    return montage_of(names, usual.get(device, []))


def declared_montage(rng: Generator, channels: Sequence[str]) -> Montage:
    """The channels that a model asks for. It is not told what its lone electrodes are measured against."""
    return montage_of(channels, ([], [], ["A1", "A2"], ["M1"], CAP)[rng.integers(5)])


def random_montage(rng: Generator, count: int) -> Montage:
    if count == len(MUSE) and rng.random() < 0.12:
        return device_montage(rng, "muse", MUSE)
    if count == len(EPOC) and rng.random() < 0.5:
        return device_montage(rng, "epoc", EPOC)
    way = "bipolar" if count == len(BANANA) and rng.random() < 0.4 else pick(rng, REFERENCES)
    if way == "bipolar" and count <= len(BANANA):
        return montage_of(_some(rng, BANANA + OTHER_PAIRS * (count < 8), count))
    sites = _sites(rng, count)
    if way == "ear" and rng.random() < 0.5:
        ears = ("M2", "M1") if rng.random() < 0.5 else ("A2", "A1")
        right = positions_of(sites)[:, 0] > 0
        return montage_of([f"{site}-{ears[int(side)]}" for site, side in zip(sites, right, strict=True)])
    if way == "average":
        return montage_of(sites, sites if count >= 8 else ["Fp1", "F4", "F7", "T8", "C3", "Pz", "P8", "O1"])
    choices = {"ear": ["A1", "A2", "M1", "M2"], "scalp": ["Cz", "FCz", "CPz", "Pz", "Fz"], "forehead": ["Fpz", "AFz"]}
    reference = _some(rng, [name for name in choices.get(way, []) if name not in sites], 1)
    return montage_of(
        [f"{site}-{reference[0]}" for site in sites] if reference and rng.random() < 0.2 else sites, reference
    )


def as_named(rng: Generator, names: Sequence[str]) -> tuple[tuple[str, ...], bool]:
    """The names that reach the model, and whether they are real ones: a board often has none, or its defaults."""
    if rng.random() < (0.42 if len(names) == 1 else 0.32):
        return ("",) * len(names), False
    return (tuple(_sites(rng, len(names))), False) if rng.random() < 0.025 else (tuple(names), True)


def _some(rng: Generator, names: Sequence[str], count: int) -> list[str]:
    return [names[index] for index in rng.permutation(len(names))[:count]]


def _sites(rng: Generator, count: int) -> list[str]:
    chance = rng.random()
    if count == len(CYTON) and chance < 0.4:
        return CYTON
    if count > 1 and chance > 0.75:  # close together, as over the motor or the visual cortex
        centre = ((0, 1), (0, 0), (0, -0.9), rng.uniform(-1, 1, 2))[rng.integers(4)]
        return [_SITES[index] for index in np.argsort(((_PLACES - centre) ** 2).sum(axis=1), kind="stable")[:count]]
    # Most headsets have an electrode or two on the forehead.
    frontal = _some(rng, FOREHEAD, int(rng.random() < 0.58) if count == 1 else int(rng.integers(4)))
    others = _some(rng, CAP, len(CAP)) if rng.random() < 0.7 else []
    return list(dict.fromkeys([*frontal, *others, *_some(rng, _SITES, len(_SITES))]))[:count]
