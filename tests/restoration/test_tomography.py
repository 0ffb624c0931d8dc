"""Sinograms and projections as scanners give them."""

import h5py
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, transform

import pnp
from pnp.estimation.sinograms.axis import find_axis
from pnp.files import limits
from pnp.operators import FanBeam, Radon

WIDTH, ANGLES = 64, np.arange(0, 180, 4.0)
HEAD = np.pad(transform.resize(data.shepp_logan_phantom(), (52, 52), anti_aliasing=True), 6)
SUMS = transform.radon(HEAD, ANGLES)
CT = pnp.load_recipe("tomography", ["priors=[dtl]", "solver.iterations=8"])
QUICK = "--set priors=[dtl] --set solver.iterations=8"
# A pixel's attenuation, for the two slices of a scan.
DENSITIES = np.array([0.05, 0.1])


def noisy(sums, sigma=0.05):
    return sums + np.random.default_rng(0).normal(0, sigma, sums.shape)


def psnr(image, truth=HEAD):
    return -10 * np.log10(np.mean((image - truth) ** 2))


def test_a_fan_measures_the_chords_of_a_disc():
    rows, columns = np.indices((96, 96)) - 48
    disc, fan = np.clip(20.5 - np.hypot(columns - 15, rows + 10), 0, 1), FanBeam([0, 70, 200], 100, 150, 1.5)
    for angle, sums in zip(fan.radians, fan.forward(disc).T, strict=True):
        across, down = np.exp(-1j * angle), 1j * np.exp(-1j * angle)
        rays = (np.arange(96) - 48) * 1.5 * across - 150 * down
        distances = np.abs(((15 - 10j - 100 * down) / rays * np.abs(rays)).imag)
        assert np.abs(sums - 2 * np.sqrt(np.maximum(400 - distances**2, 0)))[np.abs(distances - 20) > 2].max() < 0.4


@pytest.mark.parametrize("shift", [0, -0.5, 4.3])
@pytest.mark.parametrize("angles", [ANGLES, ANGLES[::3], 2 * ANGLES, np.sqrt(ANGLES * 176)], ids=range(4))
@pytest.mark.parametrize("cut", [0, 30])
def test_the_axis_is_found_to_a_quarter_of_a_pixel(shift, angles, cut):
    wide = np.pad(transform.resize(data.shepp_logan_phantom(), (112, 112), anti_aliasing=True), 12)
    sums = noisy(ndimage.shift(transform.radon(wide, angles), (shift, 0)))[cut : 136 - cut]
    assert find_axis(sums, np.deg2rad(angles), Radon().rays, 68) == pytest.approx(68 - cut + shift, abs=0.25)


def test_a_dip_in_the_noise_beside_the_specimen_is_not_taken_for_the_axis():
    for seed in range(10):
        sums = SUMS[:, ::4] + np.random.default_rng(seed).normal(0, 1.5, (WIDTH, 12))
        assert find_axis(sums, np.deg2rad(ANGLES[::4]), Radon().rays, 32) in (None, pytest.approx(32, abs=2))


def test_a_fans_axis_is_found():
    sums = noisy(FanBeam(60, 100, 150, 1.5, center=34.4).forward(HEAD))
    result = pnp.restore(sums, FanBeam(60, 100, 150, 1.5, centre="auto"), pnp.priors.DTL())
    assert result.centre == pytest.approx(34.4, abs=0.25)
    assert psnr(result.image) > 35


@pytest.mark.parametrize("scene", [HEAD, data.camera()[::8, ::8] / 255 * ~Radon().zero_region((64, 64))], ids=range(2))
def test_a_sound_sinogram_is_left_as_it_is(scene):
    sums = noisy(transform.radon(scene, ANGLES))
    np.testing.assert_array_equal(CT.run(sums).image, CT.run(sums, centre=32, overhang=0, destripe=False).image)


def test_stripes_and_dead_pixels_leave_no_rings():
    sums = noisy(SUMS) + np.random.default_rng(1).normal(0, 0.1, (WIDTH, 1))
    sums[25] += 3
    sums[40] = 0
    assert psnr(CT.run(sums).image) > 30


def test_a_specimen_wider_than_the_detector():
    wide = transform.resize(data.shepp_logan_phantom(), (96, 96), anti_aliasing=True)
    image = CT.run(noisy(transform.radon(wide, ANGLES)[16:80])).image
    assert psnr(image[14:50, 14:50], wide[30:66, 30:66]) > 26


@pytest.mark.parametrize(
    ("sinogram", "unit", "cause"),
    [
        (np.random.default_rng(0).poisson(20000 * np.exp(-0.1 * SUMS)).astype(np.uint16), 0.1, "looks like counts"),
        (noisy(SUMS).T, 1, "transposed"),
        (noisy(transform.radon(HEAD, np.arange(0, 360, 4.0))), 1, "full turn"),
    ],
)
def test_another_layout_is_mended_and_named(sinogram, unit, cause):
    with pytest.warns(pnp.PnpWarning, match=cause):
        assert psnr(CT.run(sinogram).image / unit) > 32


def test_too_few_degrees_show_no_axis():
    with pytest.warns(pnp.PnpWarning, match="does not show where the axis is"):
        assert CT.run(noisy(SUMS[:, :20]), angles=ANGLES[:20]).centre == 32


def test_an_axis_that_is_not_looked_for_is_named():
    with pytest.warns(pnp.PnpWarning, match="no other operator"):
        CT.run(noisy(SUMS), missing=0.2)


@pytest.fixture
def frames():
    """Projections, flats and darks. The axis is at pixel 34.5, and one pixel is dead."""
    rng, sums = np.random.default_rng(0), ndimage.shift(SUMS, (2.5, 0)).T[:, np.newaxis] * DENSITIES[:, np.newaxis]
    beam = rng.uniform(15000, 25000, (2, WIDTH))
    beam[:, 20] = 0
    lights = beam * np.exp(-sums), [beam] * 8, np.zeros((3, 2, WIDTH))
    return [(rng.poisson(light) + 100).astype(np.uint16) for light in lights]


def write_exchange(frames):
    with h5py.File("scan.h5", "w") as file:
        for name, values in zip(("data", "data_white", "data_dark"), frames, strict=True):
            file[f"exchange/{name}"] = values[::-1]
        file["exchange/theta"] = np.deg2rad(ANGLES[::-1])
        file["exchange/theta"].attrs["units"] = "rad"
    return "scan.h5"


def write_nxtomo(frames):
    keys = np.repeat([2, 1, 0], [len(one) for one in frames[::-1]])
    with h5py.File("scan.nx", "w") as file:
        detector = file.create_group("entry0000/instrument/detector")
        detector.update(data=np.concatenate(frames[::-1]), image_key=keys, x_pixel_size=0.002)
        detector["x_pixel_size"].attrs["units"] = "mm"
        file["entry0000/sample/rotation_angle"] = np.append(np.zeros(11), ANGLES)
    return "scan.nx"


def write_stacks(frames):
    for name, values in zip(("scan", "flat", "dark"), frames, strict=True):
        pnp.write_image(f"{name}.tif", pnp.Picture(tuple(values)))
    return "scan.tif --flat flat.tif --dark dark.tif"


@pytest.mark.parametrize("write", [write_exchange, write_nxtomo, write_stacks])
def test_a_scanners_file_gives_attenuations(write, frames, cli):
    said = cli(f"run tomography {write(frames)} -o slices.tif {QUICK}").err
    assert float(said.partition("The axis is at detector pixel ")[2].partition(",")[0]) == pytest.approx(34.5, abs=0.25)
    slices = pnp.read_picture("slices.tif")
    assert min(map(psnr, slices.array / DENSITIES[:, np.newaxis, np.newaxis])) > 30
    assert slices.spacing == (pytest.approx(dict.fromkeys("ZYX", 2)) if write is write_nxtomo else None)


def test_slices_stream_and_spread_over_a_cluster(frames, folder, monkeypatch):
    from dask.distributed import Client

    source = write_exchange([np.tile(one, (1, 3, 1)) for one in frames])
    held = CT.run_file(source, "held.tif").image
    monkeypatch.setattr(limits, "STREAMED_PIXELS", 5000)
    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        assert not isinstance(CT.run_file(source, "spread.tif").image, np.ndarray)
        assert client.cluster.workers[0].state.executed_count == 6
    np.testing.assert_array_equal(pnp.read_picture("spread.tif").array, held)


def test_counts_are_simulated(cli):
    np.save("head.npy", HEAD * 0.1)
    cli("degrade tomography head.npy -o counts.tif --flat 20000 --set operators.0.angles=45")
    np.testing.assert_allclose(pnp.read_image("counts.tif"), 20000 * np.exp(-0.1 * SUMS), rtol=0.08)
    np.save("dense.npy", HEAD * 10)
    assert "hardly a photon" in cli("degrade tomography dense.npy -o dark.tif --flat 200", status=2).err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"centre": 70}, "from 0 to 63"), ({"flat": np.ones(9)}, "'flat' is 9"), ({"flat": 1, "dark": 5}, "swapped")],
)
def test_what_does_not_fit_is_named(keys, cause):
    with pytest.raises(pnp.PnpError, match=cause):
        CT.run(SUMS, **keys)
