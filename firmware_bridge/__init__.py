"""The library, wired to hardware: boards, outputs, and the commands that run, record, check and flash."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from firmware_bridge.boards import Source

__all__ = ["open_board"]


@contextmanager
def open_board(
    name: str | int,
    port: str = "",
    *,
    driver: str = "auto",
    options: Mapping[str, str | int] | None = None,
    channels: Sequence[str | int] = (),
    channel_names: Sequence[str] = (),
    wait: bool = False,
) -> Iterator["Source"]:
    """Open a board for the length of a `with` block. The arguments mean what edge-run's flags do.

    Looping over the board gives (channels, samples) chunks of microvolts as they arrive. Lost samples are NaN. A board
    that drops out is opened again: meanwhile its chunks are NaN, and its `fault` says why. One that is absent at the
    start raises an `edge.EdgeError`, unless `wait` is set.
    """
    from firmware_bridge.boards.choose import make_source
    from firmware_bridge.run.config import Config

    settings = {"board": name, "port": port, "driver": driver, "board_options": dict(options or {}), "wait": wait}
    config = Config().updated(settings | {"channels": channels, "channel_names": channel_names})
    with make_source(config) as board:
        yield board
