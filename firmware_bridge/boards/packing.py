"""The ways in which boards pack whole numbers into bytes."""

from typing import Literal

import numpy as np


def int24(data: np.ndarray) -> np.ndarray:
    """The signed big-endian 24-bit numbers along the last axis of an array of bytes."""
    triples = data.reshape(*data.shape[:-1], data.shape[-1] // 3, 3).astype(np.int32)
    return signed(triples @ np.array([65536, 256, 1]), 24)


def bit_fields(data: bytes, bits: int, count: int, order: Literal["big", "little"]) -> np.ndarray:
    """The first `count` unsigned numbers of `bits` bits each, which run on across the bytes."""
    whole, mask = int.from_bytes(data, order), (1 << bits) - 1
    if order == "little":
        return np.array([whole >> bits * place & mask for place in range(count)])
    return np.array([whole >> 8 * len(data) - bits * (place + 1) & mask for place in range(count)])


def signed(numbers: np.ndarray, bits: int) -> np.ndarray:
    """Two's complement."""
    return (numbers ^ 1 << bits - 1) - (1 << bits - 1)
