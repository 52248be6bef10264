"""LSL and BrainFlow's streamer multicast, so they only ever run in a network namespace that has just loopback."""

import functools
import inspect
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

_UP = 'ip link set lo up && ip route add 224.0.0.0/4 dev lo && exec "$@"'
PRIVATE = ["unshare", "--map-root-user", "--net", "sh", "-c", _UP, "sh"]
_RUN = """import pathlib, runpy, sys
names = runpy.run_path(sys.argv[1])
names[sys.argv[2]].__wrapped__(pathlib.Path(sys.argv[3]))"""


def require_private_network():
    if not find_spec("pylsl"):
        pytest.skip("needs the lsl extra")
    if sys.platform != "linux" or subprocess.run([*PRIVATE, "true"], capture_output=True).returncode:
        pytest.skip("needs a private network namespace, from unshare and ip")


def in_private_network(test):
    """Run a test, whose one argument is `tmp_path`, in a process of its own in there."""

    @functools.wraps(test)
    def run(tmp_path):
        require_private_network()
        command = [*PRIVATE, sys.executable, "-c", _RUN, inspect.getfile(test), test.__name__, tmp_path]
        assert subprocess.run(command, cwd=Path(__file__).parents[2], timeout=300).returncode == 0

    return run
