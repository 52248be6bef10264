"""Listen to the board for a few seconds, and report what the judge of electrodes finds."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from edge.detector import Verdict, detect
from edge.dsp.bridging import PREDICTED_S
from edge.dsp.faults import MISSING_SHARE
from edge.dsp.positions import Positions
from edge.electrodes import GOOD, Electrode, Judge, troubles_of
from edge.electrodes.states import DEAD
from edge.errors import EdgeError
from edge.models.loading import resolve_model
from firmware_bridge.boards import Source
from firmware_bridge.doctor.findings import Finding
from firmware_bridge.doctor.probe import probe
from firmware_bridge.doctor.subject import Subject, Unchecked

PATIENCE_S = 5.0
MAX_LOST_SHARE = 0.02


def check_electrodes(subject: Subject) -> Iterator[Finding]:
    if (source := subject.source) is None:
        raise Unchecked("there is no board to listen to: add --board NAME or --lsl-in NAME")
    if subject.config.board:
        subject.require_service_stopped("the board")
    if source.realtime:
        print(f"Listening for {subject.args.duration:g} s. Sit still, with a relaxed jaw.", file=sys.stderr)
    signal = _listen(source, subject.args.duration)
    signal = signal[:, np.isfinite(signal).any(axis=0).argmax() :]  # a board's start is no loss
    rate, names, model = source.sampling_rate, source.channel_names, subject.config.detector or None
    try:
        probe("models", {"detect": model}, rate, names)  # a runtime that does not suit the processor kills its process
        tried = resolve_model(model, "detect", live=True)  # in the runtime that the probe used, and in no other
        verdicts = detect(signal, rate, names, model=tried, rail_uv=source.rail_uv, positions=source.positions)
    except EdgeError:
        verdicts = []
        yield Finding("skip", "the detector does not run, so a loose electrode may go unnoticed")
    yield from judge(signal, rate, names, source.rail_uv, verdicts, source.positions)


def judge(
    signal: np.ndarray,
    rate: float,
    names: Sequence[str],
    rail_uv: float | None,
    verdicts: Iterable[Verdict] = (),
    positions: Positions | None = None,
) -> Iterator[Finding]:
    """Findings on raw (channels, samples) microvolts: one on the losses, and then those on the electrodes."""
    arrived, samples = np.isfinite(signal).any(axis=0), round(rate)
    if arrived.sum() < samples:
        raise EdgeError("less than a second of signal arrived: check the board's power and range")
    seconds = arrived[: len(arrived) // samples * samples].reshape(-1, samples)
    usable = bool(((~seconds).mean(axis=1) <= MISSING_SHARE).any())
    yield _loss(arrived[arrived.argmax() :], rate, usable)
    if not usable:
        return
    judged = Judge(rate, names, rail_uv=rail_uv, positions=positions)
    judged.push(signal, verdicts)
    judged.flush()
    electrodes = list(judged.overall().values())
    yield from map(_finding, names, electrodes)
    if all(each.state in DEAD for each in electrodes) and len(names) > 1:
        yield Finding("fail", "no channel is usable: check the reference (SRB) and bias electrodes first")
    for trouble in troubles_of(electrodes):
        if trouble.shared and trouble.state not in DEAD:
            yield Finding("warn", f"{trouble.headline(names)}: {trouble.remedy}")


def _finding(name: str, electrode: Electrode) -> Finding:
    if electrode.state == GOOD:
        return Finding("ok", f"{name}: {electrode.evidence}")
    if electrode.state in DEAD:
        other_way = "" if electrode.shared else ", or leave the channel out with --channels"
        return Finding("fail", f"{name} is {electrode.state}: {electrode.remedy}{other_way}")
    return Finding("warn", f"{name} is {electrode.state} ({electrode.evidence}): {electrode.remedy}")


def _loss(arrived: np.ndarray, rate: float, usable: bool) -> Finding:
    gaps = np.diff(np.flatnonzero(arrived), append=len(arrived)) - 1
    if not gaps.any():
        return Finding("ok", "no samples were lost")
    share, longest_s = gaps.sum() / len(arrived), gaps.max() / rate
    found = f"{share:.1%} of the samples were lost, for {1000 * longest_s:.0f} ms at most"
    if share <= MAX_LOST_SHARE and longest_s <= PREDICTED_S:
        return Finding("ok", f"{found}; such gaps are bridged")
    remedy = "bring the board nearer, charge it, and put the dongle on an extension lead"
    return Finding("warn", f"{found}: {remedy}") if usable else Finding("fail", f"{found}, too many to judge: {remedy}")


def _listen(source: Source, duration_s: float) -> np.ndarray:
    chunks, wanted = [source.missing()], round(duration_s * source.sampling_rate)
    with source:
        samples, deadline_s = 0, time.monotonic() + duration_s + PATIENCE_S
        while samples < wanted and (not source.realtime or time.monotonic() < deadline_s):
            if (chunk := source.read()) is None:
                break
            chunks.append(chunk)
            samples += chunk.shape[1]
        signal = np.concatenate(chunks, axis=1)[:, :wanted]
        if not np.isfinite(signal).any():
            raise EdgeError(source.fault or f"{source.name} sent no samples: check its power and its range")
    return signal
