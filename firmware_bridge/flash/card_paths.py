"""Where things go on the boot partition. device/install.py reads the same places."""

MOUNT = "/boot/firmware"
CONFIG = "eeg-edge.toml"
FOLDER = "eeg-edge"
RUNTIME = f"{FOLDER}/runtime"
INSTALLER = f"{RUNTIME}/install.py"
MODELS = f"{FOLDER}/models"
FIRSTRUN = f"{FOLDER}/firstrun.sh"
PREVIOUS_CONFIG = f"{FOLDER}/previous.toml"  # what a failed update goes back to
# The Pi writes these.
STATUS = f"{FOLDER}/status.txt"
REJECTED = (f"{FOLDER}/rejected.txt", f"{FOLDER}/rejected.toml")

INSTALL_COMMAND = f"/usr/bin/python3 -I {MOUNT}/{INSTALLER}"
