"""Draw signal as text."""

import numpy as np

BRAILLE = 0x2800
_DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_ASCII_LEVELS = "'-._"


def draw(signal: np.ndarray, columns: int, rows: int, range_uv: float, unicode: bool = True) -> list[list[str]]:
    """For each channel, `rows` lines of `columns` letters that span +-`range_uv`. NaN leaves a blank.

    The signal's length must be a multiple of 2 * `columns`.
    """
    height = 4 * rows
    slices = signal.reshape(len(signal), 2 * columns, -1)
    # Each column of dots runs from the lowest sample to the highest, so no spike falls between two.
    levels = ((0.5 - slices / (2 * range_uv)) * height).clip(0, height - 0.01)
    top, bottom = np.floor(levels.min(axis=2)), np.floor(levels.max(axis=2))
    dot = np.arange(height)[:, None]
    dots = ((top[:, None] <= dot) & (dot <= bottom[:, None])).reshape(len(signal), rows, 4, columns, 2)
    if unicode:
        cells = (dots * _DOT_BITS[:, None, :]).sum(axis=(2, 4))
        letters = np.where(cells, BRAILLE + cells, ord(" "))
    else:
        lit = dots.any(axis=4)
        level = np.array([ord(letter) for letter in _ASCII_LEVELS])[lit.argmax(axis=2)]
        letters = np.select([lit.sum(axis=2) > 2, lit.any(axis=2)], [ord("|"), level], ord(" "))
    return [["".join(map(chr, line)) for line in channel] for channel in letters.tolist()]
