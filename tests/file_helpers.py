"""Shared by the tests of pnp.files: a PNG decoder written from the standard, and small conveniences."""

import struct
import zlib

import numpy as np
import pytest

from pnp import load_recipe
from pnp.core.errors import PnpError

# First row, first column, row step and column step of each interlacing pass.
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)]


def noise(shape, dtype=np.uint8):
    rng = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        return rng.normal(0, 1000, shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def same(actual, expected):
    np.testing.assert_array_equal(actual, expected, strict=True)


def refusal(function, path, *arguments, **options):
    """The message with which `function` refuses `path`, which must be one line that begins with its name."""
    with pytest.raises(PnpError) as caught:
        function(path, *arguments, **options)
    message = str(caught.value)
    assert message.startswith(f"{path}:")
    assert "\n" not in message
    return message.removeprefix(str(path))


def png_chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def png_chunks(raw):
    chunks, at = {}, 8
    while at < len(raw):
        length, kind = struct.unpack_from(">I4s", raw, at)
        chunks[kind] = chunks.get(kind, b"") + raw[at + 8 : at + 8 + length]
        at += length + 12
    return chunks


def decode_png(raw):
    """Colours and alpha (or None), at full scale."""
    chunks = png_chunks(raw)
    width, height, bits, kind, _, _, interlaced = struct.unpack(">IIBBBBB", chunks[b"IHDR"])
    count = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}[kind]
    stream, samples = iter(zlib.decompress(chunks[b"IDAT"])), np.zeros((height, width, count), int)
    for top, left, down, across in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        part = samples[top::down, left::across]
        line = bytes(-(-part.shape[1] * count * bits // 8))
        for row in part if part.size else []:
            line = _unfilter(stream, line, max(1, count * bits // 8))
            digits = np.unpackbits(np.frombuffer(line, np.uint8))[: row.size * bits]
            row[:] = digits.reshape(-1, count, bits) @ 2 ** np.arange(bits)[::-1]
    dtype, key = np.uint16 if bits == 16 else np.uint8, chunks.get(b"tRNS")
    if kind == 3:
        palette, index = np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3), samples[..., 0]
        return palette[index], key and np.frombuffer(key.ljust(256, b"\xff"), np.uint8)[index]
    white = np.iinfo(dtype).max
    scaled = (samples * white // (2**bits - 1)).astype(dtype)
    alpha = scaled[..., -1] if kind in (4, 6) else None
    if key:
        alpha = ((samples != np.frombuffer(key, ">u2")).any(axis=2) * white).astype(dtype)
    return (scaled[..., :3] if count >= 3 else scaled[..., 0]), alpha


def _unfilter(stream, above, step):
    method, line, above = next(stream), bytearray(step), bytes(step) + above
    for i in range(step, len(above)):
        a, b, c = line[i - step], above[i], above[i - step]
        guess = min(a, b, c, key=lambda v: abs(a + b - c - v)) if method == 4 else (0, a, b, (a + b) // 2)[method]
        line.append((next(stream) + guess) % 256)
    return bytes(line[step:])


def copied(source, target, *settings, recipe="denoise", **keys):
    """Through a restoration that changes nothing."""
    return load_recipe(recipe, ["priors=[]", *settings]).run_file(source, target, noise=0, **keys)
