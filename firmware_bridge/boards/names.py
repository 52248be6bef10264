"""Board names. BrainFlow's list of them is plain Python, so it can be read where its libraries do not load."""

import difflib
import re

from edge.errors import EdgeError

DEMO = "demo"
CYTON, CYTON_DAISY = 0, 2
BUILTIN_BOARDS = {"cyton": CYTON, "cyton-daisy": CYTON_DAISY}  # our own driver reads these without BrainFlow
_ALIASES = {"daisy": "cyton-daisy"}


def known_boards() -> dict[str, int]:
    """Every board's name and BrainFlow id."""
    try:
        from brainflow.board_shim import BoardIds
    except ImportError:
        return dict(BUILTIN_BOARDS)
    return {_plain(board.name): int(board) for board in BoardIds if board.name != "NO_BOARD"}


def find_board(name: str | int) -> tuple[str, int]:
    """The name and id of the board that `cyton`, `CYTON_BOARD` or `0` means."""
    text = str(name).strip()
    plain = _ALIASES.get(_plain(text), _plain(text))
    for boards in (BUILTIN_BOARDS.copy, known_boards):
        for known, number in boards().items():
            if text == str(number) or plain.replace("-", "") == known.replace("-", ""):
                return known, number
    close = difflib.get_close_matches(plain, known_boards(), 3)
    hint = f"did you mean {' or '.join(close)}? " if close else ""
    raise EdgeError(f"there is no board {text!r}: {hint}edge-run --list-boards names them all")


def _plain(name: str) -> str:
    return "-".join(word for word in re.split(r"[\s_+-]+", name.lower()) if word != "board")
