import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from helpers import measure, noisy, psnr
from skimage import data as photographs

import pnp
from pnp.operators import Bayer, Convolution, Downsample, Identity, Mask
from pnp.priors import BM3D, DTL, TV, DTLNet, Wavelet
from pnp.solvers import HQS

PHOTO = photographs.astronaut()[:200, 100:346].astype(np.float32) / 255
LOCAL = [
    Identity(),
    Convolution("shake:9"),
    Convolution("gaussian:1", "reflect"),
    Mask(missing=0.6),
    Downsample(2),
    Bayer("GRBG"),
    Bayer() @ Convolution("disk:2"),
]


@pytest.mark.parametrize(
    ("operator", "prior"),
    [*((operator, DTL()) for operator in LOCAL), *((Identity(), p) for p in (DTLNet(), BM3D(), TV(), Wavelet()))],
    ids=repr,
)
def test_tiles_give_the_whole_pictures_result_with_no_seam(operator, prior):
    clean = PHOTO if operator.period == 2 else PHOTO[..., 1]
    b = measure(clean, operator, 0.03)
    whole, tiled = (pnp.restore(b, operator, prior, tile_size=size) for size in (None, 144))
    assert tiled.noise == whole.noise
    assert psnr(tiled.image, clean) == pytest.approx(psnr(whole.image, clean), abs=0.02)
    difference = np.abs(tiled.image - whole.image)
    assert max(difference.mean(axis).max() for axis in (0, 1)) < 0.5 / 255


def test_operator_that_is_not_local_says_so():
    with pytest.warns(pnp.PnpWarning, match="not local"):
        pnp.restore(PHOTO, Convolution("disk:2", "periodic"), [], tile_size=96)


def restored(seed):
    b = noisy(np.roll(PHOTO[..., 0], seed)[:100], 0.05)
    return pnp.restore(b, Convolution("disk:1"), [DTL(), DTLNet(), TV()], solver=pnp.solvers.HQS(2)).image


def test_threads_and_processes_do_not_change_the_result():
    pnp.set_threads(1)
    expected = [restored(seed) for seed in range(3)]
    pnp.set_threads(3)
    try:
        for pool in ThreadPoolExecutor(3), ProcessPoolExecutor(1, multiprocessing.get_context()):
            with pool:
                np.testing.assert_array_equal(list(pool.map(restored, range(3))), expected)
    finally:
        pnp.set_threads(None)


@pytest.mark.parametrize("operator", [Identity(), Bayer(), Convolution("gaussian:0.5")], ids=repr)
def test_picture_that_is_surveyed_on_a_sample_is_solved_whole(operator):
    large = np.tile(photographs.camera(), (5, 5))[:2050, :2050]
    result = pnp.restore(large, operator, TV(), noise=0.01, solver=HQS(1), callback=lambda *_: None)
    assert psnr(np.atleast_3d(result.image).mean(axis=2), large / 255) > 25
