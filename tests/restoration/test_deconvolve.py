"""Counts in, counts out: pictures, volumes, their kernels and their files."""

import sys
from pathlib import Path

import dask.array
import numpy as np
import pytest
import tifffile
from scipy import ndimage, signal

import pnp
from pnp.files import limits
from pnp.operators import Convolution
from pnp.operators.blur.resampled import resampled
from pnp.priors import DTL, Calm, NonNegative
from pnp.testing import check_operator

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from specimens import SKY, best_richardson_lucy, cells, decibels, stars

CELLS = cells("filaments", 200, 0, shape=(16, 48, 48), kernel=(15, 21, 21))
STARS, CATALOGUE = stars(0, side=128)
STEPS = {"PhysicalSizeZ": 0.25, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
QUICK = "--set solver.iterations=6"


def deconvolved(image, kernel=CELLS.psf, iterations=6, **keys):
    return pnp.load_recipe("deconvolve", f"solver.iterations={iterations}").run(image, kernel=kernel, **keys)


def test_blur_of_a_volume_is_a_convolution_with_an_exact_adjoint(rng):
    kernel, x = rng.random((3, 4, 5)), rng.random((6, 7, 11))
    np.testing.assert_allclose(Convolution(kernel).forward(x), signal.convolve(x, kernel / kernel.sum(), "valid"))
    check_operator(Convolution(kernel), x.shape)


def test_cells_come_out_ahead_of_richardson_lucy_and_no_worse_later():
    image = pnp.deconvolve(CELLS.measured, CELLS.psf, axes="ZYX")
    assert image.dtype == np.float32
    assert decibels(image, CELLS) > best_richardson_lucy(CELLS)[0] + 0.5
    assert decibels(deconvolved(CELLS.measured, iterations=200, axes="ZYX").image, CELLS) > decibels(image, CELLS) - 0.2


def test_faint_filaments_on_a_glow_are_not_smoothed_away(monkeypatch):
    case = cells("filaments", 50, 0, glow=True)
    calmed = pnp.deconvolve(case.measured, case.psf, axes="ZYX")
    monkeypatch.setattr(Calm, "for_scene", lambda self, scene: self)
    assert decibels(calmed, case) > decibels(pnp.deconvolve(case.measured, case.psf, axes="ZYX"), case) - 0.15


@pytest.mark.parametrize("kernel", [STARS.psf, "moffat:3.5,3", "stars"], ids=["array", "formula", "stars"])
def test_stars_keep_their_flux_and_do_not_ring(kernel):
    light = pnp.deconvolve(STARS.measured, kernel) - SKY
    assert light.min() > -0.2 * SKY**0.5
    assert light.max() > 3 * STARS.measured.max()
    for y, x, flux in CATALOGUE:
        assert light[y - 7 : y + 8, x - 7 : x + 8].sum() == pytest.approx(flux, rel=0.03, abs=1000)


def test_gain_and_background_are_found_in_the_files_counts_or_given(rng):
    photons = 5 + 80 * np.maximum(ndimage.gaussian_filter(rng.normal(0, 20, (200, 200)), 6), 0)
    counts = np.rint(400 + 2.5 * rng.poisson(photons) + rng.normal(0, 3, photons.shape)).astype(np.uint16)
    result = deconvolved(counts, "gaussian:1")
    assert (result.gain, result.background) == (pytest.approx(2.5, rel=0.12), pytest.approx(412.5, abs=1))
    told = deconvolved(counts, "gaussian:1", background=405, gain=2, offset=400, read_noise=3)
    assert (told.gain, told.background) == (pytest.approx(2), pytest.approx(405))
    assert told.image.min() >= 405 - 1e-3


@pytest.mark.parametrize(
    "image", [np.zeros((20, 20), np.uint8), np.full((1, 40), 7.5), np.full((9, 9, 3), 9, np.int16)]
)
def test_constant_stays_constant(image):
    np.testing.assert_allclose(pnp.deconvolve(image, [[1, 2, 1]]), image, atol=1e-3)


@pytest.mark.parametrize("arrange", [list, np.stack, lambda both: np.stack(both, -1)])
def test_each_channel_of_a_series_gets_its_own_kernel(arrange):
    volume, kernels = CELLS.measured[:8, :24, :24], [CELLS.psf[5:10], CELLS.psf[:5]]
    series = np.stack([np.stack([volume, volume], 1)] * 2)
    image = deconvolved(series, arrange(kernels), axes="TZCYX").image
    for channel, kernel in enumerate(kernels):
        np.testing.assert_allclose(image[1, :, channel], deconvolved(volume, kernel, axes="ZYX").image, rtol=1e-4)


def test_tiles_and_dask_agree_with_the_whole():
    case = cells("nuclei", 200, 1, shape=(12, 60, 130), kernel=(9, 15, 15))
    whole = deconvolved(case.measured, case.psf, 40, axes="ZYX").image
    tiled = deconvolved(case.measured, case.psf, 40, axes="ZYX", tile_size=48).image
    assert 0 < np.std(tiled - whole) < 0.1 * np.std(whole - case.background - case.truth)
    lazy = deconvolved(dask.array.from_array(case.measured, 32), case.psf, 40, axes="ZYX", tile_size=48).image
    np.testing.assert_array_equal(lazy.compute(), tiled)


def test_prior_of_planes_acts_along_them_under_least_squares():
    image = pnp.restore(
        CELLS.measured.astype(float), Convolution(CELLS.psf), [DTL(), NonNegative()], axes="ZYX", background=100
    ).image
    assert decibels(image, CELLS) > decibels(CELLS.measured, CELLS) + 1


def test_bead_is_cleaned_and_centred(rng):
    bead = np.roll(np.pad(CELLS.psf, ((0, 0), (8, 8), (8, 8))), (2, -3), (1, 2))
    bead = 3000 * bead / bead.max() + rng.normal(100, 2, bead.shape)
    with pytest.warns(pnp.PnpWarning, match="took off an offset .* and centred it"):
        result = deconvolved(CELLS.measured, bead, 40, axes="ZYX")
    assert np.unravel_index(result.kernel.argmax(), bead.shape) == (7, 18, 18)
    assert decibels(result.image, CELLS) > best_richardson_lucy(CELLS)[0] - 1


def test_finer_kernel_is_resampled_about_its_centre(cli):
    fine, coarse = (Convolution(f"gaussian:{sigma}").point_spread for sigma in (6, (1.5**2 + 1 / 12) ** 0.5))
    assert np.abs(resampled(fine, (1, 1), (4, 4)) - coarse).max() < 0.02 * coarse.max()
    for name, image, step in ("in", STARS.measured, 0.2), ("psf", fine, 0.05):
        tifffile.imwrite(f"{name}.ome.tif", image, metadata={"PhysicalSizeX": step, "PhysicalSizeY": step})
    cli(f"deconvolve in.ome.tif -o out.tif --kernel psf.ome.tif --save-kernel used.npy {QUICK}")
    np.testing.assert_allclose(np.load("used.npy"), coarse, atol=0.02 * coarse.max())


@pytest.mark.parametrize(("name", "width"), [("widefield", 0.51), ("confocal", 0.44)])
def test_optical_kernel_is_as_wide_as_theory_says(name, width):
    kernel = deconvolved(np.zeros((200, 200)), f"{name}:0.5,500,1.33", 1, spacing=0.01).kernel
    assert 0.01 * np.count_nonzero(kernel[len(kernel) // 2] > kernel.max() / 2) == pytest.approx(width, abs=0.04)


def test_optics_come_from_the_file_and_the_report_shows_both_views(cli):
    tifffile.imwrite(
        "plain.ome.tif", CELLS.measured, metadata={"axes": "ZYX", **STEPS, "Channel": {"EmissionWavelength": 520}}
    )
    xml = tifffile.tiffcomment("plain.ome.tif")
    objective = '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4" Immersion="Oil"/></Instrument>'
    assert "the aperture and the index" in cli("deconvolve plain.ome.tif -o out.tif --kernel widefield", status=2).err
    tifffile.tiffcomment("plain.ome.tif", xml.replace("<Image ", objective + "<Image ").encode())
    cli(f"deconvolve plain.ome.tif -o out.ome.tif --kernel widefield --report r.html {QUICK}")
    expected = deconvolved(CELLS.measured, "widefield:1.4,520,1.515", axes="ZYX", spacing="0.25,0.1,0.1").image
    picture = pnp.read_picture("out.ome.tif")
    np.testing.assert_array_equal(picture.array, expected)
    assert (picture.axes, picture.spacing["Z"]) == ("ZYX", 0.25)
    assert all(f"<h2>{view}," in Path("r.html").read_text("utf-8") for view in ("XY", "XZ"))


@pytest.mark.parametrize(("name", "flags"), [("in.ome.tif", ""), ("in.ome.zarr", ""), ("in.ome.tif", "--workers 1")])
def test_streamed_volumes_equal_those_in_memory(name, flags, cli, monkeypatch):
    series = np.stack([CELLS.measured, CELLS.measured[::-1] * 2], 1)
    pnp.write_image(name, pnp.Picture((series,), axes="ZCYX"))
    np.save("psf.npy", CELLS.psf[5:10, 7:14, 7:14])
    expected = deconvolved(pnp.read_picture(name), "psf.npy", tile_size=12).image
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 10_000)
    target = name.replace("in.", "out.")
    cli(f"deconvolve {name} -o {target} --kernel psf.npy --set tile_size=12 {QUICK} {flags}")
    np.testing.assert_array_equal(pnp.read_picture(target).array, expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "axes="),
        ({"axes": "TYX"}, "3-D kernel"),
        ({"axes": "ZYX", "kernel": "widefield:1.4,520,1.515"}, "--spacing"),
        ({"axes": "ZYX", "kernel": "widefield:1.4,520,1", "spacing": "1,1,1"}, "below the index"),
        ({"axes": "ZYX", "kernel": "confocal:pinhol=2"}, "pinhole"),
        ({"axes": "ZYX", "kernel": "auto", "volume": True}, "'stars'"),
        ({"axes": "CYX", "kernel": ["disk:1", "disk:2"]}, "2 kernels"),
        ({"axes": "ZYX", "kernel_spacing": 0.1}, "'spacing'"),
    ],
)
def test_what_cannot_be_deconvolved_is_named(keys, message):
    with pytest.raises(pnp.PnpError, match=message):
        deconvolved(CELLS.measured, **keys)
