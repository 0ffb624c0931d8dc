"""A spacing in another unit is refused or questioned before a kernel is made."""

import numpy as np
import pytest
from scipy import ndimage

import pnp

QUICK = pnp.load_recipe("deconvolve", ["priors=[tv]", "solver.iterations=1"])
VOLUME = np.random.default_rng(0).poisson(100, (6, 16, 16)).astype(np.float32)
WIDEFIELD = "widefield:1.4,520,1.515"


@pytest.mark.parametrize("spacing", [(250, 100, 100), (2.5e-4, 1e-4, 1e-4)], ids=["nm", "mm"])
def test_spacing_that_cannot_sample_the_psf_is_refused(spacing):
    with pytest.raises(pnp.PnpError, match="in micrometres"):
        QUICK.run(VOLUME, kernel=WIDEFIELD, axes="ZYX", spacing=spacing)


def test_depth_alone_in_nanometres_is_questioned():
    with pytest.warns(pnp.PnpWarning, match="in micrometres"):
        QUICK.run(VOLUME, kernel=WIDEFIELD, axes="ZYX", spacing=(250, 0.1, 0.1))


@pytest.mark.parametrize(("own", "images"), [(100, 0.1), (10, 0.1), (0.1, 100)])
def test_kernel_is_not_resampled_across_units(own, images):
    kernel = ndimage.gaussian_filter(np.pad([[[1.0]]], 4), 1)
    with pytest.raises(pnp.PnpError, match="both in micrometres"):
        QUICK.run(VOLUME, kernel=kernel, axes="ZYX", spacing=(images,) * 3, kernel_spacing=(own,) * 3)


def test_objective_with_no_aperture_is_refused():
    with pytest.raises(pnp.PnpError, match="no objective"):
        QUICK.run(VOLUME, kernel="widefield:1e-9,520,1.5", axes="ZYX", spacing=(0.25, 0.1, 0.1))
