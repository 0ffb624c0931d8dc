"""Every operator with every prior, and what weights and splits mean."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import measure, noisy, psnr, typical_operators
from skimage import data

import pnp
from pnp import Term
from pnp.core.registry import registered
from pnp.operators import RandomProjection
from pnp.priors import BM3D, DTL, TV, CrossChannel
from pnp.solvers import HQS
from pnp.testing import check_prior

RECORD = Path(__file__).with_name("recorded_psnr.json")
SIZE = (48, 48)
# Onnx and Torch need a file, and a constraint does not denoise. They have tests of their own.
PRIORS = {
    name: cls for name, cls in registered("prior").items() if name not in ("onnx", "torch") and not cls.is_constraint
}
CROSSED = [
    (operator, prior, kind)
    for operator in typical_operators(SIZE)
    for prior in PRIORS
    for kind in ("grey", "colour")
    if kind == "colour" or (operator not in ("bayer", "mosaic") and not PRIORS[prior].needs_colour)
]


@pytest.mark.parametrize(("operator", "prior", "kind"), CROSSED)
def test_operator_with_prior_holds_its_recorded_psnr(operator, prior, kind, request):
    clean, key = request.getfixturevalue(kind)[24:72, 24:72], f"{operator} {prior} {kind}"
    camera, sigma = typical_operators(SIZE)[operator]
    if (empty := camera.zero_region(SIZE)) is not None:
        clean = (clean.T * ~empty.T).T
    image = pnp.restore(measure(clean, camera, sigma), camera, PRIORS[prior](), noise=sigma, data_range=1).image
    assert image.shape == clean.shape
    recorded = json.loads(RECORD.read_text())
    if os.environ.get("PNP_RECORD"):
        RECORD.write_text(json.dumps(recorded | {key: round(psnr(image, clean), 2)}, indent=0) + "\n")
        pytest.skip("recorded, not checked")
    assert psnr(image, clean) > recorded[key] - 0.15


@pytest.mark.parametrize("name", PRIORS)
def test_prior_passes_the_public_check(name):
    check_prior(PRIORS[name]())


@pytest.mark.parametrize("name", PRIORS)
def test_larger_weight_is_smoother(name, colour):
    b = noisy(colour[:48, :48], 0.1)
    images = [pnp.restore(b, priors=Term(PRIORS[name](), weight), noise=0.1).image for weight in (0.25, 1, 4)]
    light, middle, heavy = (np.abs(np.diff(image, axis=0)).mean() for image in images)
    assert light > middle > heavy


@pytest.mark.parametrize("name", PRIORS)
def test_weight_zero_leaves_the_prior_out(name, colour):
    b = noisy(colour[:32, :32], 0.1)
    alone, beside = (pnp.restore(b, priors=priors).image for priors in ([TV()], [TV(), Term(PRIORS[name](), 0)]))
    np.testing.assert_array_equal(alone, beside)


def test_order_of_priors_does_not_matter(colour):
    b, priors = noisy(colour[:48, :48], 0.1), [DTL(), Term(TV(), 0.8, 0.5), CrossChannel()]
    np.testing.assert_allclose(
        pnp.restore(b, priors=priors).image, pnp.restore(b, priors=priors[::-1]).image, atol=1e-5
    )


def test_colour_prior_is_skipped_on_grey_with_a_warning(grey):
    with pytest.warns(pnp.PnpWarning, match="CrossChannel needs an RGB image"):
        both = pnp.restore(grey, priors=[DTL(), CrossChannel()], noise=0.1)
    np.testing.assert_array_equal(both.image, pnp.restore(grey, priors=DTL(), noise=0.1).image)


def test_diffusion_and_bm3d_together_beat_either(grey):
    b = noisy(grey, 0.1)
    *alone, both = (psnr(pnp.restore(b, priors=p, noise=0.1).image, grey) for p in (DTL(), BM3D(), [DTL(), BM3D()]))
    assert both > max(alone) + 0.04


def test_cross_channel_helps_the_diffusion_of_separate_channels(colour):
    b, dtl = noisy(colour, 0.1), DTL(color="separate")
    alone, both = (psnr(pnp.restore(b, priors=p, noise=0.1).image, colour) for p in (dtl, [dtl, CrossChannel()]))
    assert both > alone + 0.9


def test_picture_of_high_contrast_is_recovered_from_projections():
    clean, camera = data.astronaut()[:256:2, 100:356:2] / 255, RandomProjection((128, 128))
    assert psnr(pnp.restore(camera.forward(clean), camera, DTL(), noise=0).image, clean) > 26


@pytest.mark.parametrize("level", [1, 25, 75])
def test_more_iterations_do_not_ruin_the_diffusion(grey, level):
    b = noisy(grey, level / 255)
    usual, long = (pnp.restore(b, priors=DTL(), noise=level / 255, solver=HQS(count)).image for count in (None, 30))
    assert psnr(long, grey) > psnr(usual, grey) - 0.15
