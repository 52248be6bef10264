"""Errors of the exporters, and silence for all else that converters say."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from io import StringIO

from edge.errors import EdgeError
from edge.models.native_log import stderr_muted


class ExportError(EdgeError):
    """An architecture and a file format that cannot go together."""


@contextmanager
def quiet() -> Iterator[None]:
    """The converter reports on stdout, on stderr, in logs and in warnings. What matters comes as an exception."""
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(), stderr_muted(), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(logging.NOTSET)


def first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
