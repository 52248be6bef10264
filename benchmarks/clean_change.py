"""What makes up `clean_change_percent`: python -m benchmarks.clean_change FILE... See docs/cleaning.md."""

import argparse
from pathlib import Path

import numpy as np

import edge
from edge.dsp.positions import sites_of
from edge.offline.changes import BESIDE_S
from edge.offline.settings import Settings

PROBE_UV, PROBE_SOURCES, PROBE_WIDTH = 3.0, 60, 0.9
TITLES = ("change", "time by a flag", "by a flag", "over 13 Hz", "eye-shaped", "probe changed", "probe lost")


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
    """TITLES, in the clean seconds. The third to fifth are shares of the energy that was taken there."""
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
    beside = clean & (np.convolve(~clean, np.ones(2 * round(BESIDE_S) + 1), "same") > 0)
    spectra = np.fft.rfft(taken.reshape(len(names), -1))
    spectra[:, np.fft.rfftfreq(len(labels) * rate, 1 / rate) > 13] = 0
    slow = seconds(np.fft.irfft(spectra, len(labels) * rate))
    eyes = slow[:, labels == "eye"].reshape(len(names), -1)
    patterns = np.linalg.eigh(eyes @ eyes.T)[1][:, -2:] * bool(eyes.size)
    parts = (taken[:, beside], (taken - slow)[:, clean], np.tensordot(patterns, slow[:, clean], (0, 0)))
    energy = np.sum(taken[:, clean] ** 2)
    return [
        np.sqrt(energy / np.sum(before[:, clean] ** 2)),
        beside.sum() / clean.sum(),
        *(np.sum(each**2) / energy if energy else np.nan for each in parts),
        float(np.linalg.norm(lost) / np.linalg.norm(put)),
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
    for summary in (np.nanmin, np.nanmedian, np.nanmax):
        show(summary.__name__.removeprefix("nan"), summary(rows, axis=0).tolist())


if __name__ == "__main__":
    main()
