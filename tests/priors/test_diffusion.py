import numpy as np
import pytest
from scipy.signal import convolve2d, correlate2d

from pnp.core.machine.vectors import WIDTHS
from pnp.priors.dtl.diffusion import Diffusion
from pnp.priors.dtl.influence import BUMPS, bumps


def plain_diffusion(z, filters, weights, scale):
    """What the kernels must compute, with the exact Gaussian sum."""
    for stage_filters, stage_weights in zip(filters, weights, strict=True):
        mirrored = np.pad(z / scale, filters.shape[-1] - 1, mode="symmetric")
        z = z - scale * sum(
            convolve2d(bumps(correlate2d(mirrored, f, "valid")) @ w, f, "valid")
            for f, w in zip(stage_filters, stage_weights, strict=True)
        )
    return z


def random_model(rng, side=5):
    return rng.normal(0, 1 / side, (2, 3, side, side)), rng.normal(0, 0.3, (2, 3, BUMPS))


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (7, 7), (131, 127)])
def test_kernel_matches_numpy_at_every_vector_width(rng, width, shape):
    filters, weights = random_model(rng)
    x = rng.normal(0, 1, shape)
    expected = plain_diffusion(x, filters, weights, 0.08)
    got = Diffusion(filters, weights, (0,) * width)(x, 0.08)
    np.testing.assert_allclose(got, expected, atol=5e-4)


@pytest.mark.parametrize("side", [3, 9])
def test_kernel_matches_numpy_for_other_filter_sizes(rng, side):
    filters, weights = random_model(rng, side)
    x = rng.normal(0, 1, (130, 140))
    np.testing.assert_allclose(
        Diffusion(filters, weights)(x, 0.1), plain_diffusion(x, filters, weights, 0.1), atol=5e-4
    )


@pytest.mark.parametrize(
    ("width", "shape", "side"), [*((width, (127, 130), 5) for width in WIDTHS), (16, (3, 5), 5), (16, (125, 123), 9)]
)
def test_gradient_matches_finite_differences(rng, width, shape, side):
    filters, weights = random_model(rng, side)
    point, upstream, tape = [rng.normal(0, 1, shape), filters, weights], rng.normal(size=shape), []
    diffusion = Diffusion(filters, weights, (0,) * width)
    diffusion(point[0], 0.2, tape)
    for group, gradient in enumerate(diffusion.backward(tape, upstream, 0.2)):
        direction = rng.normal(size=gradient.shape) / np.sqrt(gradient.size) + gradient / np.linalg.norm(gradient)
        moved = ([p + step * direction if i == group else p for i, p in enumerate(point)] for step in (1e-6, -1e-6))
        ahead, behind = (np.sum(upstream * plain_diffusion(*p, 0.2)) for p in moved)
        assert np.sum(gradient * direction) == pytest.approx((ahead - behind) / 2e-6, rel=0.02)
