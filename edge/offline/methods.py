"""What was done, in words for a paper's methods section."""

from collections.abc import Sequence

from edge.dsp.filters import HIGHPASS_ORDER, LOWPASS_ORDER
from edge.dsp.signals import kinds_to_remove
from edge.offline.cleaning import Cleaning
from edge.offline.quality import Quality
from edge.offline.settings import Settings, installed_version

TITLE = "For a methods section"


def of_recording(settings: Settings, cleaning: Cleaning, quality: Quality) -> str:
    spatial = ""
    if names := (removed := cleaning.removed).names():
        when = f" For {_share(1 - removed.share())} of the time, the network worked alone." * (removed.share() < 1)
        spatial = f"A spatial filter, fitted to this recording, removed the following: {_listed(names)}.{when}"
    sentences = [_network(settings), spatial or "No spatial filter was used.", _filter(settings)]
    if quality.repaired_shares:
        rebuilt = [f"{name} ({_share(share)} of the time)" for name, share in quality.repaired_shares.items()]
        sentences.append(f"Bad channels were rebuilt from the others: {_listed(rebuilt)}.")
    if cleaning.reference.averaged:
        sentences.append("The average reference was kept.")
    if cleaning.joins:
        sentences.append(f"Each of the {cleaning.joins + 1} continuous parts was filtered and cleaned apart.")
    return " ".join(sentences)


def of_study(settings: Settings, qualities: Sequence[Quality]) -> str:
    """`qualities` are those of the recordings that were cleaned."""

    def among(count: int) -> str:
        return f"In {count} of {len(qualities)} recording{'s' * (len(qualities) > 1)}"

    spatial = "No spatial filter was used."
    if count := sum(bool(each.sources) for each in qualities):
        spatial = f"{among(count)}, a spatial filter fitted to the recording also removed sources of artifacts."
    sentences = [_network(settings), spatial, _filter(settings)]
    if count := sum(bool(each.repaired_shares) for each in qualities):
        sentences.append(f"{among(count)}, bad channels were rebuilt from the others.")
    return " ".join(sentences)


def detector(settings: Settings) -> dict[str, str]:
    """A row for the pages' tables."""
    return {"Detector": f"{settings.detector_model.spec.architecture}, {settings.sensitivity} sensitivity"}


def _network(settings: Settings) -> str:
    chosen = kinds_to_remove(settings.remove)
    artifacts = "Artifacts" if chosen is None else f"{_listed(chosen).capitalize() or 'No'} artifacts"
    release = f"eeg-edge {installed_version()}".strip()
    return (
        f"{artifacts} were estimated by a neural network ({release}, {settings.cleaner_model.spec.architecture} model, "
        f"{settings.strength} strength) and subtracted."
    )


def _filter(settings: Settings) -> str:
    if not settings.band_hz:
        return "The EEG passed no frequency filter."
    notches = _listed([f"{hz:g}" for hz in settings.cleaner_model.spec.filters.notch_hz])
    band = (
        f"{settings.filter} filter of {settings.band_hz[0]:g} to {settings.band_hz[1]:g} Hz (-3 dB; Butterworth "
        f"magnitude of order {HIGHPASS_ORDER} and {LOWPASS_ORDER}){f' with notches at {notches} Hz' * bool(notches)}"
    )
    return (
        f"Beforehand, the EEG had passed a {band}." if settings.filter == "causal" else f"The EEG then passed a {band}."
    )


def _share(share: float) -> str:
    return "all" if share == 1 else f"{min(max(share, 0.01), 0.99):.0%}"


def _listed(words: Sequence[str]) -> str:
    words = list(dict.fromkeys(words))
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
