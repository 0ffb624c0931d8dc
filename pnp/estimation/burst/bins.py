"""The values of any number of frames, pooled near the places of one grid."""

import numpy as np

from ...core.arrays import Array
from .placed import Placed

# Each place pools in up to so many layers, as far as this many values allow.
_LAYERS, _VALUES = 3, 60_000_000
# A value begins a layer of its own if it lies further than this from those that there are, in pixels of the grid.
_APART = 0.15


class Bins:
    """Each array is (layers, H, W, …) on the finer grid. A mosaic's colours are pooled apart."""

    def __init__(self, shape: tuple[int, ...], factor: int, sites: Array | None) -> None:
        self._factor, self._sites, size = factor, sites, (shape[0] * factor, shape[1] * factor)
        layers = int(np.clip(_VALUES // (size[0] * size[1] * shape[2]), 1, _LAYERS))
        #: The sums of the weights, and of the weighted values and ways, down and right, to where those lay.
        self.counts = np.zeros((layers, *size, 1 if sites is None else 3), np.float32)
        self.totals = np.zeros((layers, *size, shape[2]), np.float32)
        self.ways = np.zeros((*self.counts.shape, 2), np.float32)

    def add(self, placed: Placed, weights: Array) -> None:
        factor = self._factor
        for place in np.ndindex(factor, factor):
            part = np.s_[:, place[0] :: factor, place[1] :: factor]
            # The pixel of a box's blur lies this far from the coarse pixel's centre.
            pixels, way, inside = placed.nearest((np.array(place) + factor // 2 - factor + 1) / factor)
            way = (way * factor)[:, :, np.newaxis]
            own = (weights * (inside & placed.usable[pixels]))[..., np.newaxis] * ((way >= -0.5) & (way < 0.5)).all(
                axis=3
            )
            if not own.any():
                continue
            counts = self.counts[part]
            gaps = np.square(self.ways[part] / np.maximum(counts, 1e-12)[..., np.newaxis] - way).sum(axis=4)
            layer = np.where(counts > 0, gaps, _APART**2).argmin(axis=0)
            own = (own if self._sites is None else own * self._sites[pixels]) * np.equal.outer(
                range(len(counts)), layer
            )
            counts += own
            self.ways[part] += own[..., np.newaxis] * way
            self.totals[part] += own * placed.as_bright(placed.frame.picture[pixels])
