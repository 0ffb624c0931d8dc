import builtins

import numpy as np
import pytest
from helpers import noisy, psnr
from numpy.lib.stride_tricks import sliding_window_view
from skimage import data

import pnp
from pnp.core.errors import PnpError
from pnp.core.machine import threads
from pnp.core.machine.vectors import WIDTHS, native_lanes
from pnp.priors.bm3d import BM3D, _native
from pnp.priors.bm3d._matching import REACH, match
from pnp.priors.bm3d._transforms import COSINE, WAVELET
from pnp.priors.bm3d._variances import noise_variances, overlap_table


@pytest.fixture
def package():
    try:
        import bm3d
    except (ImportError, OSError):
        pytest.skip("the bm3d package is not installed")
    return bm3d


@pytest.fixture(params=["native", "reference"])
def prior(request):
    if request.param == "reference":
        request.getfixturevalue("package")
    return BM3D(engine=request.param)


def haar(size):
    if size == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])]) / 2**0.5


def plain_variances(group, matrix):
    """The squared norm of each coefficient's basis function, laid out in the image."""
    functions = np.zeros((len(group), 8, 8, *group.max(axis=0) + 8))
    for (y, x), shares in zip(group, haar(len(group)).T, strict=True):
        functions[..., y : y + 8, x : x + 8] += np.einsum("k,iy,jx->kijyx", shares, matrix, matrix)
    return (functions**2).sum((3, 4))


def plain_stage(stage, planes, pilot, sigma, groups):
    matrix = COSINE if stage.wiener else WAVELET
    inverse, window = np.linalg.inv(matrix), np.outer(np.kaiser(8, 2), np.kaiser(8, 2))
    total, weights = np.zeros((2, *planes.shape))
    for corners, size, spread in zip(*groups, strict=True):
        group, across = corners[:size], haar(size)
        variance, likeness = plain_variances(group, matrix), 1 / (1 + spread / 64 / stage.alike / sigma**2)
        for channel in range(len(planes)):
            stacks = (np.array([image[channel, y : y + 8, x : x + 8] for y, x in group]) for image in (planes, pilot))
            spectrum, guide = (np.tensordot(across, matrix @ stack @ matrix.T, 1) for stack in stacks)
            guide -= stage.leak * likeness * (spectrum - guide)
            level = (stage.chroma_level if channel else stage.level) * (1 + stage.boost * likeness) * sigma**2
            gain = guide**2 / (guide**2 + level * variance) if stage.wiener else 1.0 * (spectrum**2 >= level * variance)
            gain[0, 0, 0] = 1
            blocks = inverse @ np.tensordot(across.T, gain * spectrum, 1) @ inverse.T
            for (y, x), block in zip(group, blocks, strict=True):
                total[channel, y : y + 8, x : x + 8] += window / (gain**2 * variance).sum() * block
                weights[channel, y : y + 8, x : x + 8] += window / (gain**2 * variance).sum()
    return total / weights


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("size", [16, 32])
def test_matching_finds_the_nearest_blocks_in_order(rng, size, width):
    plane, limit, penalty = rng.random((45, 62), np.float32), 8.0, 0.5
    tops, lefts = np.array([0, 3, 18, 37]), np.arange(0, 55, 3)
    groups = match(plane, tops, lefts, size, limit, penalty, (0,) * width)
    assert {size // 2, size} <= set(groups.sizes)
    blocks, (ys, xs) = sliding_window_view(plane, (8, 8)), np.ogrid[:38, :55]
    for (y, x), group, count, spread in zip(((y, x) for y in tops for x in lefts), *groups, strict=True):
        distances = ((blocks - blocks[y, x]) ** 2).sum((2, 3)) + penalty * np.hypot(ys - y, xs - x) / REACH
        nearest = np.sort(distances[max(y - REACH, 0) : y + REACH, max(x - REACH, 0) : x + REACH], axis=None)
        np.testing.assert_allclose(distances[tuple(group[:count].T)], nearest[:count], rtol=4e-4)
        assert spread == pytest.approx(nearest[size // 2], rel=4e-4)
        assert nearest[count - 1] < limit * 1.001
        assert count == size or nearest[2 * count - 1] > limit * 0.999


def test_blocks_in_one_place_put_all_their_noise_into_the_mean():
    variances = np.empty((16, 64), np.float32)
    noise_variances(np.full((16, 2), 5, np.int32), 16, overlap_table(COSINE), variances)
    np.testing.assert_allclose(variances[0], 16, rtol=1e-5)
    np.testing.assert_allclose(variances[1:], 0, atol=1e-5)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("stage", [_native.THRESHOLDING, _native.WIENER], ids=["thresholding", "wiener"])
def test_stage_matches_numpy(colour, stage, width):
    pilot = np.ascontiguousarray(colour[:18, :21].T)
    planes, lanes = noisy(pilot, 0.1), (0,) * width
    limit, penalty = 64 * 3 * stage.limit, 64 * stage.remoteness * 0.1**2
    groups = match(pilot[0], np.r_[0:13:3, 13], np.r_[0:10:3, 10], stage.group, limit, penalty, lanes)
    expected = plain_stage(stage, planes, pilot, 0.1, groups)
    np.testing.assert_allclose(_native.run_stage(stage, planes, pilot, 0.1, lanes), expected, atol=1e-5)


def test_tiles_leave_no_seams(grey, monkeypatch):
    x = noisy(grey, 0.1)[None]
    whole = _native.run_stage(_native.WIENER, x, x, 0.1, native_lanes())
    monkeypatch.setattr(_native, "_TILE", 3)
    np.testing.assert_allclose(_native.run_stage(_native.WIENER, x, x, 0.1, native_lanes()), whole, atol=1e-5)


def test_threads_do_not_change_the_result(rng, monkeypatch):
    x = rng.random((170, 160), np.float32)
    monkeypatch.setattr(threads, "_limit", 1)
    serial = BM3D().prox(x, 0.2)
    monkeypatch.setattr(threads, "_limit", 3)
    np.testing.assert_array_equal(BM3D().prox(x, 0.2), serial)


@pytest.mark.parametrize(
    ("image", "level", "decibels"),
    [("grey", 5, 37.81), ("grey", 25, 28.90), ("grey", 75, 24.25), ("colour", 25, 30.17)],
)
def test_quality(request, image, level, decibels):
    clean, sigma = request.getfixturevalue(image), level / 255
    assert psnr(BM3D().prox(noisy(clean, sigma), sigma), clean) == pytest.approx(decibels, abs=0.03)


@pytest.mark.parametrize(("name", "seed", "package_decibels"), [("brick", 1, 34.62), ("clock", 12, 39.60)])
def test_repeating_and_smooth_pictures_reach_the_package(name, seed, package_decibels):
    clean = getattr(data, name)()[:256, :256] / 255
    x = clean + 25 / 255 * np.random.default_rng(seed).standard_normal(clean.shape)
    assert psnr(BM3D().prox(x, 25 / 255), clean) > package_decibels + 0.1


def test_recipe_with_the_diffusion_beats_both_of_its_priors():
    clean = data.astronaut()[:256, :256, 1].astype(np.float32) / 255
    x = noisy(clean, 0.1)
    alone = max(psnr(pnp.restore(x, priors=each, noise=0.1).image, clean) for each in (pnp.priors.DTL(), BM3D()))
    assert psnr(pnp.load_recipe("dtl-bm3d").run(x, noise=0.1).image, clean) > alone + 0.1


def test_another_scale_is_denoised_about_as_well(grey):
    x = noisy(grey, 0.1)
    assert psnr(BM3D().prox(x * 255, 25.5) / 255, grey) == pytest.approx(psnr(BM3D().prox(x, 0.1), grey), abs=0.1)


@pytest.mark.parametrize("image", ["grey", "colour"])
def test_engines_agree_with_the_package(request, package, image):
    clean = request.getfixturevalue(image)[24:72, 24:72]
    x = noisy(clean, 0.1)
    expected = (package.bm3d if image == "grey" else package.bm3d_rgb)(x, 0.1)
    np.testing.assert_allclose(BM3D(engine="reference").prox(x, 0.1), expected, atol=2e-3)
    assert psnr(BM3D().prox(x, 0.1), clean) == pytest.approx(psnr(expected, clean), abs=0.2)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (7, 7, 3), (8, 8), (9, 8, 1), (10, 11, 2)])
def test_any_size_comes_back_unchanged_without_noise(rng, prior, shape):
    x = rng.standard_normal(shape)
    np.testing.assert_allclose(prior.prox(x, 1e-6), x, atol=3e-4, strict=True)


def test_flat_channels(prior, colour):
    x = colour[:16, :16]
    np.testing.assert_array_equal(prior.prox(np.ones_like(x), 0.1), 1)
    assert np.ptp(prior.prox(x[..., [1, 1, 1]], 0.1), axis=2).max() < 1e-6
    result = prior.prox(x * [0, 1, 1], 0.01)
    assert not result[..., 0].any()
    np.testing.assert_allclose(result[..., 1:], x[..., 1:], atol=0.05)


@pytest.mark.parametrize("sigma", [1, 1e30])
def test_strong_smoothing_keeps_the_brightness(grey, sigma):
    result = BM3D().prox(grey / 10 - 0.2, sigma)
    assert result.mean() == pytest.approx(grey.mean() / 10 - 0.2, abs=2e-3)


def test_groups_stay_inside_an_image_with_nan(rng):
    plane = rng.random((20, 20), np.float32)
    plane[5, 5], plane[15, 15] = np.nan, np.inf
    corners, sizes, _ = match(plane, np.arange(13), np.arange(13), 32, np.inf, 0, native_lanes())
    members = corners[np.arange(32) < sizes[:, None]]
    assert members.min() >= 0
    assert members.max() <= 12


def test_reference_refuses_nan(package, grey):
    grey[3, 4] = np.nan
    with pytest.raises(PnpError, match="NaN"):
        BM3D(engine="reference").prox(grey, 0.1)


@pytest.mark.parametrize("error", [ImportError, OSError])
def test_a_missing_package_names_the_extra(grey, monkeypatch, error):
    def refuse(name, *rest, original=builtins.__import__):
        if name == "bm3d":
            raise error
        return original(name, *rest)

    monkeypatch.setattr(builtins, "__import__", refuse)
    with pytest.raises(PnpError, match=r"pip install .*\[bm3d\]"):
        BM3D(engine="Reference").prox(grey, 0.1)
