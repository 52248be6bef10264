"""Check the tags of a version 5 to 7 MATLAB file. SciPy trusts them, and a wrong one can crash the whole process."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

HEADER_BYTES, BLOCK_BYTES = 128, 1 << 16
# The types of elements, and the classes of arrays.
NUMBERS, MATRIX, COMPRESSED = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}, 14, 15
CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
COMPLEX = 1 << 11


def check_tags(path: Path) -> None:
    """Raises ValueError for a wrong tag. A file that only ends early is left for SciPy to judge."""
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        order = "<" if header[126:] == b"IM" else ">"
        if len(header) < HEADER_BYTES or header[124 + (header[126:127] == b"I")] != 1:  # another version
            return
        while len(tag := file.read(8)) == 8:
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            if kind != COMPRESSED:
                file.seek(start - 8)
            blocks = _inflated(file, size) if kind == COMPRESSED else iter(lambda: file.read(BLOCK_BYTES), b"")
            with suppress(EOFError):
                _Variable(blocks, order).matrix()
            file.seek(start + size)


def _inflated(file: BinaryIO, size: int) -> Iterator[bytes]:
    inflater, stop = zlib.decompressobj(), file.tell() + size
    while not inflater.eof and (packed := inflater.unconsumed_tail or file.read(min(BLOCK_BYTES, stop - file.tell()))):
        yield inflater.decompress(packed, BLOCK_BYTES)
    yield inflater.flush()


class _Variable:
    """Goes through one variable's elements in the order in which SciPy will."""

    def __init__(self, blocks: Iterator[bytes], order: str) -> None:
        self._blocks, self._order, self._held, self._at = blocks, order, b"", 0

    def matrix(self) -> None:
        kind, size = self._integers(self._read(8), "I")
        if kind != MATRIX:
            raise ValueError(f"it has an element of type {kind} in the place of an array")
        if not size:
            return
        flags = self._integers(self._read(16), "I")[2]
        array, cells, fields = flags & 0xFF, 1, 1
        if array != OPAQUE:
            cells = math.prod(self._integers(self._element()[1], "i"))
        parts = {CELL: 0, STRUCT: 0, OBJECT: 1, CHAR: 1, FUNCTION: 0, OPAQUE: 2}
        for _ in range(1 + parts.get(array, 1 + 2 * (array == SPARSE) + bool(flags & COMPLEX))):  # the name is first
            self._element()
        if array in (STRUCT, OBJECT):
            name_bytes = sum(self._integers(self._element()[1], "i"))
            fields = self._element()[0] // max(name_bytes, 1)
        if array in (CELL, STRUCT, OBJECT):
            # SciPy sets aside room for all the cells before it reads one.
            if not 0 <= cells <= max(size, BLOCK_BYTES):
                raise ValueError(f"it claims {cells} cells in {size} bytes")
            for _ in range(cells * fields):
                self.matrix()
        elif array in (FUNCTION, OPAQUE):
            self.matrix()

    def _element(self) -> tuple[int, bytes]:
        """Its size in bytes, and the first of them."""
        tag = self._read(8)
        kind, size = self._integers(tag, "I")
        if (kind & 0xFFFF) not in NUMBERS:
            raise ValueError(f"it has an element of type {kind & 0xFFFF} in the place of numbers")
        if small := kind >> 16:
            return small, tag[4 : 4 + small]
        start = self._read(min(size, 256))
        self._at += size + -size % 8 - len(start)
        return size, start

    def _integers(self, content: bytes, code: str) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._order}{len(content) // 4}{code}", content)

    def _read(self, size: int) -> bytes:
        while self._at + size > len(self._held):
            if (block := next(self._blocks, None)) is None:
                raise EOFError
            passed = min(self._at, len(self._held))
            self._held, self._at = self._held[passed:] + block, self._at - passed
        self._at += size
        return self._held[self._at - size : self._at]
