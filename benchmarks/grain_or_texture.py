"""How much coarser grey grain must be where it grows as texture does: what each factor gains and loses, in dB.

A higher one spares sand and fur under white noise, and leaves more true grain in. The shipped one is the highest that
costs no real photograph anything.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

import pnp
from pnp.core.arrays import Array
from pnp.estimation.noise import model
from pnp.estimation.scale import as_grey, as_unit_floats
from pnp.evaluation.camera import Camera
from pnp.evaluation.scores import psnr
from pnp.files import list_images, read_image
from pnp.priors import DTLNet

_FACTORS = 1.0, 1.1, 1.2, 1.3, 1.4
_SIDE = 160


def _read(path: Path) -> Array:
    return np.atleast_3d(as_unit_floats(read_image(path)))


def cases(data: Path) -> Iterator[tuple[str, Array, Array]]:
    """The kind of noise, a grey measurement and its truth."""
    rng = np.random.default_rng(1)

    def crop(image: Array) -> Array:
        top, left = (rng.integers(side - _SIDE) for side in image.shape[:2])
        return image[top : top + _SIDE, left : left + _SIDE]

    for path in (path for folder in ("validation", "validation-free", "train") for path in list_images(data / folder)):
        picture = _read(path)
        for level in 2, 3, 4, 5, 5, 8:
            clean = as_grey(crop(picture))
            yield "white", clean + level / 255 * rng.standard_normal(clean.shape), clean
        clean = as_grey(crop(picture))
        grain = ndimage.gaussian_filter(rng.standard_normal(clean.shape), rng.uniform(0.5, 1.2))
        noise = rng.uniform(4, 20) * grain / grain.std() + rng.uniform(0, 5) * rng.standard_normal(clean.shape)
        yield "film", clean + noise / 255, clean
        for camera in (Camera.dark, Camera.random) if picture.shape[2] == 3 else ():
            shot = camera(rng).shoot(crop(picture), rng)
            yield "camera", shot.uncompressed.mean(axis=2), shot.reference.mean(axis=2)
    for folder in data / "polyu/validation", data / "sidd/validation":
        for path in list_images(folder / "noisy"):
            yield "real", as_grey(_read(path)), as_grey(_read(folder / "reference" / path.name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    warnings.simplefilter("ignore")
    totals: dict[str, Array] = {}
    for kind, measurement, truth in cases(parser.parse_args().data):
        scores = np.zeros(len(_FACTORS))
        for index, factor in enumerate(_FACTORS):
            model._SURER = factor
            result = pnp.restore(measurement.astype(np.float32), priors=DTLNet("fast"))
            scores[index:] = psnr(result.image, truth)
            if result.noise_kind != "grain":
                break
        totals[kind] = totals.get(kind, 0) + scores - scores[0]
    print("factor", *_FACTORS, sep="\t")
    for kind, total in totals.items():
        print(kind, *total.round(1), sep="\t")


if __name__ == "__main__":
    main()
