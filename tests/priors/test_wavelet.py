import numpy as np
import pytest
from helpers import noisy, psnr

from pnp.core.errors import PnpError
from pnp.priors.wavelet import Wavelet


@pytest.mark.parametrize(
    ("image", "level", "decibels"),
    [("grey", 5, 37.42), ("grey", 25, 28.49), ("grey", 75, 23.71), ("colour", 25, 29.59)],
)
def test_quality(request, image, level, decibels):
    clean, sigma = request.getfixturevalue(image), level / 255
    assert psnr(Wavelet().prox(noisy(clean, sigma), sigma), clean) == pytest.approx(decibels, abs=0.03)


@pytest.mark.parametrize("name", ["haar", "db2"])
def test_a_shift_shifts_the_result_also_across_bands(rng, name):
    x, prior = rng.random((420, 40), np.float32), Wavelet(name, levels=2)
    shifted = prior.prox(x[7:, 1:], 0.2)
    np.testing.assert_allclose(shifted[12:, 12:], prior.prox(x, 0.2)[19:, 13:], atol=1e-5)


@pytest.mark.parametrize("name", ["haar", "sym4"])
def test_opposite_borders_do_not_meet(name):
    x = np.zeros((101, 99))
    x[-5:] = x[:, -5:] = 1
    np.testing.assert_allclose(Wavelet(name, levels=3).prox(x, 0.3)[:20, :20], 0, atol=1e-6)


@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (7, 7, 3), (8, 8, 2), (33, 31, 1)])
def test_any_size_comes_back_unchanged_without_noise(rng, shape):
    x = rng.standard_normal(shape)
    np.testing.assert_allclose(Wavelet(" DB3", levels=8).prox(x, 1e-6), x, atol=1e-5, strict=True)


def test_grey_as_rgb_stays_grey(grey):
    assert np.ptp(Wavelet().prox(np.dstack([grey] * 3), 1), axis=2).max() < 1e-6


@pytest.mark.parametrize("name", ["morl", "bior1.5", "dmey", "hair", ""])
def test_only_orthogonal_wavelets_are_taken(name):
    with pytest.raises(PnpError, match="'wavelet' must name an orthogonal wavelet"):
        Wavelet(name)
