"""Scores, by the protocols that published figures use."""

import itertools
import math

import numpy as np

from ..core.arrays import Array, describe
from ..core.errors import PnpError
from ..estimation.scale import as_image, as_unit_floats

_CUT, _REACH = 15, 5


def _decibels(mean_square: float) -> float:
    return -10 * math.log10(max(mean_square, 1e-20))


def _difference(image: Array, truth: Array) -> Array:
    if image.shape != truth.shape or not truth.size:
        raise PnpError(
            f"cannot score a result of {describe(image.shape)} against a reference of {describe(truth.shape)}."
        )
    return np.clip(image, 0, 1).astype(np.float64) - truth


def psnr(image: Array, truth: Array, border: int = 0) -> float:
    """On [0, 1], after clipping the image, over all channels together."""
    inner = tuple(slice(border, -border or None) for _ in range(2))
    return _decibels(float(np.mean(_difference(image[inner], truth[inner]) ** 2)))


def ssim(image: Array, truth: Array) -> float:
    """scikit-image's structural similarity, on [0, 1]. It is NaN for an image smaller than its window."""
    from skimage.metrics import structural_similarity

    if min(truth.shape[:2]) < 7:
        return math.nan
    channels = 2 if truth.ndim == 3 else None
    return float(structural_similarity(np.clip(image, 0, 1), truth, data_range=1, channel_axis=channels))


def aligned_psnr(image: Array, truth: Array) -> float:
    """Levin's protocol: 15 pixels off each side, and the best bilinear shift within ±5 pixels in steps of ¼."""
    inner, span = truth[_CUT:-_CUT, _CUT:-_CUT], 2 * _REACH + 1
    corners = itertools.product(range(_CUT - _REACH, _CUT + _REACH + 1), repeat=2)
    errors = np.array(
        [_difference(image[y : y + len(inner), x : x + inner.shape[1]], inner).ravel() for y, x in corners]
    )
    # A bilinear shift mixes whole ones, so its squared error follows from their products.
    along = np.maximum(1 - np.abs(np.arange(0, span - 0.9, 0.25)[:, None] - np.arange(span)), 0)
    mixtures = np.kron(along, along)
    return _decibels(float(((mixtures @ (errors @ errors.T)) * mixtures).sum(axis=1).min()) / inner.size)


def shifted_psnr(image: Array, truth: Array) -> float:
    """After the best whole-pixel shift within ±15, which is also the border that is left out."""
    from scipy import signal

    _difference(image, truth)
    inner, image = truth[_CUT:-_CUT, _CUT:-_CUT].astype(np.float64), np.clip(image, 0, 1).astype(np.float64)
    if not inner.size:
        return psnr(image, truth)
    errors = signal.correlate(image**2, np.ones_like(inner), "valid") - 2 * signal.correlate(image, inner, "valid")
    top, left = np.unravel_index(errors.argmin(), errors.shape)[:2]
    return psnr(image[top : top + len(inner), left : left + inner.shape[1]], inner)


def report_scores(restored: Array, white: float, reference: Array, volume: Array | None = None) -> dict[str, str]:
    """The figures that a report shows. `reference` is the first plane of any `volume`."""
    if volume is not None and restored.shape == volume.shape != reference.shape:
        # Gathered light goes far beyond full scale, so nothing is clipped, and the truth's own peak is the scale.
        truth = np.float64(volume) if volume.dtype.kind == "f" or white != 1 else as_unit_floats(volume)
        peak = float(np.abs(truth).max()) or 1.0
        planes = [
            ssim(own / peak, true / peak) for own, true in zip(np.nan_to_num(restored), np.asarray(truth), strict=True)
        ]
        decibels = _decibels(float(np.nanmean(np.square((restored - truth) / peak))))
        return {
            "PSNR, against the reference's peak": f"{decibels:.2f} dB",
            "SSIM, the planes' mean": f"{np.mean(planes):.4f}",
        }
    truth = as_image(reference) / white if reference.dtype.kind == "f" else as_unit_floats(as_image(reference))
    return {"PSNR": f"{psnr(restored / white, truth):.2f} dB", "SSIM": f"{ssim(restored / white, truth):.4f}"}
