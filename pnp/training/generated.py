"""Pictures that photographs lack: hard edges between pure colours, print, and what glows on black."""

import string
from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from ..core.arrays import Array

# Drawn this many times as large, and then shrunk, since Pillow's edges are not smooth.
_FINER = 3


def _colour(rng: np.random.Generator) -> tuple[int, ...]:
    """As often pale as saturated."""
    grey = rng.random()
    return tuple(int(255 * value) for value in grey + rng.random() ** 0.7 * (rng.beta(0.6, 0.6, 3) - grey))


def _finished(canvas: Image.Image, rng: np.random.Generator, blur: float) -> Array:
    picture = np.asarray(canvas.reduce(_FINER), np.float32) / 255
    return ndimage.gaussian_filter(picture, rng.uniform(0, blur), axes=(0, 1))


def _shading(rng: np.random.Generator, side: int) -> Array:
    field = ndimage.gaussian_filter(rng.standard_normal((side, side), np.float32), rng.uniform(1, 12), mode="wrap")
    return field[..., np.newaxis] / field.std()


def dead_leaves(rng: np.random.Generator, side: int) -> Array:
    """Discs and polygons that cover each other. Radii fall as r⁻³, which gives a photograph's spectrum."""
    size, least = _FINER * side, _FINER * rng.uniform(2, 8)
    palette = [_colour(rng) for _ in range(rng.integers(4, 40))]
    canvas = Image.new("RGB", (size, size), palette[0])
    draw, corners = ImageDraw.Draw(canvas), int(rng.choice([3, 4, 24, 24]))
    for x, y, chance, turn, shade, pick in rng.random((int(0.15 * (size / least) ** 2), 6)).tolist():
        circle = x * size, y * size, least / (chance + (4 * least / size) ** 2) ** 0.5
        fill = tuple(int(value * (0.6 + 0.4 * shade)) for value in palette[int(pick * len(palette))])
        draw.regular_polygon(circle, corners, int(360 * turn), fill)
    return np.clip(_finished(canvas, rng, 0.9) * (1 + np.float32(rng.uniform(0, 0.08)) * _shading(rng, side)), 0, 1)


def print_and_lines(rng: np.random.Generator, side: int) -> Array:
    """Lines of text, rules, curves and hatching."""
    size, plain = _FINER * side, rng.random() < 0.5
    canvas = Image.new("RGB", (size, size), (245, 245, 240) if plain else _colour(rng))
    draw, letters, top = ImageDraw.Draw(canvas), list(string.ascii_letters + string.digits + " " * 12 + ".,"), 0.0

    def ink() -> tuple[int, ...]:
        return (20, 20, 20) if plain and rng.random() < 0.8 else _colour(rng)

    while top < size:
        height = _FINER * np.exp(rng.uniform(np.log(8), np.log(40)))
        if rng.random() < 0.7:
            draw.text((0, top), "".join(rng.choice(letters, side // 3)), ink(), ImageFont.load_default(height))
        else:
            spacing, slant, colour = _FINER * rng.uniform(2.5, 9), rng.uniform(-2, 2) * height, ink()
            for x in np.arange(0, rng.uniform(0.3, 1) * size, spacing).tolist():
                draw.line([(x, top), (x + slant, top + height)], colour, int(spacing * 0.4))
        top += height * rng.uniform(1.1, 1.8)
    for _ in range(rng.integers(2, 14)):
        (left, right), (upper, lower) = np.sort(rng.uniform(-0.2, 1.2, (2, 2)) * size).tolist()
        shape = draw.ellipse if rng.random() < 0.5 else draw.rectangle
        shape((left, upper, right, lower), outline=ink(), width=int(rng.integers(2, 4 * _FINER)))
    return _finished(canvas.rotate(rng.choice([0, rng.uniform(-20, 20)]), Image.Resampling.BILINEAR), rng, 0.7)


def filaments_and_spots(rng: np.random.Generator, side: int) -> Array:
    """A stained cell: threads and dots through a lens, on a haze of what is out of focus."""
    stains = np.zeros((side, side, 3), np.float32)
    for stain in np.moveaxis(stains, 2, 0):
        for _ in range(rng.integers(0, 40)):
            angles = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, rng.uniform(0.005, 0.06), 2 * side))
            path = rng.uniform(0, side, (2, 1)) + 0.4 * np.cumsum([np.sin(angles), np.cos(angles)], axis=1)
            np.add.at(stain, tuple(path.astype(int) % side), rng.uniform(0.1, 0.6))
        spots = rng.integers(side, size=(2, rng.integers(1, 400)))
        np.add.at(stain, tuple(spots), rng.exponential(4, spots.shape[1]))
    sharp, haze = (
        ndimage.gaussian_filter(stains, w, mode="wrap", axes=(0, 1)) for w in rng.uniform([0.7, 4], [2.2, 12])
    )
    picture = sharp + np.float32(rng.uniform(0, 2)) * haze
    return np.clip(picture / np.float32(np.quantile(picture, 0.999)), 0, 1)


#: Each in its share.
KINDS: tuple[Callable[[np.random.Generator, int], Array], ...] = (
    dead_leaves,
    dead_leaves,
    print_and_lines,
    filaments_and_spots,
)


def surface(rng: np.random.Generator, side: int) -> Array:
    """Sand, grass or cloth: a fine relief, lit from one side and dark in its hollows."""

    def field(*widths: float) -> Array:
        values = ndimage.gaussian_filter(rng.standard_normal((side, side), np.float32), widths, mode="wrap")
        return values / values.std()

    width, kind = np.exp(rng.uniform(-0.7, 1.2)), rng.integers(3)
    if kind == 0:
        relief = np.abs(field(width, width * rng.uniform(0.6, 1)))
    elif kind == 1:
        relief = np.maximum(field(4 * width, width / 2), field(2 * width, width))
    else:
        threads = np.indices((side, side)) * rng.uniform(0.5, 2.2, (2, 1, 1)) + field(6, 6)
        relief = np.sin(threads).prod(axis=0) + rng.uniform(0.2, 0.7) * field(width, width)
    light = np.diff(relief, axis=0, prepend=relief[-1:]) * width * rng.uniform(0, 2) + relief + 0.3 * field(5, 5)
    light = (light - light.mean()) / light.std() * rng.uniform(0.12, 0.5) * np.exp(0.2 * field(15, 15))
    grey = rng.uniform(0.25, 0.7) * np.exp(np.minimum(light, 0.5) + rng.uniform(0, 0.2) * field(12, 12))
    tint = 1 + rng.uniform(-0.25, 0.25, 3) + (rng.uniform(0, 0.05) * field(3, 3))[..., np.newaxis] * rng.normal(size=3)
    return np.clip(grey[..., np.newaxis] * tint, 0, 1).astype(np.float32)


def stars(rng: np.random.Generator, side: int) -> Array:
    """Stars, hot pixels and the tracks of cosmic rays, (side, side, 3), whose peaks lie between 1 and 10⁵."""
    sky, lines = np.zeros((side, side, 3), np.float32), np.arange(side, dtype=np.float32)
    width, wings = rng.uniform(0.6, 2.5), rng.uniform(2, 6)
    for _ in range(rng.integers(1, 8)):
        peak = (10 ** (5 * rng.random() ** 1.5) * rng.uniform(0.5, 1, 3)).astype(np.float32)
        y, x = rng.uniform(0, side, 2).tolist()
        if (kind := rng.random()) < 0.55:
            squares = np.add.outer((lines - y) ** 2, (lines - x) ** 2)
            sky += ((1 + squares / (2 * wings * width**2)) ** -wings)[..., np.newaxis] * peak
        elif kind < 0.9:
            sky[int(y), int(x)] += peak
        else:
            track = np.array([[y], [x]]) + rng.uniform(-1, 1, (2, 1)) * np.arange(rng.integers(2, 12))
            sky[tuple(track.astype(int).clip(0, side - 1))] += peak
    return sky


def suns(rng: np.random.Generator, side: int) -> Array:
    """Lamps and suns of any colour with their glow, (side, side, 3), whose peaks lie between 10² and 10⁶."""
    sky, lines = np.zeros((side, side, 3), np.float32), np.arange(side, dtype=np.float32)
    for _ in range(rng.integers(1, 3)):
        y, x = rng.uniform(0, side, 2).tolist()
        squares = np.add.outer((lines - y) ** 2, (lines - x) ** 2) / np.exp(rng.uniform(0, 2.2)) ** 2
        # From a Gaussian to a disc, on the wings that a lens scatters.
        shape = np.exp(-np.minimum(squares ** rng.uniform(1, 3), 80)) + 10 ** rng.uniform(-6, -2) / (1 + squares) ** 2
        colour = rng.uniform(0.03 if rng.random() < 0.4 else 0.6, 1, 3)
        sky += shape[..., np.newaxis] * (10 ** rng.uniform(2, 6) * colour / colour.max()).astype(np.float32)
    return sky
