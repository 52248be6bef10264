"""Measure the judge of electrodes on real recordings: python -m benchmarks.electrodes. See docs/electrodes.md."""

import argparse
import math
import statistics
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import edge
from edge.dsp.positions import sites_of
from edge.dsp.resample import Resampler
from edge.electrodes import Judge, Repair, Span
from firmware_bridge.boards.base import POLL_S
from firmware_bridge.run import command
from firmware_bridge.run.config import Config
from firmware_bridge.run.session import Session

FAULTS = ("flat", "loose", "noisy", "off the head", "humming", "bridged")
BEFORE_S, FAULT_S, AFTER_S = 8, 16, 14
PROMPT_S = 10
COST_S, COST_ROUNDS = 30, 3


def judged(signal: np.ndarray, like: edge.Recording) -> Judge:
    rate, names = like.sampling_rate, like.channel_names
    judge = Judge(rate, names, rail_uv=like.rail_uv)
    judge.push(signal, edge.detect(signal, rate, names, rail_uv=like.rail_uv))
    return judge


def spoilt(
    recording: edge.Recording, fault: str, row: int, motion: np.ndarray, stranger: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The signal with this fault throughout. `motion` and `stranger` have size 1, and take the channel's."""
    signal, rate = recording.signal.copy(), recording.sampling_rate
    samples, size_uv = signal.shape[1], edge.preprocess(signal[[row]], rate).std()
    if fault == "bridged":
        places = np.array([site or (9, 9) for site, _ in sites_of(recording.channel_names)])
        rows = np.argsort(np.linalg.norm(places - places[row], axis=1))[:2]
        signal[rows] = signal[rows].mean(axis=0) + rng.normal(0, 0.7, (2, samples))
        return signal
    signal[row] = {
        "flat": 0,
        "loose": signal[row] + 4 * size_uv * np.roll(motion, rng.integers(len(motion)))[:samples],
        "noisy": signal[row] + rng.normal(0, 2 * size_uv, samples),
        "off the head": size_uv * stranger[:samples],
        "humming": signal[row] + 100 * 2**0.5 * np.sin(2 * np.pi * 60 * np.arange(samples) / rate),
    }[fault]
    return signal


def own_spans(signal: np.ndarray, like: edge.Recording) -> list[Span]:
    return [span for span in judged(signal, like).spans if not span.shared]


def of_size_one(recording: edge.Recording, row: int, rate: float) -> np.ndarray:
    filtered = edge.preprocess(recording.signal[[row]], recording.sampling_rate)
    resampled: np.ndarray = Resampler(recording.sampling_rate, rate, 1).push(filtered)[0]
    return resampled / float(resampled.std())


def times(recordings: Sequence[edge.Recording], args: argparse.Namespace) -> None:
    """Put each fault into one electrode that was good throughout, and take it away again."""
    rng, rate = np.random.default_rng(0), recordings[0].sampling_rate
    motion = of_size_one(edge.read_recording(args.motion), 0, rate)
    strangers = [of_size_one(each, len(each.signal) - 1, rate) for each in (*recordings[1:], recordings[0])]
    trials: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
    for recording, stranger in zip(recordings, strangers, strict=True):
        recording.signal = recording.signal[:, : round((BEFORE_S + FAULT_S + AFTER_S) * rate)]
        bad = {span.row for span in own_spans(recording.signal, recording)}
        good = [row for row in range(len(recording.signal)) if row not in bad]
        for fault in FAULTS if good else ():
            row, begin = int(rng.choice(good)), round((BEFORE_S - rng.random()) * rate)
            signal, end = recording.signal.copy(), begin + round(FAULT_S * rate)
            signal[:, begin:end] = spoilt(recording, fault, row, motion, stranger, rng)[:, begin:end]
            spans = [span for span in own_spans(signal, recording) if span.row == row]
            shown, cleared = (spans[0].found, spans[-1].cleared) if spans else (math.inf, math.nan)
            trials[fault].append(
                ((shown - begin) / rate, (cleared - end) / rate, bool(spans) and spans[0].state == fault)
            )
    print("| Fault | Shown | Named rightly | Seconds to show | Within 10 s | Seconds to clear | Within 10 s |")
    print("|---" * 7 + "|")
    for fault, results in trials.items():
        found = [each for each in results if math.isfinite(each[0])]
        cells = [fault, f"{len(found)} of {len(results)}", sum(named for *_, named in found)]
        for waits_s in list(zip(*found, strict=True))[:2]:
            cells += [
                f"{statistics.median(waits_s):.1f} ({max(waits_s):.1f})",
                sum(each <= PROMPT_S for each in waits_s),
            ]
        print("|", " | ".join(map(str, cells)), "|")


def changes_of(spans: Sequence[Span], channels: int) -> Iterator[list[float]]:
    """For each channel, the samples at which its state changed."""
    for row in range(channels):
        yield sorted({at for span in spans if span.row == row for at in (span.found, span.cleared)} - {math.inf})


def changes(recordings: Sequence[edge.Recording], args: argparse.Namespace) -> None:
    """How often an electrode's own state changes in recordings as they are, and how much of the time is marked."""
    signal_s = electrode_s = 0.0
    count, held_s, marked_s = 0, list[float](), Counter[str]()
    for recording in recordings:
        (channels, samples), rate = recording.signal.shape, recording.sampling_rate
        spans = judged(recording.signal, recording).spans
        signal_s, electrode_s = signal_s + samples / rate, electrode_s + channels * samples / rate
        for moments in changes_of([span for span in spans if not span.shared], channels):
            count += len(moments)
            held_s += [(later - earlier) / rate for earlier, later in pairwise(moments)]
        for span in spans:
            marked_s[span.state + " (shared)" * span.shared] += round((min(span.cleared, samples) - span.found) / rate)
    print(f"{signal_s / 60:.1f} min: {count} changes, or {3600 * count / electrode_s:.1f} an hour for each electrode")
    if held_s:
        brief = sum(each < 5 for each in held_s)
        print(f"states between two changes: {len(held_s)}, median {statistics.median(held_s):.0f} s, {brief} under 5 s")
    shares = ", ".join(f"{state} {100 * each / electrode_s:.1f}" for state, each in marked_s.most_common())
    print(f"marked: {100 * marked_s.total() / electrode_s:.1f} % of the electrodes' time ({shares or 'none'})")


def repair(recordings: Sequence[edge.Recording], args: argparse.Namespace) -> None:
    """The error of a rebuilt C3 in the second half of a minute, as a share of the cleaned C3, from 1 to 30 Hz."""
    import mne

    mne.set_log_level("error")
    errors = defaultdict(list)
    for recording in recordings:
        rate, names = recording.sampling_rate, list(recording.channel_names)
        signal, row, half = recording.signal[:, : round(60 * rate)], names.index("C3"), round(30 * rate)
        truth, guesses = edge.clean(signal, rate, names, filter="none"), {}
        for case, dead_from in (("dead throughout", 0), ("good for the first half", half)):
            bad, mender = np.zeros(truth.shape, bool), Repair(rate, names)
            bad[row, dead_from:] = True
            mender.learn(dead := np.where(bad, 0, truth), bad)
            guesses[case] = mender.push(dead, bad).signal[row]
        raw = mne.io.RawArray(truth.copy(), mne.create_info(names, rate, "eeg"))
        raw.set_montage("standard_1005", match_case=False).info["bads"] = ["C3"]
        guesses["MNE's spherical splines"] = raw.interpolate_bads().get_data()[row]
        for case, guess in guesses.items():
            error, true = mne.filter.filter_data(np.array([guess - truth[row], truth[row]]), rate, 1, 30)[:, half:]
            errors[case].append(100 * error.std() / true.std())
    print("; ".join(f"{case}: {np.mean(each):.0f} %" for case, each in errors.items()))


def cost(recordings: Sequence[edge.Recording], args: argparse.Namespace) -> None:
    """CPU time of the judge beside that of the stream, in the chunks and at the hop of a live run."""
    signal, rate, names = recordings[0].signal, recordings[0].sampling_rate, recordings[0].channel_names
    size = round(POLL_S * rate)
    chunks = [signal[:, at : at + size].copy() for at in range(0, round(COST_S * rate), size)]
    for clean in (False, True):
        rounds = []
        for _ in range(COST_ROUNDS):
            stream, judge, spent_s = edge.Stream(rate, names, Config.hop_s, clean=clean), Judge(rate, names), [0.0, 0.0]
            for chunk in chunks:
                began_s = time.process_time()
                verdicts = stream.push(chunk).verdicts
                between_s = time.process_time()
                judge.push(chunk, verdicts)
                spent_s = [spent_s[0] + between_s - began_s, spent_s[1] + time.process_time() - between_s]
            rounds.append(spent_s)
        _print_cost(len(names), clean, "the stream", *np.median(rounds, axis=0))


def live(recordings: Sequence[edge.Recording], args: argparse.Namespace) -> None:
    """The judge's share of edge-run's CPU time once it has started, at the signal's own speed."""
    push, run, spent_s = Judge.push, Session.run, defaultdict[str, float](float)

    def judging(*given: Any) -> None:
        began_s = time.thread_time()
        push(*given)
        spent_s["judge"] += time.thread_time() - began_s

    def running(*given: Any) -> None:
        began_s = time.process_time()
        run(*given)
        spent_s["all"] = time.process_time() - began_s

    flags = ["--file", str(args.files[0]), "--channels", ",".join(recordings[0].channel_names), "--realtime"]
    for clean in (False, True):
        spent_s.clear()
        with (
            tempfile.TemporaryDirectory() as folder,
            Path(folder, "said").open("w") as said,
            redirect_stdout(said),
            redirect_stderr(said),
            mock.patch.object(Judge, "push", judging),
            mock.patch.object(Session, "run", running),
        ):
            command.main([*flags, "--duration", str(COST_S), *(["--save", folder] if clean else [])])
        rest_s = spent_s["all"] - spent_s["judge"]
        _print_cost(len(recordings[0].signal), clean, "the rest of edge-run", rest_s, spent_s["judge"])


def _print_cost(channels: int, clean: bool, what: str, other_s: float, judge_s: float) -> None:
    print(
        f"{channels} channels, {'cleaning' if clean else 'detecting'}: {what} takes {1000 * other_s / COST_S:.1f} ms "
        f"for a second of signal, and the judge {1000 * judge_s / COST_S:.2f} ms more ({100 * judge_s / other_s:.0f} %)"
    )


def main() -> None:
    measures = {each.__name__: each for each in (times, changes, repair, cost, live)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("files", nargs="+", type=Path, help="raw recordings; for times, of several people at one rate")
    parser.add_argument("--channels", type=lambda text: text.split(","), help="use only these, such as Fp1,Fp2,C3")
    parser.add_argument("--motion", type=Path, help="for times, a recording of a moving electrode")
    args = parser.parse_args()
    if args.measure == "times" and not (args.motion and len(args.files) > 1):
        parser.error("times needs --motion, and two recordings or more")
    measures[args.measure]([edge.read_recording(path, channels=args.channels) for path in args.files], args)


if __name__ == "__main__":
    main()
