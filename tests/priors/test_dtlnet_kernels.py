"""What only large pictures meet: rings, strips that take turns, and products in integers."""

import numpy as np
import pytest
from helpers import noisy, psnr
from scipy import ndimage

import pnp
from pnp.core.machine.vectors import aligned_zeros, native_lanes
from pnp.priors import DTLNet
from pnp.priors.dtlnet import _outliers, chain, model
from pnp.priors.dtlnet._integers import takes_integers
from pnp.priors.dtlnet.layers import Convolution
from pnp.priors.dtlnet.network import Tape, Told

INTEGER_WIDTHS = [width for width in (8, 16) if width <= len(native_lanes()) and takes_integers(32, (0,) * width)]


@pytest.fixture(autouse=True)
def all_threads_afterwards():
    yield
    pnp.set_threads(None)


@pytest.mark.parametrize("shape", [(1, 3, 392, 56), (3, 1, 104, 72)])
@pytest.mark.parametrize("threads", [1, 2, 3])
def test_rings_give_what_whole_maps_give(rng, monkeypatch, shape, threads):
    network, count = model.read_model(model.FOLDER / "default.npz").network, shape[0]
    # With no room to fold them, the noise planes are the same with a tape and without.
    monkeypatch.setattr(network, "_head", lambda noise, may_fold, head=network._head: head(noise, False))
    images, sigmas = rng.random(shape, np.float32), rng.uniform(0.05, 0.2, (count, *shape[2:]))
    told = Told(sigmas, rng.random((count, 7)), np.zeros((count, 7)))
    pnp.set_threads(1)
    whole = network(images, told, Tape("whole"))
    pnp.set_threads(threads)
    monkeypatch.setattr(chain, "_STRIP_TILES", 1)
    np.testing.assert_array_equal(network(images, told), whole)


@pytest.mark.parametrize("width", INTEGER_WIDTHS)
@pytest.mark.parametrize(("inputs", "outputs"), [(32, 16), (64, 32), (96, 96), (256, 64)])
@pytest.mark.parametrize("kind", ["random", "alike", "lone", "tiny"])
def test_integers_are_close_to_floats_and_cannot_overflow(rng, width, inputs, outputs, kind):
    weights, source = np.float32(rng.normal(size=(3, 3, inputs, outputs))), aligned_zeros(2, 21, 30, inputs)
    source[:] = rng.normal(size=source.shape) * (1e-9 if kind == "tiny" else 1)
    if kind == "alike":
        weights[:], source[:] = weights[:, :, :1], source[..., :1]
    elif kind == "lone":
        weights[:, :, 1:], source[..., 1:] = 0, 0
    results = []
    for rough in False, True:
        layer = Convolution(inputs, outputs, (0,) * width, rough)
        layer.load(weights)
        results.append(layer(source, aligned_zeros(2, 21, 30, outputs)))
    assert 0 < (results[1] - results[0]).std() < 2e-3 * results[0].std()
    source[1, 10, 10, 3] = np.nan
    spoilt = np.isnan(layer(source, results[0]))
    assert spoilt[1, 10, 10].all()
    assert not spoilt[0].any()


@pytest.mark.parametrize("name", ["default", "fast"])
def test_large_picture_is_as_good_in_integers_on_any_threads(colour, monkeypatch, name):
    clean = np.pad(colour, [(0, 530 - colour.shape[0]), (0, 510 - colour.shape[1]), (0, 0)], "reflect")
    b, results = noisy(clean, 0.05), []
    for threads in 1, 3:
        pnp.set_threads(threads)
        results.append(DTLNet(name).prox(b, 0.05))
    np.testing.assert_array_equal(*results)
    monkeypatch.setattr(model, "_ROUGH_PIXELS", np.inf)
    exact = DTLNet(name).prox(b, 0.05)
    assert np.abs(results[0] - exact).max() < 0.3 / 255
    assert psnr(results[0], clean) == pytest.approx(psnr(exact, clean), abs=1e-3)


@pytest.mark.parametrize("shape", [(2, 3, 24, 40), (1, 1, 8, 8)])
def test_outliers_are_cut_to_the_medians_around_them(rng, shape):
    images = np.float32(rng.standard_cauchy(shape) ** 3)
    sigmas, told = np.float32(rng.uniform(0.1, 1, (shape[0], *shape[2:]))), rng.random((shape[0], 2), np.float32)
    means, found = np.float32(rng.normal(0, 300, (*shape[:2], shape[2] // 8, shape[3] // 8))), np.empty_like(images)
    _outliers.dim(images, means, sigmas, told, found, 0, means[..., 0].size)
    noise = told[:, 0, None, None, None] * sigmas[:, None] + told[:, 1, None, None, None]
    near, far = (ndimage.median_filter(x, (1, 1, 3, 3), mode="mirror") for x in (images, means))
    for centre, limit in (near, _outliers.FROM_NEIGHBOURS), (np.kron(far, np.ones((8, 8))), _outliers.FROM_BACKGROUND):
        images = images.clip(centre - limit * noise, centre + limit * noise)
    np.testing.assert_allclose(found, images, atol=1e-3)
