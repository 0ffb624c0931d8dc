"""FITS, read back with Astropy and its verifier."""

import os
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS
from file_helpers import copied, noise, refusal

import pnp

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::pnp.PnpWarning")]

SKY = fits.Header(
    {"BUNIT": "MJy/sr", "CTYPE1": "RA---TAN-SIP", "CTYPE2": "DEC--TAN-SIP", "CRVAL1": 18.0, "CRVAL2": 2.0}
    | {"CRPIX1": 3.0, "CRPIX2": 4.0, "CD1_1": -1e-3, "CD2_2": 1e-3, "A_ORDER": 2, "B_ORDER": 2, "A_2_0": 0.01}
)
QUICK = pnp.load_recipe("denoise", ["priors=[tv]"])


def verified(name):
    with fits.open(name, checksum=True) as hdus:
        hdus.verify("exception")
        return [(None if hdu.data is None else np.array(hdu.data), hdu.header) for hdu in hdus]


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "f4", "f8"])
@pytest.mark.parametrize("shape", [(6, 7), (3, 6, 7), (1, 2, 6, 7)])
def test_values_type_and_header_are_kept(dtype, shape):
    values = noise(shape, dtype) if dtype[1] < "4" or dtype[0] == "f" else noise(shape, "u2").astype(dtype)
    fits.writeto("in.fits", values, SKY, checksum=True)
    np.testing.assert_array_equal(pnp.read_picture("in.fits").array, values, strict=True)
    copied("in.fits", "out.fits")
    [(data, header)] = verified("out.fits")
    np.testing.assert_allclose(data, values, atol=1 if dtype == "i1" else 0)
    assert (data.dtype.str[1:], data.shape) == (dtype, shape)
    assert all(header[key] == SKY[key] for key in SKY)
    assert "denoise with no prior" in str(header["HISTORY"])


@pytest.mark.parametrize("as_float", [False, True])
def test_scaled_integers_keep_their_units_and_blanks(as_float):
    hdu = fits.PrimaryHDU(np.int16([[-32768, 10, 20], [30, 40, 50]]))
    hdu.header.update(BSCALE=0.5, BZERO=100, BLANK=-32768)
    hdu.writeto("in.fits")
    copied("in.fits", "out.fits", as_float=as_float)
    assert fits.getval("out.fits", "BITPIX") == (-32 if as_float else 16)
    np.testing.assert_array_equal(verified("out.fits")[0][0], [[np.nan, 105, 110], [115, 120, 125]])


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_other_hdus_stay_where_they_were(kind, caplog):
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])])
    hdus = [fits.PrimaryHDU(), table, kind(noise((6, 7), "u2"), name="SCI"), fits.ImageHDU(noise((6, 7)), name="DQ")]
    fits.HDUList(hdus).writeto("in.fits")
    with caplog.at_level("INFO", "pnp"):
        copied("in.fits", "out.fits")
    for (before, _), (after, _) in zip(verified("in.fits"), verified("out.fits"), strict=True):
        np.testing.assert_array_equal(after, before)
    assert fits.getheader("out.fits", 2)["EXTNAME"] == "SCI"
    assert "DQ" in caplog.text


def test_blanks_stay_blank_unless_they_are_to_be_filled(grey):
    cube = np.stack([grey[:20, :20] * 50] * 2)
    cube[0, 5:7, 5] = cube[1] = np.nan
    fits.writeto("cube.fits", cube)
    fits.writeto("in.fits", cube[0])
    QUICK.run_file("cube.fits", "out.fits", report="report.html")
    np.testing.assert_allclose(fits.getdata("out.fits"), cube, atol=2)
    QUICK.run_file("in.fits", "whole.fits", missing="nan")
    np.testing.assert_allclose(fits.getdata("whole.fits"), grey[:20, :20] * 50, atol=3)
    with pytest.warns(pnp.PnpWarning) as caught:
        QUICK.run_file("in.fits", "out.png")
    assert all(any(word in str(one.message) for one in caught) for word in ("no blanks", "the FITS header"))


@pytest.mark.filterwarnings("ignore::astropy.wcs.FITSFixedWarning")
def test_enlarged_picture_keeps_its_place_on_the_sky():
    fits.writeto("in.fits", noise((6, 7)), SKY)
    copied("in.fits", "out.fits", recipe="upscale")
    after = WCS(verified("out.fits")[0][1]).all_pix2world([[12.5, 0.5]], 0)
    np.testing.assert_allclose(after, WCS(SKY).all_pix2world([[6, 0]], 0), atol=1e-9, rtol=0)


def test_rgb_is_written_as_three_planes():
    pnp.write_image("out.fits", noise((6, 7, 3), "u2"))
    np.testing.assert_array_equal(verified("out.fits")[0][0], np.moveaxis(noise((6, 7, 3), "u2"), 2, 0))


def test_file_that_cannot_be_read_names_the_cause(monkeypatch):
    fits.writeto("line.fits", np.ones(9))
    assert "no picture" in refusal(pnp.read_picture, "line.fits")
    fits.writeto("short.fits", np.ones((90, 90)))
    os.truncate("short.fits", 9000)
    assert "truncated" in refusal(pnp.read_picture, "short.fits")
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    assert 'pip install ".[fits]"' in refusal(pnp.read_picture, "line.fits")
