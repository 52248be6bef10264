"""What every command shares: one-line errors, progress, missing extras, stop signals, and files that appear whole."""

import argparse
import errno
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from edge.errors import EdgeError

SCRATCH_LETTERS = 40  # of the name, so that the longest that a disk allows can still be written
INSIST_S = 1.0  # `timeout` and some shells send one signal twice


def printable(text: str) -> str:
    """The text with nothing in it that a terminal, a line-based format or an EDF field would act on."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)


def say(text: str, passing: bool = False, bell: bool = False) -> None:
    """A line on stderr. A `passing` one shows only in a terminal, until the next."""
    if sys.stderr.isatty():
        print("\r\x1b[K" + printable(text) + "\a" * bell, end="" if passing else "\n", file=sys.stderr, flush=True)
    elif not passing:
        print(printable(text), file=sys.stderr, flush=True)


def add_version_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and exit"
    )


class _Version(argparse.Action):
    """Looks the version up only when asked, since importing importlib.metadata would slow every start."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(parser.prog, version("eeg-edge"))
        except PackageNotFoundError:
            parser.exit(1, f"{parser.prog}: eeg-edge is not installed: run pip install . in its folder\n")
        parser.exit()


def run_command(name: str, work: Callable[[], int | None]) -> int:
    """Run a command's work and give its exit code, with a user's mistake as one line on stderr."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a pipe on Windows cannot hold every name
    try:
        code = work() or 0
        if sys.stdout:
            sys.stdout.flush()  # at exit, a failure would be a traceback
        return code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _abandon_stdout()  # the reader left, as `head` does
        return 141
    except (EdgeError, OSError, MemoryError) as error:
        message = reason_for(error)
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        _abandon_stdout()
    print(printable(f"{name}: {message}"), file=sys.stderr)
    return 1


def reason_for(error: EdgeError | OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return "the memory ran out: close other programs, or give it less at a time"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    return str(error)


def _abandon_stdout() -> None:
    """Python would complain again when it flushes stdout at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Wrap the imports of an optional package, so that its absence names the extra that brings it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise EdgeError(f"this needs {error.name}, from the '{extra}' extra: {install_advice(extra)}") from error


def install_advice(extra: str) -> str:
    """How to add an extra. The project is not on PyPI, so the command names the place that it was installed from."""
    from edge.extras import advice  # only now, as what it imports would slow every start

    return advice(extra)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Name `path` if the disk fills up, since a failed write names no file."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) and not error.filename:
            error.filename = str(path)
        raise


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to, which becomes `path` only if the block ends without an error."""
    if not path.parent.is_dir():
        raise EdgeError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise EdgeError(f"cannot write {path}: it is a folder or a device, so choose another name")
    scratch = path.with_name(f".{path.stem[:SCRATCH_LETTERS]}.{os.urandom(4).hex()}.part{path.suffix}")
    try:
        with writing_to(path):
            yield scratch
        scratch.replace(path)
    except OSError as error:
        if error.filename and scratch.stem in str(error.filename):
            error.filename = str(path)  # the user knows nothing of the scratch file
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


class StopSignals(ExitStack):
    """End a run in good order on Ctrl-C, on systemd's stop, and when the terminal closes.

    Until the loop first asks for `received`, a signal interrupts at once. So does one that is repeated later.
    """

    def __enter__(self) -> Self:
        self._asked = False
        self._received_s: float | None = None
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)):
                if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup keeps its meaning
                    self.callback(signal.signal, number, signal.signal(number, self._handle))
        return self

    def received(self) -> bool:
        self._asked = True
        return self._received_s is not None

    def _handle(self, *_: object) -> None:
        if self._received_s is None:
            self._received_s = time.monotonic()
        if not self._asked or time.monotonic() - self._received_s > INSIST_S:
            raise KeyboardInterrupt
