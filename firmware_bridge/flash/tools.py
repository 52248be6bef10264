"""Run the programs that edge-flash relies on."""

import shutil
import subprocess
from collections.abc import Sequence
from typing import Any

from edge.cli import printable
from edge.errors import EdgeError


def run_tool(command: Sequence[object], failure: str, remedy: str, **options: Any) -> bytes:
    """A program's output. If it fails, the error quotes its complaint between `failure` and `remedy`."""
    arguments = [str(argument) for argument in command]
    if not shutil.which(arguments[0]):
        raise EdgeError(f"{failure} ({arguments[0]} is not installed): {remedy}")
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run(arguments, capture_output=True, **options)
    if result.returncode:
        lines = result.stderr.decode(errors="replace").strip().splitlines() or [f"exit code {result.returncode}"]
        complaint = next((line for line in reversed(lines) if line.startswith(("ERROR:", "E:"))), lines[-1])
        raise EdgeError(f"{failure} ({printable(complaint.strip())[:300]}): {remedy}")
    return result.stdout
