"""FITS as cameras, fpack and observatories write it. Astropy's WCS is the judge of positions."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.wcs import WCS, DistortionLookupTable
from file_helpers import copied, same

import pnp

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("error::pnp.PnpWarning", "ignore::astropy.wcs.FITSFixedWarning"),
]

COUNTS = np.arange(24 * 32, dtype=np.int16).reshape(24, 32)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 0.1, "CRVAL2": 0.2, "CRPIX1": 16.0, "CRPIX2": 12.0}
STEPS = {"CDELT1": -1e-3, "CDELT2": 1e-3}
TURNED = np.array([[-0.8, 0.6], [0.6, 0.8]])
LIGHT = {"R": 9000, "G": 4000, "B": 1000}


def matrix(name, values):
    return {f"{name}{row + 1}_{column + 1}": value for (row, column), value in np.ndenumerate(values)}


def write_mosaic(stored, rows=24, **cards):
    block = np.reshape([LIGHT[letter] for letter in stored], (2, 2))
    fits.writeto("in.fits", np.tile(block, (13, 16))[:rows].astype(np.uint16), fits.Header(cards))


def enlarged(down=2, across=2):
    picture = pnp.read_picture("in.fits")
    pnp.write_image("out.fits", picture.with_pages([page.repeat(down, 0).repeat(across, 1) for page in picture.pages]))


def moved(down=2, across=2, hdu=0):
    """In arcseconds, at most."""
    rows, columns = np.mgrid[1:23:3, 1:31:3]
    with fits.open("in.fits") as before, fits.open("out.fits") as after:
        after.verify("exception")
        old = WCS(before[hdu].header, before).pixel_to_world(columns, rows)
        new = WCS(after[hdu].header, after).pixel_to_world((columns + 0.5) * across - 0.5, (rows + 0.5) * down - 0.5)
    return old.separation(new).arcsec.max()


@pytest.mark.parametrize(
    ("stored", "rows", "cards"),
    [
        ("BGGR", 24, {"BAYERPAT": "BGGR"}),
        ("GBRG", 24, {"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}),
        ("RGGB", 25, {"BAYERPAT": "RGGB", "ROWORDER": "BOTTOM-UP"}),
        ("GRBG", 24, {"BAYERPAT": "rggb ", "ROWORDER": "TOP-DOWN", "XBAYROFF": 1, "YBAYROFF": 0}),
        ("BGGR", 24, {"BAYERPAT": "GRBG", "YBAYROFF": 1}),
    ],
)
def test_demosaic_takes_the_pattern_from_the_header(stored, rows, cards):
    write_mosaic(stored, rows, **cards)
    copied("in.fits", "out.fits", recipe="demosaic")
    np.testing.assert_allclose(fits.getdata("out.fits").mean((1, 2)), list(LIGHT.values()), atol=1)
    assert not {"BAYERPAT", "XBAYROFF", "YBAYROFF"} & set(fits.getheader("out.fits"))
    colours = pnp.load_recipe("demosaic", ["priors=[]"]).run(pnp.read_picture("in.fits"), noise=0).image
    np.testing.assert_allclose(colours.mean((0, 1)) * 65535, list(LIGHT.values()), atol=1)


def test_a_given_pattern_is_used_and_questioned():
    write_mosaic("GRBG", BAYERPAT="RGGB")
    with pytest.warns(pnp.PnpWarning, match="GRBG is used.*makes it RGGB"):
        copied("in.fits", "out.fits", recipe="demosaic", pattern="grbg")
    assert fits.getdata("out.fits")[0].mean() == pytest.approx(LIGHT["R"], abs=1)


def test_denoised_mosaic_keeps_its_colours_apart_and_its_pattern(rng):
    write_mosaic("BGGR", BAYERPAT="BGGR")
    clean, header = fits.getdata("in.fits", header=True)
    fits.writeto("in.fits", rng.normal(clean, 500).clip(0).astype(np.uint16), header, overwrite=True)
    pnp.load_recipe("denoise").run_file("in.fits", "out.fits", fast=True)
    assert np.std(fits.getdata("out.fits") - clean.astype(float)) < 150
    assert fits.getheader("out.fits")["BAYERPAT"] == "BGGR"


def test_enlarged_mosaic_is_questioned_and_claims_no_pattern():
    write_mosaic("RGGB", BAYERPAT="RGGB")
    with pytest.warns(pnp.PnpWarning, match="pnp demosaic first"):
        copied("in.fits", "out.fits", recipe="upscale")
    assert "BAYERPAT" not in fits.getheader("out.fits")


@pytest.mark.parametrize(("own", "index"), [({}, 0), ({"TELESCOP": "Hale"}, 1)])
def test_fpacked_primary_image_comes_out_valid(own, index):
    packed = fits.CompImageHDU(COUNTS, fits.PrimaryHDU(COUNTS).header)
    table = fits.BinTableHDU.from_columns([fits.Column("a", "J", array=[1])], name="LOG")
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(own)), packed, table]).writeto("in.fits.fz")
    copied("in.fits.fz", "out.fits")
    with fits.open("out.fits") as hdus:
        hdus.verify("exception")
        np.testing.assert_array_equal(hdus[index].data, COUNTS)
        assert [hdu.name for hdu in hdus[index + 1 :]] == ["LOG"]
        assert own.items() <= dict(hdus[0].header).items()


@pytest.mark.parametrize("index", [0, 1])
def test_tab_in_a_card_becomes_a_space(folder, index):
    hdus = [fits.PrimaryHDU(None if index else COUNTS, fits.Header({"OBJECT": "M 13"})), fits.ImageHDU(COUNTS)]
    fits.HDUList(hdus).writeto("in.fits")
    (folder / "in.fits").write_bytes((folder / "in.fits").read_bytes().replace(b"M 13", b"M\t13"))
    copied("in.fits", "out.fits")
    assert fits.getheader("out.fits")["OBJECT"] == "M 13"
    same(pnp.read_image("out.fits"), COUNTS)


@pytest.mark.parametrize(
    "cards",
    [
        STEPS,
        STEPS | {"CROTA2": 30.0},
        STEPS | matrix("PC", np.abs(TURNED) * [[1, -1], [1, 1]]),
        matrix("PC", 1e-3 * TURNED),
        matrix("CD", 1e-3 * TURNED),
        {"CDELT1": -0.06, "CDELT2": 0.06, "CUNIT1": "arcmin", "CUNIT2": "arcmin"},
        {"CDELT1": -3600.0, "CDELT2": 3600.0, "CUNIT1": "mas", "CUNIT2": "mas"},
    ],
    ids=["CDELT", "CROTA", "PC", "PC alone", "CD", "arcmin", "mas"],
)
@pytest.mark.parametrize("zoom", [(2, 2), (3, 2)])
def test_enlarging_keeps_positions_and_scales_the_pixel(cards, zoom):
    fits.writeto("in.fits", COUNTS, fits.Header(SKY | cards))
    enlarged(*zoom)
    assert moved(*zoom) < 1e-6
    assert [pnp.read_picture(name).metadata.arcseconds for name in ("in.fits", "out.fits")] == pytest.approx([3.6, 1.8])


def test_enlarging_keeps_look_up_distortions_and_leaves_other_pictures_theirs(rng):
    wcs = WCS(fits.Header(SKY | STEPS))
    tables = [DistortionLookupTable(rng.normal(size=(5, 6)).astype("f4"), (1, 1), (1, 1), (8, 8)) for _ in range(4)]
    wcs.cpdis1, wcs.cpdis2, wcs.det2im1, wcs.det2im2 = tables
    hdus = wcs.to_fits()
    hdus[0].data = COUNTS
    hdus.append(fits.ImageHDU(COUNTS, hdus[0].header, name="OTHER"))
    hdus.writeto("in.fits")
    enlarged()
    assert moved() < 1e-4
    assert moved(1, 1, "OTHER") == 0


def test_distortion_that_cannot_be_enlarged_is_named():
    """Hubble's older files have one row of shifts, under AXISCORR."""
    shifts = fits.ImageHDU(np.ones(32, np.float32), name="D2IMARR")
    fits.HDUList([fits.PrimaryHDU(COUNTS, fits.Header(SKY | STEPS | {"AXISCORR": 1})), shifts]).writeto("in.fits")
    with pytest.warns(pnp.PnpWarning, match="off by up to 0.5 old pixels"):
        enlarged()
