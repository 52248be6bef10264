"""Listen to the board for a few seconds, and judge each electrode by rule."""

import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from edge.dsp.bridging import PREDICTED_S, Bridge
from edge.dsp.faults import MISSING_SHARE, find_faults
from edge.dsp.hum import hum_powers_uv2, measurable_mains_hz
from edge.errors import EdgeError
from firmware_bridge.boards import Source
from firmware_bridge.doctor.findings import Finding
from firmware_bridge.doctor.subject import Subject, Unchecked

PATIENCE_S = 5.0
MAX_LOST_SHARE = 0.02
EEG_BAND_HZ = (2, 40)
# Rules of thumb, as RMS: resting EEG is 5 to 50 uV, and an ADS1299's own noise is under 1 uV.
MIN_EEG_UV, MAX_EEG_UV, MAX_MAINS_UV = 1.0, 100.0, 50.0
BRIDGED_SHARE = 0.02  # of a channel's amplitude, left in its difference from another
REMEDIES = {
    "flat": "plug its lead in, or leave the channel out with --channels",
    "railed": "it has no contact, so seat the electrode and add gel, or leave the channel out with --channels",
    "missing": "check the board's battery and range",
}


def check_electrodes(subject: Subject) -> Iterator[Finding]:
    if (source := subject.source) is None:
        raise Unchecked("there is no board to listen to: add --board NAME or --lsl-in NAME")
    if subject.config.board:
        subject.require_service_stopped("the board")
    if source.realtime:
        print(f"Listening for {subject.args.duration:g} s. Sit still, with a relaxed jaw.", file=sys.stderr)
    signal = _listen(source, subject.args.duration)
    yield from judge(signal, source.sampling_rate, source.channel_names, source.rail_uv)


def judge(signal: np.ndarray, rate: float, names: Sequence[str], rail_uv: float | None) -> Iterator[Finding]:
    """Findings on raw (channels, samples) microvolts. Each figure is a median over seconds, which a blink leaves be."""
    arrived = np.isfinite(signal).any(axis=0)
    samples = round(rate)
    if arrived.sum() < samples:
        raise EdgeError("less than a second of signal arrived: check the board's power and range")
    signal, arrived = signal[:, arrived.argmax() :], arrived[arrived.argmax() :]  # a board's start is no loss
    whole = len(arrived) // samples * samples
    judged = (~arrived[:whole]).reshape(-1, samples).mean(axis=1) <= MISSING_SHARE
    yield _loss(arrived, rate, judged.any())
    if not (seconds := judged.sum()):
        return
    # Cutting the gaps out would break the hum's phase, and smear it over the EEG.
    bridged = Bridge(rate, len(signal)).push(signal, ~np.isfinite(signal))
    raw, windows = (each[:, :whole].reshape(len(signal), -1, samples)[:, judged] for each in (signal, bridged))
    counts = Counter(item for second in range(seconds) for item in find_faults(raw[:, second], rail_uv).items())
    faults = {row: fault for (row, fault), count in counts.items() if 2 * count >= seconds}
    taper = np.hanning(samples)
    spectra = np.fft.rfft((windows - windows.mean(axis=2, keepdims=True)) * taper)
    spectra *= np.sqrt(2 / (samples * (taper**2).sum()))  # so that a band's norm is its RMS
    eeg = spectra[..., EEG_BAND_HZ[0] : EEG_BAND_HZ[1] + 1]
    hum_uv = np.median(np.sqrt(hum_powers_uv2(windows, rate)[0]), axis=1)
    for row, (name, level_uv) in enumerate(zip(names, _rms_uv(eeg), strict=True)):
        mains_uv, mains_hz = max(zip(hum_uv[row], measurable_mains_hz(rate), strict=True), default=(0, 0))
        alike = _rms_uv(eeg - eeg[row]) < BRIDGED_SHARE * level_uv
        twins = [names[other] for other in range(len(names)) if alike[other] and other != row]
        if row in faults:
            yield Finding("fail", f"{name} is {faults[row]}: {REMEDIES[faults[row]]}")
        elif mains_uv > MAX_MAINS_UV:
            remedy = "improve its contact and the bias electrode's, and move away from power leads"
            yield Finding("warn", f"{name} has {mains_uv:.0f} uV of {mains_hz} Hz hum: {remedy}")
        elif level_uv > MAX_EEG_UV:
            yield Finding("warn", f"{name} is noisy, at {level_uv:.0f} uV: seat the electrode, and tape its lead down")
        elif level_uv < MIN_EEG_UV:
            yield Finding(
                "warn", f"{name} has only {level_uv:.1f} uV: check that gel does not join it to the reference"
            )
        elif twins:
            remedy = "wipe away gel between them; if all are alike, check the reference electrode"
            yield Finding("warn", f"{name} has the same signal as {twins[0]}: {remedy}")
        else:
            hum = f", and {mains_uv:.0f} uV of mains hum" if mains_hz else ""
            yield Finding("ok", f"{name}: {level_uv:.0f} uV{hum}")
    if len(faults) == len(names) > 1:
        yield Finding("fail", "no channel is usable: check the reference (SRB) and bias electrodes first")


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


def _rms_uv(band: np.ndarray) -> np.ndarray:
    return np.median(np.linalg.norm(band, axis=2), axis=1)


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
