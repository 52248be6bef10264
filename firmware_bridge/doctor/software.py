"""Checks of the runtimes, BrainFlow, the config, the models, the LSL streams and the service."""

import subprocess
from collections.abc import Iterator
from importlib.util import find_spec

from edge.cli import install_advice
from edge.decoding.objections import reasons_from
from edge.errors import EdgeError
from edge.models.loading import NOUNS, ROLES, SHIPPED, default_file
from edge.models.runtimes import PACKAGES, installed_runtime
from firmware_bridge.boards.brainflow_board import BUILD_HELP
from firmware_bridge.boards.choose import builtin_extra
from firmware_bridge.boards.lsl_library import ambiguity, full_name, load_pylsl, named
from firmware_bridge.doctor.findings import Finding
from firmware_bridge.doctor.probe import Crash, probe, version_of
from firmware_bridge.doctor.subject import CARD, SERVICE, Subject, Unchecked
from firmware_bridge.run.hysteresis import Hysteresis

TRIAL_RATE_HZ = 250.0
LOOK_S = 3.0
DRIVER_MODULES = {"bluetooth": "bleak", "pieeg": "periphery"}  # by extra


def check_runtimes(subject: Subject) -> Iterator[Finding]:
    installed = {suffix: package for suffix in PACKAGES if (package := installed_runtime(suffix))}
    if not installed:
        yield Finding("fail", "no inference runtime is installed: pip install onnxruntime (32-bit: tflite-runtime)")
    for suffix, package in installed.items():
        paths = dict.fromkeys(ROLES, str(default_file(suffix)))
        try:
            probe("models", paths, TRIAL_RATE_HZ, None)
        except Crash as crash:
            remedy = f"it may not suit this processor, so install another version of {package}"
            yield Finding("fail", f"{version_of(package)} {crash}: {remedy}")
        except EdgeError as error:
            yield Finding("fail", str(error))
        else:
            yield Finding("ok", f"{version_of(package)} runs the default model")


def check_brainflow(subject: Subject) -> Iterator[Finding]:
    error = subject.brainflow_error
    if error is None:
        yield Finding("ok", f"{version_of('brainflow')} loads its libraries")
    elif isinstance(error, Crash):
        yield Finding("fail", f"BrainFlow {error}: install it again, or build it as {BUILD_HELP} describes")
    elif subject.config.board and not subject.needs_brainflow:
        yield Finding("ok", f"BrainFlow does not load here, and the board {subject.config.board} does not need it")
    else:
        remedy = f": pip install brainflow, or for a Pi build it ({BUILD_HELP}) and give it to edge-flash --brainflow"
        yield Finding(
            "fail" if subject.needs_brainflow else "warn", f"{error}{'' if find_spec('brainflow') else remedy}"
        )


def check_config(subject: Subject) -> Iterator[Finding]:
    config, origin = subject.config, subject.args.config or "the flags"
    if (config.lsl or config.lsl_in or config.lsl_markers) and not find_spec("pylsl"):
        yield Finding("fail", f"LSL needs the 'lsl' extra: {install_advice('lsl')}")
    if (extra := builtin_extra(config)) and subject.uses_builtin and not find_spec(DRIVER_MODULES[extra]):
        yield Finding("fail", f"the {config.board} needs the '{extra}' extra: {install_advice(extra)}")
    if config.lsl_in:  # an installation must not depend on whether the amplifier is on
        yield Finding("ok", f"{origin}: the LSL stream {config.lsl_in!r}")
    elif source := subject.source:
        described = f"{len(source.channel_names)} channels at {source.sampling_rate:g} Hz"
        yield Finding("ok", f"{origin}: {source.name}, {described}")
    elif subject.args.config:
        yield Finding("fail", f'{origin} names no board: add a line such as board = "cyton"')
    else:
        raise Unchecked("none was given: add --config FILE or --board NAME")


def check_models(subject: Subject) -> Iterator[Finding]:
    config = subject.config
    try:
        source = None if config.lsl_in else subject.source
    except EdgeError:
        source = None  # the config check reports that, and the models can be tried without it
    paths = {"detect": config.detector or config.shipped_model}
    if config.cleans:
        paths["clean"] = config.cleaner or config.shipped_model
    if config.decoder:
        paths["decode"] = config.decoder
    rate, names = (source.sampling_rate, source.channel_names) if source else (TRIAL_RATE_HZ, None)
    try:
        labels = probe("models", paths, rate, names)
    except Crash as crash:
        raise EdgeError(
            f"running {' and '.join(paths.values())} {crash}: check the runtime, or export again"
        ) from crash
    Hysteresis(labels["detect"], (), config.alert_on)
    reasons_from(config.abstain_on, labels["detect"][1:])
    for task, path in paths.items():
        yield Finding("ok", f"the {path} {NOUNS[task]} runs" if path in SHIPPED else f"{path} runs")


def check_lsl(subject: Subject) -> Iterator[Finding]:
    config = subject.config
    if not config.lsl_in and not config.lsl_markers:
        raise Unchecked("the settings read no stream")
    if config.lsl_markers:
        found = named(load_pylsl().resolve_streams(LOOK_S), config.lsl_markers)
        if len(found) == 1:
            yield Finding("ok", f"the marker stream {full_name(found[0])!r} is there")
        else:
            absent = f"there is no marker stream {config.lsl_markers!r} yet: start it, on the same network"
            yield Finding("warn", ambiguity(found) if found else absent)
    if config.lsl_in and (source := subject.source):
        yield Finding("ok", f"{source.name}: {len(source.channel_names)} channels at {source.sampling_rate:g} Hz")


def check_service(subject: Subject) -> Iterator[Finding]:
    state = subject.service_state
    if not state:
        raise Unchecked("none is set up here")
    if state == "active":
        show = ["systemctl", "show", "--value", "--property=StatusText", SERVICE]
        said = subprocess.run(show, capture_output=True, text=True, errors="replace").stdout.strip()
        yield Finding("ok", f"running, and says: {said}" if said else "running")
    elif state == "inactive":
        yield Finding("warn", "stopped: start it with sudo systemctl start eeg-edge")
    else:
        yield Finding("fail", f"not running ({state}): journalctl -u eeg-edge says why")
    if (rejection := CARD / "eeg-edge" / "rejected.txt").is_file():
        yield Finding("warn", f"the last update failed: {rejection} says why; mend that and run edge-flash again")
