"""Our own FFT against SciPy's, in double precision."""

import numpy as np
import pytest
from scipy import fft as scipys

import pnp
from pnp.core import fourier
from pnp.core.machine import fft
from pnp.core.machine.vectors import WIDTHS


def assert_close(found, expected):
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, atol=2e-6 * np.abs(expected).max())


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("shape", "grid"),
    [
        ((1, 1), (1, 1)),
        ((2, 3), (2, 4)),
        ((3, 33, 70), (36, 75)),
        ((7, 20, 31), (9, 25, 32)),
        ((45, 70, 9), (49, 77, 10)),
        ((2, 3, 5, 6), (4, 5, 6)),
        ((5, 2000), (5, 2048)),
        ((1070, 17), (1080, 18)),
    ],
)
def test_any_grid_at_any_width(rng, monkeypatch, width, shape, grid):
    monkeypatch.setattr(fft, "native_lanes", lambda: (0,) * width)
    x = rng.standard_normal(shape, np.float32)
    spectrum = scipys.rfftn(x.astype(float), grid)
    assert_close(fft.forward(x, grid), spectrum)
    # Not every such spectrum is that of a real picture.
    gain = rng.standard_normal((*spectrum.shape, 2), np.float32).view(np.complex64)[..., 0]
    assert_close(fft.back(gain.copy(), grid), scipys.irfftn(gain.astype(complex), grid))
    if len(grid) == 2:
        assert_close(fft.filtered(x, gain, grid), scipys.irfftn(spectrum * gain, grid))


@pytest.mark.parametrize("view", [np.s_[:], np.s_[::-1, ::-1], np.s_[3:, 5:, 1], np.s_[:, ::2, :2]])
def test_any_layout_in_memory_is_left_as_it_is(rng, view):
    x, grid = rng.standard_normal((110, 121, 3), np.float32)[view], (120, 125)
    x.flags.writeable = False
    spectrum, gain = scipys.rfft2(x.astype(float), grid, (0, 1)), rng.random((120, 63), np.float32)
    assert_close(fourier.to_spectrum(x, grid), spectrum)
    assert_close(fourier.from_spectrum(np.complex64(spectrum), grid), scipys.irfft2(spectrum, grid, (0, 1)))
    assert_close(fourier.filtered(x, gain, grid), scipys.irfft2((spectrum.T * gain.T).T, grid, (0, 1)))


@pytest.mark.parametrize("grid", [(720, 625), (60, 100, 200)])
def test_threads_change_no_bit(rng, request, grid):
    request.addfinalizer(lambda: pnp.set_threads(None))
    x, results = rng.random(grid, np.float32), []
    for threads in 1, 3:
        pnp.set_threads(threads)
        results.append(fourier.from_whole_spectrum(fourier.whole_spectrum(x, grid), grid))
    np.testing.assert_array_equal(*results)
    assert_close(results[0], x)


def test_fast_lengths_are_scipys():
    assert all(fourier.fast_length(n) == scipys.next_fast_len(n, real=True) for n in range(1, 1200))
