"""The lines of a text file, whatever its encoding and line ends."""

import codecs
from collections.abc import Generator
from pathlib import Path

from edge.recordings.recording import RecordingError

MAX_LINE_CHARACTERS = 1 << 17
BLOCK_CHARACTERS = 1 << 17
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FALLBACK = "eeg-edge-cp1252"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Numbers read the same in every code page, so a wrong guess can only misspell a name.
codecs.register_error(_FALLBACK, _as_windows_text)


def decode(content: bytes) -> str:
    """UTF-8, with any other byte taken as Windows-1252."""
    return content.decode("utf-8", _FALLBACK)


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that begins like this, or None if it is not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    head = head.rstrip(b"\0")
    for encoding, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    controls = sum(byte < 9 or 13 < byte < 26 for byte in head)
    return "utf-8" if controls <= len(head) // 200 else None


def is_utf8(path: Path) -> bool:
    """Judged by its first block."""
    with path.open("rb") as file:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(file.read(BLOCK_CHARACTERS))
        except UnicodeDecodeError:
            return False
    return True


def line_blocks(path: Path, encoding: str) -> Generator[tuple[list[str], bool], None, None]:
    """Lists of lines, each with whether its last line was ended. An unended line comes last, on its own."""
    with path.open(encoding=encoding, errors=_FALLBACK if encoding == "utf-8" else "ignore") as file:
        rest, number = "", 0
        while text := file.read(BLOCK_CHARACTERS):
            # Joined files repeat the byte-order mark.
            *lines, rest = (rest + text.replace("\ufeff", "")).split("\n")
            # A crash leaves zeros at the end of a file, and DOS left its end mark.
            rest = rest.rstrip("\0\x1a")
            for place, line in enumerate([*lines[:1], rest]):  # the others are shorter than a block
                if len(line) > MAX_LINE_CHARACTERS:
                    number += place * len(lines)
                    raise RecordingError(
                        f"line {number + 1} is over the limit of {MAX_LINE_CHARACTERS} characters; "
                        "a table needs one row for each sample and one column for each channel"
                    )
            number += len(lines)
            if lines:
                yield lines, True
        if rest:
            yield [rest], False
