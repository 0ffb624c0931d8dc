"""Any cut or altered file gives a picture or a PnpError, within a bound on memory."""

import json
import tracemalloc

import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from file_helpers import noise
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin
from PIL.ExifTags import IFD, Base
from raw_helpers import QUAD, XTRANS, fractions, gain_maps, write_mosaic

import pnp
from pnp.core.errors import WorkError
from pnp.files.raw import read_raw
from pnp.files.raw.dng import write_dng

pytestmark = pytest.mark.filterwarnings("ignore::pnp.PnpWarning")

#: In bytes, as Python and NumPy allocate them. No file here has more than 12 kB.
BOUND = 64 * 2**20
PHOTO, STACK = noise((12, 16, 3)), noise((2, 3, 8, 8), np.uint16)
LIGHT = noise((24, 24)) / 255
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": 1e-3, "CDELT2": 1e-3, "BAYERPAT": "RGGB", "XBAYROFF": 1}
DNG_TAGS = {50730: fractions(0.5), 50719: ("H", 2, (2, 2)), 50720: ("H", 2, (20, 20)), 50829: ("H", 4, (0, 0, 24, 24))}


def photo(name, **options):
    tags, text = Image.Exif(), PngImagePlugin.PngInfo()
    tags[Base.Orientation], tags[IFD.Exif] = 6, {Base.ColorSpace: 0xFFFF, IFD.Interop: {1: "R03"}}
    text.add_text("Comment", "words", zip=True)
    Image.fromarray(PHOTO).save(name, exif=tags, xmp=b'<a tiff:Orientation="3"/>', pnginfo=text, **options)


def positions(name):
    with tifffile.TiffWriter(name) as tiff:
        for _ in range(2):
            tiff.write(STACK[:, :2], photometric="minisblack", metadata={"axes": "ZCYX", "PhysicalSizeX": 0.1})


def exr(name):
    planes = {letter: np.float16(LIGHT[:6, :6]) for letter in "RGBAZ"}
    OpenEXR.File({"compression": OpenEXR.ZIP_COMPRESSION, "owner": "Ada"}, planes).write(name)


WRITERS = {
    "a.png": photo,
    "a.jpg": photo,
    "progressive.jpg": lambda name: photo(name, progressive=True),
    "a.webp": photo,
    "a.avif": photo,
    "a.heic": lambda name: pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(name),
    "a.bmp": lambda name: Image.fromarray(PHOTO).save(name),
    "a.gif": lambda name: Image.fromarray(PHOTO // 128).save(name, transparency=0),
    "a.exr": exr,
    "a.npy": lambda name: np.save(name, PHOTO),
    "a.csv": lambda name: np.savetxt(name, LIGHT[:5, :5], "%.3f", ","),
    "geo.tif": lambda name: tifffile.imwrite(
        name, PHOTO, compression="zlib", metadata=None, extratags=[(42113, "s", 0, "0"), (33550, "d", 3, (1, 1, 0))]
    ),
    "shaped.tif": lambda name: tifffile.imwrite(name, STACK, photometric="minisblack", metadata={"axes": "TZYX"}),
    "imagej.tif": lambda name: tifffile.imwrite(name, STACK, imagej=True, metadata={"axes": "ZCYX", "xorigin": 2}),
    "a.ome.tif": positions,
    "a.fits": lambda name: fits.writeto(name, STACK[0, 0], fits.Header(SKY)),
    "a.fits.fz": lambda name: fits.CompImageHDU(STACK[0, 0], fits.Header(SKY)).writeto(name),
    "bayer.dng": lambda name: write_mosaic(
        name, LIGHT, "RGGB", DNG_TAGS | {51009: gain_maps((24, 24), *np.ones((4, 2, 2)))}
    ),
    "xtrans.dng": lambda name: write_mosaic(name, LIGHT, XTRANS),
    "quad.dng": lambda name: write_mosaic(name, LIGHT, QUAD),
}

#: A number that picks a place, and what is written over it. Digits are for the headers that are text.
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2**16),
        st.binary(min_size=1, max_size=2)
        | st.sampled_from([b"\0\0", b"\xff\xff\xff\x7f", b"\x40", b"99999", b"-", b"0"]),
    ),
    max_size=3,
)
VALUES = st.sampled_from([None, -1, 0, 2.5, 10**12, "", "x", [], {}, [0], [10**9, 10**9]])
SEEDED = settings(max_examples=50, suppress_health_check=list(HealthCheck))


def through_pnp(path):
    """Reads it, and writes what was read in the same format or in TIFF."""
    if path.suffix == ".csv":
        assert pnp.read_kernel(path).size
    elif path.suffix == ".dng":
        raw = read_raw(path)
        colours = np.dstack([raw.mosaic] * 3)
        write_dng(path.with_name("out.dng"), raw, colours, colours[:8, :8], 0, True, True)
    else:
        picture = pnp.read_picture(path)
        assert all(page.size for page in picture.pages)
        suffix = {".gif": ".png", ".heic": ".png", ".fz": ".fits"}.get(path.suffix, path.suffix)
        pnp.write_image(path.with_name(f"out{suffix}"), picture, overwrite=True)


def check(path):
    tracemalloc.start()
    try:
        through_pnp(path)
    except WorkError:  # which blames the memory, the disk or a library
        raise
    except pnp.PnpError:
        pass
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < BOUND


@pytest.mark.parametrize("name", WRITERS)
def test_altered_file_gives_a_picture_or_an_error_of_ours(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](str(path))
    through_pnp(path)
    whole = path.read_bytes()
    # Blanks pad FITS, and there is nothing to alter among them.
    places = [place for place in range(len(whole)) if whole[place : place + 8] not in (b" " * 8, bytes(8))]

    @SEEDED
    @given(EDITS, st.none() | st.integers(0, len(whole)))
    def altered(edits, end):
        content = bytearray(whole)
        for place, new in edits:
            start = places[place * 7919 % len(places)]
            content[start : start + len(new)] = new
        path.write_bytes(content[:end])
        check(path)

    altered()


def leaves(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from leaves(value)


@pytest.mark.parametrize("part", ["zarr.json", "0/zarr.json"])
def test_altered_zarr_gives_a_picture_or_an_error_of_ours(tmp_path, part):
    store = tmp_path / "a.ome.zarr"
    pnp.write_image(store, pnp.Picture((PHOTO,), axes="YXS", spacing={"X": 0.1, "Y": 0.1}))
    through_pnp(store)
    whole = (store / part).read_text()

    @SEEDED
    @given(st.integers(0, 2**16), VALUES)
    def altered(place, value):
        document = json.loads(whole)
        holder, key = (found := list(leaves(document)))[place * 7919 % len(found)]
        holder[key] = value
        (store / part).write_text(json.dumps(document))
        check(store)

    altered()
