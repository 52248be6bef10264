"""The usual methods, from their own libraries, behind the same filters as the models."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from edge import Verdict, preprocess
from edge.models.spec import CLEAN
from training.datasets.labels import ARTIFACT
from training.datasets.takes import Take
from training.evaluation.methods import Method, NotApplicableError

SWING_UV = 100
POTATO_Z, POTATO_WINDOWS = 3, 10
PCA_VARIANCE = 0.85
ICA_KURTOSIS, ICA_SAMPLES = 5, 30_000
ASR_CUTOFF, ASR_CALIBRATION_S, ASR_WINDOW_S, ASR_STEP_S = 20, (20, 120), 0.5, 0.125
FILTER_ONLY = "filter only"


def _filtered(take: Take, channels: int = 1, duration_s: float = 0) -> np.ndarray:
    if len(take.signal) < channels:
        raise NotApplicableError(f"it needs {channels} channels or more")
    if take.duration_s < duration_s:
        raise NotApplicableError(f"it needs recordings of {duration_s:g} s or more")
    return np.nan_to_num(preprocess(take.signal, take.sampling_rate))


def _windows(signal: np.ndarray, rate: float, hop_s: float) -> list[np.ndarray]:
    starts = (np.arange(signal.shape[1] / rate / hop_s) * hop_s * rate + 1e-6).astype(int)
    return [signal[:, start : start + int(rate)] for start in starts if start + int(rate) <= signal.shape[1]]


def _verdicts(scores: Any, limit: float, hop_s: float) -> list[Verdict]:
    return [Verdict(n * hop_s, ARTIFACT if score > limit else CLEAN, float(score)) for n, score in enumerate(scores)]


def _threshold(take: Take, hop_s: float) -> list[Verdict]:
    windows = _windows(_filtered(take), take.sampling_rate, hop_s)
    return _verdicts([np.ptp(window, axis=1).max() for window in windows], SWING_UV, hop_s)


def _potato(take: Take, hop_s: float) -> list[Verdict]:
    from pyriemann.artifact_detection import Potato

    windows = _windows(_filtered(take, duration_s=POTATO_WINDOWS), take.sampling_rate, hop_s)
    covariances = np.array([window @ window.T / window.shape[1] for window in windows])
    covariances += 1e-3 * np.eye(len(take.signal))  # re-referenced or ICA-cleaned EEG lacks full rank
    calibration = covariances[: int((take.quiet_s - 1) / hop_s)] if take.quiet_s else covariances
    return _verdicts(Potato(threshold=POTATO_Z).fit(calibration).transform(covariances), POTATO_Z, hop_s)


def _pca(take: Take) -> np.ndarray:
    from sklearn.decomposition import PCA

    pca = PCA(PCA_VARIANCE)
    return pca.inverse_transform(pca.fit_transform(_filtered(take, channels=2).T)).T


def _ica(take: Take) -> np.ndarray:
    """Artifacts come in bursts, so the components with heavy tails are taken out."""
    from scipy.stats import kurtosis
    from sklearn.decomposition import FastICA

    signal = _filtered(take, channels=2, duration_s=5)
    variances = np.linalg.eigvalsh(np.cov(signal))
    ica = FastICA(int(np.sum(variances > 1e-6 * variances[-1])), whiten_solver="eigh", random_state=0)
    sources = ica.fit(signal[:, :: -(-signal.shape[1] // ICA_SAMPLES)].T).transform(signal.T)
    heavy = kurtosis(sources) > ICA_KURTOSIS
    return signal - ica.mixing_[:, heavy] @ sources[:, heavy].T


def _asr(take: Take) -> np.ndarray:
    from meegkit.asr import ASR

    signal, rate = _filtered(take, channels=2, duration_s=ASR_CALIBRATION_S[0]), take.sampling_rate
    calibration = slice(round((take.quiet_s or ASR_CALIBRATION_S[1]) * rate))
    # ASR blows up on EEG that lacks full rank, as re-referenced or ICA-cleaned EEG does. It is lent a noise floor.
    variances = np.linalg.eigvalsh(np.cov(signal[:, calibration]))
    floor_uv = 0.1 * np.sqrt(variances.mean()) if variances[0] < 1e-3 * variances.mean() else 0
    floor = floor_uv * np.random.default_rng(0).standard_normal(signal.shape)
    asr = ASR(sfreq=rate, cutoff=ASR_CUTOFF, memory=round(ASR_WINDOW_S * rate))
    asr.fit((signal + floor)[:, calibration])
    chunks = np.array_split(signal + floor, int(take.duration_s / ASR_STEP_S), axis=1)
    return np.concatenate([asr.transform(chunk) for chunk in chunks], axis=1).real - floor


def _guarded(run: Callable[..., Any], *arguments: Any) -> Any:
    """These libraries warn freely, and raise on flat or degenerate signal. Neither should end the scoring."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return run(*arguments)
        except (ArithmeticError, IndexError, ValueError) as error:
            raise NotApplicableError(f"its library failed on {arguments[0].name} ({error})") from error


def baselines(task: str) -> list[Method]:
    runs: dict[str, Callable[..., Any]] = {f"{SWING_UV} uV threshold": _threshold, "Riemannian potato": _potato}
    if task == "clean":
        runs = {FILTER_ONLY: _filtered, "PCA": _pca, "ICA": _ica, "ASR": _asr}
    labels = (CLEAN, ARTIFACT) if task == "detect" else ()
    return [Method(name, task, partial(_guarded, run), labels, {"baseline": True}) for name, run in runs.items()]
