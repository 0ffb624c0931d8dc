import tracemalloc

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import pnp
from pnp.files import limits
from pnp.operators import Radon
from pnp.priors import BM3D, TV

SIGMA = 25 / 255
PICTURES = (
    np.float32([one[100:228, 150:278] for one in (data.camera(), data.grass(), data.brick(), data.astronaut()[..., 1])])
    / 255
)
STILL = np.stack([PICTURES[0]] * 8)


def decibels(result, truth):
    return -10 * np.log10(np.mean((result - truth) ** 2))


def noisy(truth, sigma=SIGMA):
    return np.float32(truth + sigma * np.random.default_rng(0).normal(size=truth.shape))


def gain(restore, measured, truth, axis="T", **keys):
    apart, together = (restore(measured, axes=f"{axis}YX", across=across, **keys) for across in (None, axis))
    return decibels(getattr(together, "image", together), truth) - decibels(getattr(apart, "image", apart), truth)


def panning():
    frames = np.stack([ndimage.shift(data.camera() / 255, (0.6 * n, -1.3 * n))[100:228, 150:278] for n in range(8)])
    for index, frame in enumerate(frames):
        frame[60:100, 10 + 7 * index : 50 + 7 * index] = PICTURES[3, :40, :40]
    return frames


def blobs():
    volume = ndimage.gaussian_filter(np.float32(np.random.default_rng(1).random((24, 64, 64)) < 0.002), (1.8, 1.3, 1.3))
    return volume / volume.max()


def cube():
    spectra = np.exp(-(((np.linspace(0, 1, 24)[:, None] - [0.05, 0.35, 0.65, 0.95]) / 0.25) ** 2))
    return np.tensordot(spectra / spectra.sum(axis=1, keepdims=True), PICTURES, 1)


@pytest.mark.parametrize(
    ("make", "axis", "least"),
    [(lambda: STILL, "T", 5), (panning, "T", 2), (blobs, "Z", 1.3), (cube, "C", 3.8), (lambda: PICTURES, "T", -0.15)],
    ids=["still", "panning", "cells", "bands", "unrelated"],
)
def test_gain_over_plane_by_plane(make, axis, least):
    assert gain(pnp.denoise, noisy(truth := make()), truth, axis) > least


def test_flash_stays_in_its_frame_at_its_strength():
    frames = noisy(STILL)
    frames[4, 20:28, 90:98] += 4 * SIGMA
    shares = (pnp.denoise(frames, across="T") - STILL)[:, 20:28, 90:98].mean(axis=(1, 2)) / (4 * SIGMA)
    np.testing.assert_allclose(shares, np.eye(8)[4], atol=0.1)


def test_a_photon_a_pixel_while_it_bleaches(rng):
    light = np.tile(STILL, (2, 1, 1)) / STILL.mean() * np.geomspace(1.4, 0.7, 16)[:, None, None]
    counts = np.float32(rng.poisson(light))
    assert gain(pnp.denoise, counts, light) > 2.5
    np.testing.assert_allclose(pnp.denoise(counts, across="T").mean(axis=(1, 2)), light.mean(axis=(1, 2)), rtol=0.03)


def test_every_problem_and_prior_gains(rng):
    truth, disc = STILL[:6, :64, :64], np.hypot(*np.ogrid[-32:32, -32:32]) < 30
    counts = np.float32(rng.poisson(ndimage.gaussian_filter(truth, (0, 1.5, 1.5)) * 100 + 20))
    plain = pnp.load_recipe("deconvolve", ["priors=[hessian, non_negative]"])
    alone = plain.run(counts, kernel="gaussian:1.5", axes="TYX").image
    together = pnp.deconvolve(counts, "gaussian:1.5", axes="TYX", across="T")
    assert decibels(together, truth * 100 + 20) > decibels(alone, truth * 100 + 20) + 1.2
    holed = np.where(rng.random(truth.shape) < 0.4, np.nan, noisy(truth, 0.05))
    assert gain(pnp.denoise, holed, truth, missing="nan") > 2
    sinograms = noisy(np.stack([Radon(30).forward(one * disc) for one in truth]), 1.0)
    assert gain(pnp.restore, sinograms, truth * disc, "Z", operator=Radon(30)) > 0.8
    assert gain(pnp.restore, noisy(truth), truth, priors=[TV(), BM3D()]) > 3


def test_two_axes_gain_more_than_one():
    frames = noisy(truth := np.stack([cube()[::2, :64, :64]] * 4))
    one, both = (decibels(pnp.denoise(frames, axes="TCYX", across=across), truth) for across in ("T", "TC"))
    assert both > one + 1


def test_result_depends_on_neither_unit_nor_threads_nor_much_on_tiles():
    frames = noisy(panning())
    usual = pnp.denoise(frames, across="T", fast=True)
    assert decibels(pnp.denoise(frames * 1e20, across="T", fast=True, data_range=1e20) / 1e20, usual) > 60
    tiled = pnp.load_recipe("denoise").run(frames, across="T", fast=True, tile_size=64).image
    assert decibels(tiled, panning()) > decibels(usual, panning()) - 0.2
    pnp.set_threads(1)
    np.testing.assert_array_equal(pnp.denoise(frames, across="T", fast=True), usual)
    pnp.set_threads(None)


def test_long_series_streams_in_the_same_memory_to_the_same_result(folder, monkeypatch):
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 1000)

    def peak(count):
        tifffile.imwrite("in.tif", noisy(np.stack([PICTURES[0, :48, :48]] * count)), metadata={"axes": "TYX"})
        tracemalloc.start()
        pnp.load_recipe("denoise").run_file("in.tif", "out.tif", across="T", fast=True, overwrite=True)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(3)
    assert peak(144) < 1.2 * peak(36)
    np.testing.assert_array_equal(
        tifffile.imread("out.tif"), pnp.denoise(tifffile.imread("in.tif"), across="T", fast=True)
    )


def test_command_names_the_flag_only_where_it_would_help(cli):
    for name, truth in ("alike", STILL), ("unlike", PICTURES):
        tifffile.imwrite(f"{name}.tif", noisy(truth), photometric="minisblack", metadata={"axes": "TYX"})
    assert "--across T" in cli("denoise alike.tif -o a.tif --fast").err
    assert "--across" not in cli("denoise alike.tif -o b.tif --fast --across T --report b.html").err
    assert "--across" not in cli("denoise unlike.tif -o c.tif --fast").err
    assert "names Z, but its axes are TYX" in cli("denoise alike.tif -o d.tif --across Z", status=2).err
    assert "T, Z, C or several" in cli("denoise alike.tif -o d.tif --across Y", status=2).err
