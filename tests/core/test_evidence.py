"""Operators that are estimated from the picture."""

import numpy as np
import pytest

import pnp
from pnp.operators import Bayer, Convolution, Downsample, Identity, Mask


class Spy(pnp.Operator):
    """It cannot be applied until it has seen the picture."""

    needs_estimate, reach = True, 4

    def __init__(self):
        self.seen = []

    def forward(self, x):
        raise AssertionError("applied before it was estimated")

    adjoint = forward

    def estimated(self, evidence):
        self.seen.append(evidence)
        return Convolution([[1, 3]])


def test_an_operator_is_estimated_once_for_all_tiles(rng):
    spy, image = Spy(), rng.integers(0, 256, (100, 150), np.uint8)
    result = pnp.restore(image, spy, [], noise=0.01, tile_size=48, saturation=0.9)
    [evidence] = spy.seen
    assert (evidence.shape, evidence.saturation) == ((100, 150), pytest.approx(0.9))
    np.testing.assert_allclose(evidence.read(slice(3, 9), slice(140, None)), image[3:9, 140:] / 255, atol=1e-7)
    np.testing.assert_array_equal(result.kernel, [[0.25, 0.75]])
    with pytest.raises(pnp.PnpError, match="no estimator 'weather'"):
        evidence.find("weather")


@pytest.mark.parametrize("outer", [Identity(), Bayer("GRBG"), Downsample(2), Mask(missing=0.2)], ids=repr)
def test_behind_another_operator_the_evidence_is_its_start(outer):
    scene = np.add.outer(np.linspace(0.1, 0.4, 60), np.linspace(0, 0.3, 80))[..., None] * [1, 0.5, 1.3]
    spy = Spy()
    pnp.restore(outer.forward(scene), outer @ spy, [], noise=0.01)
    [evidence] = spy.seen
    assert evidence.shape == scene.shape
    np.testing.assert_allclose(evidence.read(slice(7, 40), slice(11, 51)), scene[7:40, 11:51], atol=0.015)


def test_a_kernel_that_is_yet_to_be_found_blurs_nothing():
    operator = Convolution(" Auto")
    assert operator.needs_estimate
    assert operator.point_spread is None
    with pytest.raises(pnp.PnpError, match="found while restoring"):
        operator.forward(np.ones((8, 8)))
