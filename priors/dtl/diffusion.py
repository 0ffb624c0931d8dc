"""The stages of a diffusion, forwards and backwards, on single planes."""

from functools import partial

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.threads import parallel_map
from pnp.core.machine.vectors import Lanes, native_lanes

from ._backward import diffuse_backward
from ._blocks import table_in_registers
from ._forward import diffuse_rows
from ._tiles import HEIGHT
from .influence import tabulate, tabulate_adjoint


class Diffusion:
    """zₖ = zₖ₋₁ − s · Σᵢ Fᵢᵏᵀ ψᵢᵏ(Fᵢᵏ zₖ₋₁ / s), each stage on the mirrored image.

    `filters` is (stages, count, side, side), applied by correlation; `weights` is (stages, count, BUMPS).
    """

    def __init__(self, filters: Array, weights: Array, lanes: Lanes | None = None) -> None:
        self._filters = np.array(filters, np.float32, order="C")
        self._tables = tabulate(weights)
        self._sizes = (0,) * filters.shape[-1], lanes or native_lanes()
        tables = self._tables if table_in_registers(len(self._sizes[1])) else self._tables.swapaxes(2, 3).copy()
        self._stages = list(zip(self._filters, self._filters[..., ::-1, ::-1].copy(), tables, strict=True))

    def __call__(self, plane: Array, scale: float, tape: list[Array] | None = None) -> Array:
        """Diffuse a plane. `tape` collects each stage's input, for `backward`."""
        plane = np.require(plane, np.float32, ["C", "W"])
        band = HEIGHT - (self._filters.shape[-1] - 1)
        bands = [(top, min(top + band, len(plane))) for top in range(0, len(plane), band)]
        for stage in self._stages:
            if tape is not None:
                tape.append(plane)
            out = np.empty_like(plane)
            parallel_map(partial(self._band, plane, out, np.float32(scale), stage), bands)
            plane = out
        return plane

    def _band(
        self, plane: Array, out: Array, scale: np.float32, stage: tuple[Array, ...], rows: tuple[int, int]
    ) -> None:
        diffuse_rows(plane, out, *rows, scale, *stage, *self._sizes)

    def backward(self, tape: list[Array], upstream: Array, scale: float) -> tuple[Array, Array, Array]:
        """The gradients of the input, the filters and the weights, from the gradient of the output."""
        filters, tables = np.zeros(self._filters.shape), np.zeros(self._tables.shape)
        upstream = np.require(upstream, np.float32, ["C", "W"])
        for k in reversed(range(len(tape))):
            upstream = diffuse_backward(
                tape[k], upstream, np.float32(scale), *self._stages[k], filters[k], tables[k], *self._sizes
            )
        return upstream, filters, tabulate_adjoint(tables)
