"""The detrending and scaling that a model declares for its windows."""

from functools import lru_cache

import numpy as np

from edge.models.spec import ModelSpec

MIN_SCALE_UV = 1e-3


@lru_cache(maxsize=8)
def _polynomials(samples: int, order: int) -> np.ndarray:
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), order))[0]


def detrend(windows: np.ndarray, order: int) -> np.ndarray:
    """Remove the least-squares polynomial along the last axis."""
    basis = _polynomials(windows.shape[-1], order)
    return windows - windows @ basis @ basis.T


def scale_windows(windows: np.ndarray, spec: ModelSpec) -> tuple[np.ndarray, np.ndarray | float, np.ndarray | float]:
    """The network's float32 input for (..., samples) microvolts, and the offset and scale that undo the scaling."""
    if spec.detrend_order is not None:
        windows = detrend(windows, spec.detrend_order)
    offset_uv: np.ndarray | float
    scale_uv: np.ndarray | float
    if spec.scaling == "none":
        return np.ascontiguousarray(windows, np.float32), 0.0, 1.0
    if spec.scaling == "global":
        offset_uv, scale_uv = spec.offset_uv, spec.scale_uv
    elif spec.scaling == "minmax":
        offset_uv = windows.min(axis=-1, keepdims=True)
        scale_uv = np.maximum(np.ptp(windows, axis=-1, keepdims=True), MIN_SCALE_UV)
    else:
        offset_uv = windows.mean(axis=-1, keepdims=True)
        scale_uv = np.maximum(windows.std(axis=-1, keepdims=True), MIN_SCALE_UV)
    return np.ascontiguousarray((windows - offset_uv) / scale_uv, np.float32), offset_uv, scale_uv
