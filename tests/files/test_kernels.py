"""Kernels, masks and text."""

import numpy as np
import pytest
from file_helpers import noise, refusal, same
from PIL import Image
from PIL.ExifTags import Base

from pnp.files import read_kernel, read_mask, read_text, write_image

KERNEL = np.array([[0, 0.5, 1], [2, 0.25, -3]])
HOLES = np.array([[0, 1, 1], [0, 0, 1]], np.uint8)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_in_every_encoding(tmp_path, encoding, mark, newline):
    text = "σ: 25\n\n# 一 été 📷\n"
    (tmp_path / "a").write_bytes((mark + text.replace("\n", newline)).encode(encoding))
    assert read_text(tmp_path / "a", limit=100) == text


@pytest.mark.parametrize(
    ("raw", "cause"),
    [("a\r\nété".encode("cp1252"), ":2: this is not UTF-8"), (bytes(8), "binary"), (b"a" * 11, "10 bytes")],
)
def test_unreadable_text_names_the_cause(tmp_path, raw, cause):
    (tmp_path / "a").write_bytes(raw)
    assert cause in refusal(read_text, tmp_path / "a", limit=10)


@pytest.mark.parametrize(
    "text",
    [
        "0,0.5,1\n2,0.25,-3",
        "0, .5, 1,\n2,\t2.5e-1, -3,\n",
        "0;0.5;1\n2;0.25;-3\n",
        "sep=;\r\n0;0,5;1;\r\n;;;\r\n2;2,5E-01;-3;\r\n",
        "0\t0,5\t1\t\n2\t0,25\t-3\t\n",
        "# a kernel; 2 rows, 3 columns\n\n  0  0.5  1  # top\n  2  0.25  −3\n",
        "0 0,5\u00a01\n2 0,25 -3\n",
        '"0","0,5","1",""\n"2","0,25","-3",""\n',
        ",,,\n,0,0.5,1\n,2,0.25,-3\n",
        "0, 0.5, 1;\n2, 0.25, -3;\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_kernel_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "k.csv").write_bytes(text.encode(encoding))
    same(read_kernel(tmp_path / "k.csv"), KERNEL)


@pytest.mark.parametrize(
    ("text", "expected"), [("1,1.414,1", [[1, 1.414, 1]]), ("1\n2\n", [[1], [2]]), ("1,2\n3,4", [[1, 2], [3, 4]])]
)
def test_small_text_kernels_keep_their_direction(tmp_path, text, expected):
    (tmp_path / "k.txt").write_text(text)
    same(read_kernel(tmp_path / "k.txt"), np.float64(expected))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n\n3 4 5", ":3: this row has 3 numbers, but line 1 has 2"),
        ("1,2\n3,x", ":2: 'x' in column 2"),
        ("1,2\n3,nan", ":2: 'nan'"),
        ("1,,2\n3,4,5", ":1: column 2 is empty"),
        ("1\t\t2\n3\t\t5", ":1: column 2 is empty"),
        ("0,25\n0,5\n0,25", ":1: '0,25' may be one number or two"),
        ("0.5;1\n1,000;2", ":2: a number here has a comma"),
        ("0,1,2\n0.25,0.5,0.25", ":1: this row looks like column numbers"),
        ("#DIV/0!,1\n2,3", ":1: '#DIV/0!'"),
        ("1;2\n1,400;2", ":2: '1,400' may have a decimal mark or a thousands mark"),
        ("1;2\n1.400;2", ":2: '1.400' may have"),
        ("# nothing\n", "no numbers"),
        ("1e999", "infinity"),
    ],
)
def test_bad_text_kernel_names_the_line(tmp_path, text, cause):
    (tmp_path / "k.txt").write_text(text)
    assert cause in refusal(read_kernel, tmp_path / "k.txt")


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("rgb", [False, True])
@pytest.mark.parametrize("deep", [False, True])
def test_kernel_picture_reads_the_same_at_any_depth(tmp_path, suffix, rgb, deep):
    samples = noise((4, 5)) * (np.uint16(257) if deep else 1)
    write_image(tmp_path / f"k{suffix}", np.dstack([samples] * 3) if rgb else samples)
    same(read_kernel(tmp_path / f"k{suffix}"), noise((4, 5)) / 255)


def test_kernel_for_each_channel_stays_apart(tmp_path):
    write_image(tmp_path / "k.png", noise((4, 5, 3)))
    same(read_kernel(tmp_path / "k.png"), noise((4, 5, 3)) / 255)


def test_npy_kernel_keeps_its_numbers(tmp_path):
    np.save(tmp_path / "k.npy", np.uint8([1, 2, 1]))
    same(read_kernel(tmp_path / "k.npy"), np.float64([[1, 2, 1]]))


def paint(off, on):
    return np.uint8([off, on])[HOLES]


@pytest.mark.parametrize(
    "array",
    [HOLES > 0, HOLES, HOLES * 255, HOLES * 1.0, HOLES * 255.0, HOLES * np.int64(255), HOLES * np.uint16(65535)],
)
def test_mask_array_gives_the_same_holes(tmp_path, array):
    np.save(tmp_path / "m.npy", array)
    same(read_mask(tmp_path / "m.npy"), np.float32(HOLES))


@pytest.mark.parametrize(
    "samples",
    [
        pytest.param(HOLES > 0, id="1-bit"),
        pytest.param(HOLES, id="0/1"),
        pytest.param(paint([0, 0, 0], [255, 255, 255]), id="rgb"),
        pytest.param(paint([0, 0, 0], [255, 0, 0]), id="red on black"),
        pytest.param(paint([255, 0, 0], [255, 255, 255]), id="red on white"),
        pytest.param(paint([0, 255], [255, 255]), id="opaque"),
        pytest.param(paint([0, 0, 0, 0], [0, 0, 0, 255]), id="black in alpha"),
        pytest.param(paint([255, 0], [255, 255]), id="white in alpha"),
        pytest.param(np.dstack([noise((2, 3, 3)), HOLES * 255]), id="erased photograph"),
        pytest.param(np.dstack([HOLES * 255, np.uint8([[0, 255, 255], [255] * 3])]), id="drawing with a clear corner"),
    ],
)
def test_mask_picture_gives_the_same_holes(tmp_path, samples):
    Image.fromarray(samples).save(tmp_path / "m.png")
    same(read_mask(tmp_path / "m.png"), np.float32(HOLES))


def test_soft_mask_values_are_kept(tmp_path):
    write_image(tmp_path / "m.png", np.uint8([[0, 51, 255]]))
    same(read_mask(tmp_path / "m.png"), np.float32([[0, 0.2, 1]]))


def test_jpeg_mask_gives_the_same_holes(tmp_path):
    holes = np.kron(HOLES, np.ones((7, 7), np.uint8))
    Image.fromarray(holes * 255).convert("RGB").save(tmp_path / "m.jpg")
    same(read_mask(tmp_path / "m.jpg") > 0.5, holes > 0)


@pytest.mark.parametrize("read", [read_mask, read_kernel])
def test_mask_and_kernel_apply_as_they_are_shown(tmp_path, read):
    tags = Image.Exif()
    tags[Base.Orientation] = 6
    Image.fromarray(HOLES * 255).save(tmp_path / "a.png", exif=tags)
    np.testing.assert_array_equal(read(tmp_path / "a.png"), np.rot90(HOLES, -1))


@pytest.mark.parametrize(("array", "cause"), [([[np.nan, 1]], "NaN"), ([[-1, 1]], "negative"), ([0, 1], "grey or RGB")])
def test_array_that_is_no_mask_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "m.npy", array)
    assert cause in refusal(read_mask, tmp_path / "m.npy")
