"""Describe this Pi to edge-flash, which sends this script over ssh. It changes nothing."""

import hashlib
import json
import shutil
import socket
import sys
import sysconfig
from pathlib import Path

BOOT = Path("/boot/firmware")

if __name__ == "__main__":
    found = [*BOOT.glob("*.txt"), *BOOT.glob("*.toml"), *BOOT.glob("eeg-edge/**/*")]
    files = {str(path.relative_to(BOOT)): path.read_bytes() for path in found if path.is_file()}
    survey = {
        "python": f"{sys.version_info[0]}.{sys.version_info[1]}",
        "multiarch": sysconfig.get_config_var("MULTIARCH"),
        "hostname": socket.gethostname(),
        "free_bytes": [shutil.disk_usage(path).free for path in (BOOT, Path("/var/tmp")) if path.is_dir()],
        "digests": {name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
    }
    print(f"\n{json.dumps(survey)}")
