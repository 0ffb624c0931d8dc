"""Classical results that ours are held against."""

import statistics

import numpy as np
from PIL import Image
from scipy.interpolate import griddata
from scoring import Scorer

from pnp.core.arrays import Array
from pnp.evaluation.protocols import Case, Protocol, cases
from pnp.language.spec import load_spec

HOLES = "operators.0.missing=0.6"


def delaunay_psnr(scorer: Scorer) -> float:
    """SciPy's linear interpolation over Qhull's triangulation, on the inpainting protocol."""

    def interpolated(case: Case) -> Array:
        holes, image = case.operator.unmeasured(case.measurement.shape), case.measurement.copy()
        for method in "linear", "nearest":
            assert holes is not None
            image[holes] = griddata(np.argwhere(~holes), image[~holes], np.argwhere(holes), method)
            holes = np.isnan(image)
        return image

    made = cases(load_spec("inpaint", [HOLES, "noise=15/255"]), Protocol(scorer.data / "bsd68"))
    return scorer.remembered("delaunay", lambda: statistics.fmean(case.score(interpolated(case)) for case in made))


def bicubic_psnr(scorer: Scorer) -> float:
    """Pillow's bicubic enlargement of Kodak, halved."""

    def enlarged(small: Array) -> Array:
        size, planes = (2 * small.shape[1], 2 * len(small)), np.moveaxis(small, 2, 0)
        return np.dstack(
            [np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC)) for plane in planes]
        )

    made = cases(load_spec("upscale"), Protocol(scorer.data / "kodak24"))
    return statistics.fmean(case.score(enlarged(case.measurement)) for case in made)
