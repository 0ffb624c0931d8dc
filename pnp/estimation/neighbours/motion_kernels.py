"""The hot loops of `motion`. A cell is matched by the window of twice its side that lies around it."""

import math

import numpy as np

from ...core.arrays import Array
from ...core.machine.compiled import kernel

CELL = 8
_SEARCH = 16
# Smoothed noise counts for this many times its variance in a sum over many pixels.
CORRELATED = 7.0
# A cell is looked into if its squared differences are this many times the noise's, or a step has this χ².
_UNLIKE, _SLOPED = 1.9, 16.0
# What a motion of its own must take off that multiple: a little for a step, and more for the best of a search.
_STEP_GAIN, _SEARCH_GAIN = 0.3, 0.8


@kernel
def _sums(own: Array, other: Array, box: tuple[int, int, int, int], down: float, right: float, out: Array) -> None:
    """With `other` read so far down and right: the count, r², g·r, g·g, and g times the other's slopes."""
    whole_y, whole_x = math.floor(down), math.floor(right)
    lower, further = np.float32(down - whole_y), np.float32(right - whole_x)
    top, bottom = max(box[0], 1, 1 - whole_y), min(box[1], own.shape[0] - 1, own.shape[0] - 2 - whole_y)
    left, last = max(box[2], 1, 1 - whole_x), min(box[3], own.shape[1] - 1, own.shape[1] - 2 - whole_x)
    rr = yr = xr = yy = yx = xx = cyy = cyx = cxx = np.float32(0)
    half = np.float32(0.5)
    for i in range(top, bottom):
        y = i + whole_y
        for j in range(left, last):
            x = j + whole_x
            upper = other[y, x] + further * (other[y, x + 1] - other[y, x])
            under = other[y + 1, x] + further * (other[y + 1, x + 1] - other[y + 1, x])
            r = own[i, j] - upper - lower * (under - upper)
            gy, gx = half * (own[i + 1, j] - own[i - 1, j]), half * (own[i, j + 1] - own[i, j - 1])
            hy, hx = half * (other[y + 1, x] - other[y - 1, x]), half * (other[y, x + 1] - other[y, x - 1])
            rr, yr, xr = rr + r * r, yr + gy * r, xr + gx * r
            yy, yx, xx = yy + gy * gy, yx + gy * gx, xx + gx * gx
            cyy, cyx, cxx = cyy + gy * hy, cyx + half * (gy * hx + gx * hy), cxx + gx * hx
    out[0] = max(bottom - top, 0) * max(last - left, 0)
    out[1], out[2], out[3], out[4], out[5], out[6], out[7], out[8], out[9] = rr, yr, xr, yy, yx, xx, cyy, cyx, cxx


@kernel
def step_of(sums: Array, variance: float) -> tuple[float, float, float]:
    """Lucas and Kanade's step, and its χ². The product of the two pictures' slopes is free of their noise."""
    yr, xr, yy, yx, xx = sums[2], sums[3], sums[4], sums[5], sums[6]
    floor = 1e-3 * (yy + xx) + 1e-30
    yy, xx = yy + floor, xx + floor
    significance = (xx * yr * yr - 2 * yx * yr * xr + yy * xr * xr) / ((yy * xx - yx * yx) * CORRELATED * variance)
    a, b, c = max(sums[7], 0) * 0.7 + 0.3 * yy, sums[8] * 0.7 + 0.3 * yx, max(sums[9], 0) * 0.7 + 0.3 * xx
    b = min(max(b, -0.95 * math.sqrt(a * c)), 0.95 * math.sqrt(a * c))
    down, right = (c * yr - b * xr) / (a * c - b * b), (a * xr - b * yr) / (a * c - b * b)
    length = max(math.hypot(down, right), 1.0)
    return down / length, right / length, significance


@kernel
def cell_sums(own: Array, other: Array, down: float, right: float, out: Array) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            box = row * CELL, (row + 1) * CELL, column * CELL, (column + 1) * CELL
            _sums(own, other, box, down, right, out[row, column])


@kernel
def _searched(own: Array, other: Array, top: int, left: int, down: int, right: int) -> tuple[int, int]:
    """The best whole offset near this one, for a window of pictures of half the size."""
    height, width = own.shape
    top, left = max(min(top, height - CELL), 0), max(min(left, width - CELL), 0)
    best, found, reach = np.inf, (down, right), _SEARCH // 2
    first, last = max(right - reach, -left), min(right + reach, width - CELL - left)
    totals = np.empty(max(last - first + 1, 0), np.float32)
    for y in range(max(down - reach, -top), min(down + reach, height - CELL - top) + 1):
        totals[:] = 0
        for i in range(top, top + CELL):
            for j in range(left, left + CELL):
                value, line = own[i, j], other[i + y, j + first :]
                for x in range(len(totals)):
                    totals[x] += (value - line[x]) ** 2
        for x in range(len(totals)):
            if totals[x] < best:
                best, found = totals[x], (y, x + first)
    return found


@kernel
def track(
    own: Array, other: Array, halves: Array, variances: Array, usual: Array, shift: Array, out: Array, row: int
) -> None:
    """For a row of cells: how far each lies from `shift`, if clearly so. `usual` holds the windows' sums there."""
    sums = np.empty(10)
    for column in range(out.shape[1]):
        variance, count = variances[row, column], usual[row, column, 0]
        unlike = usual[row, column, 1] / (max(count, 1) * variance)
        if count < CELL**2 or (unlike < _UNLIKE and step_of(usual[row, column], variance)[2] < _SLOPED):
            continue
        top, left = row * CELL - CELL // 2, column * CELL - CELL // 2
        box, least = (top, top + 2 * CELL, left, left + 2 * CELL), unlike
        for gain in _STEP_GAIN, _SEARCH_GAIN:
            down, right = shift[0], shift[1]
            if gain == _SEARCH_GAIN:
                if least < _UNLIKE:
                    break
                y, x = _searched(halves[0], halves[1], top // 2, left // 2, round(down / 2), round(right / 2))
                down, right = 2.0 * y, 2.0 * x
            _sums(own, other, box, down, right, sums)
            for _ in range(3):
                further_down, further_right, _ = step_of(sums, variance)
                down, right = down + further_down, right + further_right
                _sums(own, other, box, down, right, sums)
            found = sums[1] / (max(sums[0], 1) * variance)
            if sums[0] >= CELL**2 and found < min(least - gain, 0.8 * least):
                least = found
                out[row, column, 0], out[row, column, 1] = down - shift[0], right - shift[1]


@kernel
def spread(cells: Array, out: Array) -> None:
    """From cells to pixels: bilinearly among the cells that move as the pixel's own does, so that edges stay."""
    rows, columns = cells.shape[:2]
    for i in range(out.shape[0]):
        y = min(max((i + 0.5) / CELL - 0.5, 0.0), rows - 1.0)
        for j in range(out.shape[1]):
            x = min(max((j + 0.5) / CELL - 0.5, 0.0), columns - 1.0)
            own_down, own_right = cells[i // CELL, j // CELL, 0], cells[i // CELL, j // CELL, 1]
            down = right = total = 0.0
            for row in range(int(y), min(int(y) + 2, rows)):
                for column in range(int(x), min(int(x) + 2, columns)):
                    if abs(cells[row, column, 0] - own_down) + abs(cells[row, column, 1] - own_right) < 1.5:
                        weight = (1 - abs(y - row)) * (1 - abs(x - column))
                        down, right = down + weight * cells[row, column, 0], right + weight * cells[row, column, 1]
                        total += weight
            out[i, j, 0], out[i, j, 1] = down / total, right / total


@kernel
def nearest(plane: Array, shift: Array, offsets: Array, outside: float, out: Array) -> None:
    height, width = plane.shape
    for i in range(height):
        for j in range(width):
            y, x = i + shift[0] + offsets[i, j, 0] + 0.5, j + shift[1] + offsets[i, j, 1] + 0.5
            out[i, j] = plane[int(y), int(x)] if 0 <= y < height and 0 <= x < width else outside
