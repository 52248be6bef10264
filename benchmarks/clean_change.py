"""What makes up `clean_change_percent`: python -m benchmarks.clean_change FILE... See docs/cleaning.md."""

import argparse
from pathlib import Path

import numpy as np

import edge
from edge.dsp.positions import sites_of
from edge.offline.settings import Settings

PROBE_UV, PROBE_SOURCES, PROBE_WIDTH = 3.0, 60, 0.9
FAST_HZ = 13
TITLES = ("change", "blink tails", "other eye", f"over {FAST_HZ} Hz", "the rest", "probe lost")


def probe(recording: edge.Recording) -> np.ndarray:
    """Simulated brain signal: broad fields all over the head, whose power falls from 1 to 30 Hz."""
    rng, samples = np.random.default_rng(0), recording.signal.shape[1]
    places = np.array([site or (0, 0) for site, _ in sites_of(recording.channel_names, recording.positions)])
    fields = np.exp(-((places[:, None] - rng.uniform(-1.2, 1.2, (PROBE_SOURCES, 2))) ** 2).sum(axis=2) / PROBE_WIDTH)
    hz = np.fft.rfftfreq(samples, 1 / recording.sampling_rate)
    gains = ((hz >= 1) & (hz <= 30)) / hz.clip(1) ** 0.7
    signal = fields @ np.fft.irfft(np.fft.rfft(rng.normal(size=(PROBE_SOURCES, samples))) * gains, samples)
    return PROBE_UV * signal / signal.std()


def measure(recording: edge.Recording, model: Path | None) -> list[float]:
    """TITLES, in the clean seconds. The middle four share the energy that was taken there."""
    signal, rate, names = recording.signal, round(recording.sampling_rate), recording.channel_names
    labels = np.array([each.label for each in edge.detect(signal, rate, names, model=model)])
    clean = labels == "clean"
    if not clean.any():
        return [np.nan] * len(TITLES)

    def seconds(values: np.ndarray) -> np.ndarray:
        return values[:, : len(labels) * rate].reshape(len(names), len(labels), rate)

    def filtered(values: np.ndarray) -> np.ndarray:
        filter_ = Settings(cleaner=model).new_filter(rate, len(names))
        return seconds(np.hstack((filter_.push(values), filter_.flush())))  # type: ignore[union-attr]

    added = probe(recording)
    after, probed = (
        seconds(edge.clean(each, rate, names, model=model, filter="zero-phase")) for each in (signal, signal + added)
    )
    before, put = filtered(signal), filtered(added)[:, clean]
    taken, lost = before - after, put - (probed - after)[:, clean]
    spectra = np.fft.rfft(taken.reshape(len(names), -1))
    spectra[:, np.fft.rfftfreq(len(labels) * rate, 1 / rate) > FAST_HZ] = 0
    slow = seconds(np.fft.irfft(spectra, len(labels) * rate))
    # The strongest two patterns of what was taken in the eyes' seconds. The last is the blink's.
    eyes = slow[:, labels == "eye"].reshape(len(names), -1)
    patterns = np.linalg.eigh(eyes @ eyes.T)[1][:, -2:] * bool(eyes.size)
    shaped = np.sum(np.tensordot(patterns, slow, (0, 0)) ** 2, axis=2)
    tails = shaped[-1, clean & (np.convolve(labels == "eye", np.ones(3), "same") > 0)].sum()
    energy, of_eyes, fast = np.sum(taken[:, clean] ** 2), shaped[:, clean].sum(), np.sum((taken - slow)[:, clean] ** 2)
    parts = (tails, of_eyes - tails, fast, max(energy - of_eyes - fast, 0))
    return [
        np.sqrt(energy / np.sum(before[:, clean] ** 2)),
        *(each / energy if energy else np.nan for each in parts),
        np.vdot(lost, put) / np.vdot(put, put),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="recordings of a cap, without gaps")
    parser.add_argument("--model", type=Path, help="in place of the default")
    arguments = parser.parse_args()

    def show(name: str, shares: list[float]) -> None:
        print(f"{name:20}" + "".join(f"{each:15.1%}" for each in shares), flush=True)

    print(" " * 20 + "".join(f"{title:>15}" for title in TITLES))
    rows = []
    for path in arguments.files:
        rows.append(measure(edge.read_recording(path), arguments.model))
        show(path.name, rows[-1])
    for summary in (np.nanmin, np.nanmean, np.nanmax):
        show(summary.__name__.removeprefix("nan"), summary(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
