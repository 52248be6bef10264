"""Make the first boot run the installer, and keep what Raspberry Pi Imager has put in the same files."""

import json
import re
from pathlib import Path

import yaml

from edge.errors import EdgeError
from firmware_bridge.flash import card_paths
from firmware_bridge.flash.targets import Target

OWN_FIRSTRUN = Path(__file__).parent / "device" / "firstrun.sh"
OWN_RUN = f"{card_paths.MOUNT}/{card_paths.FIRSTRUN}"
# With `|| true`, the user's own steps go on whatever becomes of ours.
HOOK = f"{card_paths.INSTALL_COMMAND} || true"
# cloud-init's runcmd comes after the first-user wizard, which waits for a keyboard. Its bootcmd comes before the system
# is up, so that only queues the installer.
EARLY_HOOK = f"{card_paths.INSTALL_COMMAND} --queue || true"
HEADER = "#cloud-config"
BY_SSH = "boot the Pi once and use edge-flash user@host"


def first_boot_files(target: Target) -> dict[str, bytes]:
    """The files that start the installer, in the order to write them."""
    if target.running or card_paths.STATUS in target.names:
        return {}  # the installer has run there, so it looks for an update at every boot
    cmdline = _text(target, "cmdline.txt")
    run = re.search(r"(?:^|\s)systemd\.run=(\S+)", cmdline)
    files = {}
    if {"user-data", "meta-data"} & target.names:
        files["user-data"] = with_bootcmd(_text(target, "user-data") if "user-data" in target.names else "")
    if run and run[1] != OWN_RUN:
        script = re.sub(r"^/boot/(firmware/)?", "", run[1])
        if script in target.names:
            files[script] = with_install_step(_text(target, script))
        elif not files:
            raise EdgeError(f"cmdline.txt already runs {run[1]!r}, which is not on the card: {BY_SSH}")
    elif not files:
        files[card_paths.FIRSTRUN] = OWN_FIRSTRUN.read_text()
        # The firmware reads only the first line. The three words go last, where first-run scripts cut them off.
        first, _, rest = cmdline.strip().partition("\n")
        words = f"systemd.run={OWN_RUN} systemd.run_success_action=reboot systemd.unit=kernel-command-line.target"
        files["cmdline.txt"] = cmdline if run else f"{first.rstrip()} {words}\n{rest}"
    return {name: text.encode(errors="surrogateescape") for name, text in files.items()}


def cloud_init_is_spent(target: Target) -> bool:
    """Whether the card has booted already, after which cloud-init no longer acts on user-data."""
    if target.running or card_paths.STATUS in target.names or "user-data" not in target.names:
        return False
    # The first boot takes these words out as it grows the root partition.
    return not re.search(r"\s(resize|init=\S+|systemd\.run=\S+)(\s|$)", _text(target, "cmdline.txt"))


def with_install_step(script: str) -> str:
    """A first-run script that also installs, once the login and Wi-Fi are set."""
    if HOOK in script:
        return script
    if not re.match(r"#!.*\b(ba|da)?sh\b", script):
        raise EdgeError(f"the card's first-run script is not a shell script, so nothing can be added to it: {BY_SSH}")
    # Raspberry Pi OS rewrites the script from the line where it removes itself, so ours must come before that.
    clean_up = re.search(r"^rm\b.*firstrun\.sh\s*$", script, re.MULTILINE)
    head, tail = (script[: clean_up.start()], script[clean_up.start() :]) if clean_up else script.partition("\n")[::2]
    return f"{head.removesuffix(chr(10))}\n{HOOK}\n{tail}"


def with_bootcmd(text: str) -> str:
    """cloud-init's user-data with the installer first among its boot commands. Every other line stays as it is."""
    text = text.removeprefix("\ufeff") if text.strip() else f"{HEADER}\n"
    try:
        settings, tree = yaml.safe_load(text) or {}, yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, ValueError) as error:
        line = f" at line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
        raise EdgeError(f"the card's user-data is not valid YAML{line}: mend it, or write the card again") from error
    commands = (settings.get("bootcmd") or []) if isinstance(settings, dict) else None
    if not re.match(rf"\s*{HEADER}\s", f"{text}\n") or not isinstance(commands, list):
        raise EdgeError(f"the card's user-data is not a {HEADER} file with a list for bootcmd: {BY_SSH}")
    if EARLY_HOOK in commands:
        return text
    wanted = settings | {"bootcmd": [EARLY_HOOK, *commands]}
    merged = _inserted(text, tree)
    try:
        if yaml.safe_load(merged) == wanted:
            return merged
    except yaml.YAMLError:
        pass
    # An unusual layout keeps its meaning, and loses its comments.
    return f"{HEADER}\n{yaml.safe_dump(wanted, sort_keys=False)}"


def _inserted(text: str, tree: yaml.Node | None) -> str:
    item, newline = json.dumps(EARLY_HOOK), "\r\n" if "\r\n" in text else "\n"
    pairs = tree.value if isinstance(tree, yaml.MappingNode) else []
    node = next((value for key, value in reversed(pairs) if key.value == "bootcmd"), None)
    if node is None:
        return text + newline * (not text.endswith("\n")) + f"bootcmd:{newline}  - {item}{newline}"
    at = node.start_mark.index
    if not isinstance(node, yaml.SequenceNode):
        return f"{text[:at]} [{item}]{text[node.end_mark.index :]}"
    if node.flow_style:
        return f"{text[: at + 1]}{item}, {text[at + 1 :]}"
    return f"{text[:at]}- {item}{newline}{' ' * node.start_mark.column}{text[at:]}"


def _text(target: Target, name: str) -> str:
    return target.read(name).decode(errors="surrogateescape")
