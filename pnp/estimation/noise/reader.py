"""A small network that reads the kind of noise, its spectrum and its course over brightness from a picture's patches.

Noise puts the same floor under every patch, and texture does not. So each patch is looked at twice: alone, and then
beside a summary of them all. Learned weights decide which patches to listen to. `pnp.training.noise_reader` trains it.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from .features import BRIGHTNESS, SIDE, features_of
from .patches import usable_patches
from .spectrum import SCALES

WEIGHTS = Path(__file__).parent / "models/reader.npz"
KINDS = "white", "photon", "grain"
#: The brightnesses at which the noise's relative strength is read.
KNOTS = np.linspace(0, 1, 5, dtype=np.float32)
#: The spectrum is read as log(σ + FLOOR), since less than this is of no account.
FLOOR = 0.6 / 255
HEADS = 4

_MOST_PATCHES, _FEWEST_PATCHES = 900, 36
_FAINT = 0.1


@dataclass(frozen=True)
class Reading:
    kind: str
    #: As `spectrum_of` would measure the noise, before any JPEG that the reader was told of.
    spectrum: Array
    #: The relative σ at the `KNOTS`, which run from the brightness `black` to `white`.
    course: Array
    black: float
    white: float


def read_noise(image: Array, compression: float = 0.0, scale: tuple[float, float] | None = None) -> Reading | None:
    """None if (H, W, 1 or 3), with NaN for its holes, has too few whole patches.

    `scale` is a photograph's black and white. Without it, a picture of a few bright stars is read by its faint rest.
    """
    patches = usable_patches(image, SIDE, _MOST_PATCHES)
    if len(patches) < _FEWEST_PATCHES or image.shape[0] * image.shape[1] < _FEWEST_PATCHES * SIDE**2 / 2:
        return None
    black, white = scale or _usual_scale(patches)
    features = features_of((patches - black) / (white - black), compression / (white - black))
    kinds, levels, course = (part[0] for part in forward(np, _weights(), features[np.newaxis]))
    spectrum = np.maximum(np.exp(levels) - FLOOR, 0).reshape(2, SCALES)
    spectrum[1] *= image.shape[2] == 3
    spectrum *= (white - black) * (spectrum.max() > FLOOR / 2)
    return Reading(KINDS[kinds.argmax()], spectrum, np.exp(course), black, white)


def _usual_scale(patches: Array) -> tuple[float, float]:
    low, high = np.quantile(patches[:, ::4, ::4], [0.01, 0.99]).tolist()
    return (low, low + 2 * (high - low)) if 1e-7 < high - low < _FAINT else (0.0, 1.0)


@cache
def _weights() -> dict[str, Array]:
    with np.load(WEIGHTS) as archive:
        return dict(archive)


def forward(xp: Any, weights: dict[str, Any], features: Any) -> tuple[Any, Any, Any]:
    """From (pictures, patches, features): scores of the `KINDS`, log(spectrum + FLOOR), and the log of the course.

    `xp` is NumPy here, and PyTorch in training.
    """

    def layer(name: str, x: Any) -> Any:
        return xp.einsum("...i,io->...o", x, weights[name][:-1]) + weights[name][-1]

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
    # Each knot hears the patches near its brightness. One that no patch is near keeps to the mean.
    near = relu(1 - abs(features[..., BRIGHTNESS, None] - xp.asarray(KNOTS)) * (len(KNOTS) - 1))
    near = near * attention("attention 3", beside)
    course = (near * layer("course", beside)).sum(1) / (near.sum(1) + 0.003)
    return whole[:, : len(KINDS)], whole[:, len(KINDS) :] - 4, course
