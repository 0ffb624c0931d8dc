import numpy as np
import pytest
import tifffile
from scipy import special

import pnp
from pnp.operators import Convolution

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

RADIUS = np.hypot(*(np.indices((41, 41)) - 20)) + 1e-9
SPOTS = {
    "gaussian": np.exp(-(RADIUS**2) / 8),
    "moffat": (1 + (RADIUS / 2) ** 2) ** -1.5,
    "airy": (2 * special.j1(RADIUS) / RADIUS) ** 2,
}


@pytest.mark.parametrize("spot", SPOTS.values(), ids=SPOTS)
@pytest.mark.parametrize(("peak", "offset", "sigma"), [(2000, 100, 2), (2000, 0, 2), (2000, 100, 0), (60000, 100, 3)])
def test_bead_loses_its_offset_and_floor_and_keeps_its_wings(spot, rng, peak, offset, sigma):
    with pytest.warns(pnp.PnpWarning, match="took off (an offset|a noise floor) of"):
        psf = Convolution(rng.normal(spot * peak + offset, sigma).round())._psf
    assert psf.max() == pytest.approx(1 / spot.sum(), rel=0.05)


@pytest.mark.parametrize(
    "kernel",
    [
        *SPOTS.values(),
        *(np.rint(spot * 65535)[1:, 3:] for spot in SPOTS.values()),
        *(np.rint(spot * 255) for spot in SPOTS.values()),
        1 / (1 + RADIUS**2),
        np.exp(-(RADIUS**2) / 800),
        SPOTS["gaussian"] + 0.01 * np.exp(-(RADIUS**2) / 300),
        np.ones((15, 15)),
        np.eye(15),
        *(np.random.default_rng(0).random((15, 15)) ** power for power in (1, 8)),
    ],
)
def test_kernel_with_no_floor_is_left_alone(kernel):
    np.testing.assert_allclose(Convolution(kernel)._psf, kernel / kernel.sum(), rtol=1e-12)


def test_cleaning_can_be_declined():
    bead = SPOTS["gaussian"] + 0.1
    np.testing.assert_allclose(Convolution(bead, clean=False)._psf, bead / bead.sum())


def test_volume_is_refused_as_a_3d_kernel(grey, rng):
    volume = rng.random((5, 7, 7))
    tifffile.imwrite("psf.tif", volume)
    for kernel in volume, "psf.tif":
        with pytest.raises(pnp.PnpError, match=r"3-D kernel \(5×7×7\)"):
            pnp.deblur(grey, kernel)


def test_kernel_that_is_sampled_finer_is_refused(cli, grey):
    for name, image, per_micrometre in ("in.tif", grey, 10), ("same.tif", np.eye(3), 10), ("fine.tif", np.eye(3), 40):
        tifffile.imwrite(
            name, np.float32(image), imagej=True, resolution=(per_micrometre,) * 2, metadata={"unit": "um"}
        )
    assert "sampled finer" in cli("deblur in.tif -o out.tif --kernel fine.tif", status=2).err
    cli("deblur in.tif -o out.tif --kernel same.tif --set priors=[]")
