"""A small network that reads the kind of noise, its spectrum and its course over brightness from a picture's patches.

Noise puts the same floor under every patch, and texture does not. So each patch is looked at twice: alone, and then
beside a summary of them all. Learned weights decide which patches to listen to. `pnp.training.noise_reader` trains it.
"""

from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import OPPONENT, Array
from .features import COLOUR, SIDE, features_of
from .patches import not_burnt_out, whole_patches
from .spectrum import SCALES

WEIGHTS = Path(__file__).parent / "models/reader.npz"
KINDS = "white", "photon", "grain"
#: The values of a channel at which its relative noise is read. It changes fastest near black.
KNOTS = np.linspace(0, 1, 7, dtype=np.float32) ** 2
#: The spectrum is read as log(σ + FLOOR), since less than this is of no account.
FLOOR = 0.6 / 255
HEADS = 4

_MOST_PATCHES, _FEWEST_PATCHES = 900, 36
_FAINT = 0.1
# Just above the most that a clean picture of the validation sets has.
_SPECKLED = 4 / 255


@dataclass(frozen=True)
class Reading:
    kind: str
    #: As `spectrum_of` would measure the noise, before any JPEG that the reader was told of.
    spectrum: Array
    #: For each channel, its relative σ at the `KNOTS`, which run from `black` to `white`.
    course: Array
    black: float
    white: float
    #: Whether the noise arose in the light, before a tone curve, as a camera's does.
    in_light: bool


def read_noise(image: Array, compression: float = 0.0, scale: tuple[float, float] | None = None) -> Reading | None:
    """None if (H, W, 1 or 3), with NaN for its holes, has too few whole patches.

    `scale` is a photograph's black and white. Without it, a picture of a few bright stars is read by its faint rest.
    """
    patches = not_burnt_out(whole_patches(image, SIDE, _MOST_PATCHES))
    if len(patches) < _FEWEST_PATCHES or image.shape[0] * image.shape[1] < _FEWEST_PATCHES * SIDE**2 / 2:
        return None
    black, white = scale or _usual_scale(patches)
    reading = _read(patches, compression, black, white)
    if reading.spectrum.any() or len(patches) < 2 * _FEWEST_PATCHES or not _is_speckled(patches, white - black):
        return reading
    # It has listened to bright patches, in which the tone curve has pressed the noise flat.
    darker = np.argsort(patches.mean(axis=(1, 2, 3)), kind="stable")[: len(patches) // 2]
    return _read(patches[darker], compression, black, white)


def _is_speckled(patches: Array, span: float) -> bool:
    """Whether nearly every patch has fine detail in green against magenta, which scenes and lenses do not give."""
    if patches.shape[3] != 3:
        return False
    colour = np.einsum("nyxc,c->nyx", patches, OPPONENT[2])
    return bool(np.quantile(np.abs(colour[:, 2:, 2:] - colour[:, :-2, :-2]).mean(axis=(1, 2)), 0.25) > _SPECKLED * span)


def _read(patches: Array, compression: float, black: float, white: float) -> Reading:
    features, channels = (
        features_of((patches - black) / (white - black), compression / (white - black)),
        patches.shape[3],
    )
    kinds, lit, levels, shares = (part[0] for part in forward(np, _weights(), features[np.newaxis]))
    spectrum = np.maximum(np.exp(levels) - FLOOR, 0).reshape(2, SCALES)
    spectrum[1] *= channels == 3
    spectrum *= (white - black) * (spectrum.max() > FLOOR / 2)
    course = _course(features[:, COLOUR], np.exp(2 * shares))[:channels]
    return Reading(KINDS[kinds.argmax()], spectrum, course, black, white, bool(lit > 0))


def _course(values: Array, variances: Array) -> Array:
    """From each patch's (N, 3) of both. A knot that no patch is near follows the nearest ones."""
    distances = np.abs(np.sqrt(values)[..., np.newaxis] - np.sqrt(KNOTS)) * (len(KNOTS) - 1)
    near = np.maximum(1 - distances, 0) + 0.01 * np.exp(-2 * distances)
    return np.sqrt(np.einsum("nck,nc->ck", near, variances / variances.mean()) / near.sum(axis=0))


def _usual_scale(patches: Array) -> tuple[float, float]:
    low, high = np.quantile(patches[:, ::4, ::4], [0.01, 0.99]).tolist()
    return (low, low + 2 * (high - low)) if 1e-7 < high - low < _FAINT else (0.0, 1.0)


@cache
def _weights() -> dict[str, Array]:
    with np.load(WEIGHTS) as archive:
        return dict(archive)


def forward(xp: Any, weights: dict[str, Any], features: Any) -> tuple[Any, Any, Any, Any]:
    """From (pictures, patches, features): scores of the `KINDS` and of `in_light`, log(spectrum + FLOOR), and the log
    of each channel's relative σ in each patch.

    `xp` is NumPy here, and PyTorch in training.
    """

    # NumPy's own matrix product would round differently on another number of threads.
    product = partial(np.einsum, "...i,io->...o") if xp is np else xp.matmul

    def layer(name: str, x: Any) -> Any:
        return product(x, weights[name][:-1]) + weights[name][-1]

    def relu(x: Any) -> Any:
        return x.clip(0, None)

    def attention(name: str, x: Any) -> Any:
        scores = layer(name, x)
        shares = xp.exp(scores - xp.amax(scores, 1)[:, None])
        return shares / shares.sum(1)[:, None]

    def summary(shares: Any, x: Any) -> Any:
        return xp.einsum("bnh,bnf->bhf", shares, x).reshape(len(x), -1)

    alone = relu(layer("alone 2", relu(layer("alone 1", features))))
    first = relu(layer("summary 1", summary(attention("attention 1", alone), xp.concatenate([alone, features], 2))))
    beside = relu(layer("beside 1", xp.concatenate([alone, features], 2)) + layer("context", first)[:, None])
    beside = relu(layer("beside 2", beside))
    shares = attention("attention 2", beside)
    second = relu(layer("summary 2", summary(shares, xp.concatenate([beside, features], 2))))
    whole = layer("answer", relu(layer("whole", xp.concatenate([first, second], 1))))
    return whole[:, : len(KINDS)], whole[:, len(KINDS)], whole[:, len(KINDS) + 1 :] - 4, layer("course", beside)
