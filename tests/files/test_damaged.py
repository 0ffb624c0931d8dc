"""Files that cannot be read give one line, and cost neither memory nor a crash."""

import struct
from contextlib import suppress

import numpy as np
import pytest
import tifffile
from file_helpers import noise, png_chunk, refusal, same
from PIL import Image

from pnp.core.errors import PnpError
from pnp.files import limits, read_array, read_image, read_kernel, read_mask, read_picture, write_image

SUFFIXES = [".png", ".tif", ".jpg", ".webp", ".bmp", ".npy"]


@pytest.mark.parametrize("read", [read_image, read_picture, read_array, read_kernel, read_mask])
def test_missing_empty_and_foreign_files_name_the_cause(tmp_path, read):
    path = tmp_path / "a.png"
    assert "no such file" in refusal(read, path)
    assert "folder" in refusal(read, tmp_path)
    path.touch()
    assert "empty" in refusal(read, path)
    path.write_text("<html>Not found</html>")
    assert "this is not a" in refusal(read, path)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.98])
def test_truncated_file_is_refused(tmp_path, suffix, kept):
    path = tmp_path / f"a{suffix}"
    write_image(path, noise((32, 32, 3)))
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * kept)])
    assert "truncated" in refusal(read_image, path)


def test_truncated_stack_does_not_pass_for_a_shorter_one(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise((5, 8, 8)), compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        end = tiff.pages[3].offset
    path.write_bytes(path.read_bytes()[:end])
    assert "truncated" in refusal(read_picture, path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_damage_gives_a_picture_or_a_pnp_error_in_silence(tmp_path, suffix, rng, capfd, caplog):
    path = tmp_path / f"a{suffix}"
    write_image(path, noise((9, 9, 3)))
    raw = np.fromfile(path, np.uint8)
    for _ in range(60):
        damaged = raw.copy()
        damaged[rng.integers(min(len(raw), 250), size=2)] = rng.integers(256, size=2)
        damaged.tofile(path)
        with suppress(PnpError):
            assert read_image(path).size
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


def claim_size(path, side):
    """Write a small picture whose header says that it is `side` pixels square."""
    write_image(path, noise((7, 7)))
    raw = bytearray(path.read_bytes())
    if path.suffix == ".png":
        raw[8:33] = png_chunk(b"IHDR", struct.pack(">II", side, side) + raw[24:29])
    elif path.suffix == ".jpg":
        struct.pack_into(">HH", raw, raw.index(b"\xff\xc0") + 5, side, side)
    elif path.suffix == ".bmp":
        struct.pack_into("<II", raw, 18, side, side)
    elif path.suffix == ".npy":
        raw = raw.replace(b"(7, 7), }" + b" " * 8, f"({side}, {side}), }}".encode())
    path.write_bytes(raw)
    if path.suffix == ".tif":
        with tifffile.TiffFile(path, mode="r+b") as tiff:
            for tag in "ImageWidth", "ImageLength", "RowsPerStrip":
                tiff.pages[0].tags[tag].overwrite(side)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".jpg", ".bmp", ".npy"])
@pytest.mark.parametrize(("side", "cause"), [(60_000, "limit is 1,073,741,824"), (20_000, "header needs at least")])
def test_size_is_refused_from_the_header(tmp_path, suffix, side, cause):
    claim_size(tmp_path / f"a{suffix}", side)
    assert cause in refusal(read_image, tmp_path / f"a{suffix}")


def test_pixel_limit_counts_all_pages(tmp_path, monkeypatch):
    tifffile.imwrite(tmp_path / "a.tif", noise((5, 8, 8)))
    monkeypatch.setattr(limits, "MAX_PIXELS", 300)
    assert "320 pixels" in refusal(read_picture, tmp_path / "a.tif")


@pytest.mark.parametrize("suffix", [".jpg", ".bmp"])
def test_pillows_lower_limit_does_not_apply(tmp_path, monkeypatch, suffix):
    black = np.zeros((64, 64, 3), np.uint8)
    write_image(tmp_path / f"a{suffix}", black)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    same(read_image(tmp_path / f"a{suffix}"), black)


@pytest.mark.parametrize(("array", "cause"), [([{}], "objects"), (["a"], "str"), ([], "empty")])
def test_npy_must_hold_real_numbers(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    assert cause in refusal(read_array, tmp_path / "a.npy")


@pytest.mark.data
@pytest.mark.parametrize("name", ["colorchart.dng", "no-mosaic.nef"])
def test_preview_of_a_raw_file_does_not_pass_for_the_photograph(data, name):
    assert "camera raw" in refusal(read_image, data / "camera-raw" / name)


def test_tiff_whose_page_leads_back_to_itself_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise((4, 4)), byteorder="<")
    raw = bytearray((tmp_path / "a.tif").read_bytes())
    struct.pack_into("<I", raw, 10 + 12 * raw[8], 8)
    (tmp_path / "a.tif").write_bytes(raw)
    assert "circle" in refusal(read_picture, tmp_path / "a.tif")
