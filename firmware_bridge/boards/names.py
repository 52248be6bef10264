"""Board names. BrainFlow's list of them is plain Python, so it can be read where its libraries do not load."""

import difflib
import re
from collections.abc import Callable

from edge.errors import EdgeError

DEMO = "demo"
ATHENA, UNICORN, PIEEG_16 = "muse-s-athena", "unicorn", "pieeg-16"
# The boards that our own drivers read, with BrainFlow's ids. It has none for the PiEEG-16.
CYTONS = {"cyton": 0, "cyton-daisy": 2}
MUSES = {"muse-2016": 41, "muse-2": 38, "muse-s": 39, ATHENA: 67}
GANGLIONS = {"ganglion": 1, "ganglion-native": 46}
PIEEGS = {"pieeg": 56, PIEEG_16: 956}
BLUETOOTH_BOARDS = MUSES | GANGLIONS | {UNICORN: 8}
BUILTIN_BOARDS = CYTONS | BLUETOOTH_BOARDS | PIEEGS
_ALIASES = {"daisy": "cyton-daisy"}


def known_boards() -> dict[str, int]:
    """Every board's name and BrainFlow id."""
    try:
        from brainflow.board_shim import BoardIds
    except ImportError:
        return dict(BUILTIN_BOARDS)
    return {_plain(board.name): int(board) for board in BoardIds if board.name != "NO_BOARD"} | BUILTIN_BOARDS


def uses_builtin(board: str, driver: str, brainflow_loads: Callable[[], bool]) -> bool:
    """Whether our own driver reads this board. BrainFlow's turns a PiEEG's negative values positive."""
    if board not in BUILTIN_BOARDS or driver == "brainflow":
        return False
    return driver == "builtin" or board in PIEEGS or not brainflow_loads()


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
