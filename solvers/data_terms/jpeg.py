"""The data term of a picture that went through JPEG."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pnp.core.arrays import Array
from pnp.core.colours import from_planes, to_planes
from pnp.core.cosines import both_matrices
from pnp.core.errors import PnpError
from pnp.core.machine.threads import parallel_map
from pnp.core.operator import Window
from pnp.core.part import checked
from pnp.core.registry import register
from pnp.core.solver import DataStep, DataTerm, Problem
from pnp.solvers.data_terms.blocks import TO_YCC, Blocks

from ..cases import response_in
from .least_squares import LeastSquares
from .misfit import Fitting, plain_misfit

# A cosine is seldom at the very end of its interval, so a slightly narrower one gives less error.
_WITHIN = 0.38
# The decoder's rounding of the pixels moves a cosine by this many levels, and noise by up to this many σ.
_ROUNDING, _NOISE_REACH = 0.3, 3.0


@register("jpeg")
@checked
class Compressed(DataTerm):
    """The measurement went through JPEG, whose tables its file states or its pixels show.

    Least squares becomes this by itself where it meets one, unless `jpeg` is false. Naming it insists on it.
    """

    def step(self, problem: Problem) -> DataStep:
        raise PnpError("the JPEG data term is read off the picture, so pass it to restore or a recipe.")


@dataclass(frozen=True, eq=False)
class Jpeg(DataTerm):
    """Each cosine of A x plus noise lay within half a step of the one that the file stores.

    Where A is the identity the step is a clip of the cosines, to intervals that the noise widens. Otherwise it is that
    of least squares, with the rounding counted as noise: through a blur, the intervals gain nothing over that.
    """

    blocks: Blocks
    #: One of the file's 255 levels, in the solver's units.
    level: float

    def for_window(self, window: Window) -> "Jpeg":
        return replace(self, blocks=self.blocks.from_corner(int(window[0][0]), int(window[1][0])))

    def step(self, problem: Problem) -> DataStep:
        least_squares, b, uneven = LeastSquares().step(problem), problem.measurement, problem.relative_noise
        if not problem.operator.traits.is_identity:
            return least_squares
        greatest = problem.noise * (1 if uneven is None else float(uneven.max()))
        noise = math.sqrt(max(greatest**2 - problem.compression**2, 0))

        def solve(z: Array, mu: float) -> Array:
            x = least_squares(z, mu)
            x -= self._excess(x - b, b, _NOISE_REACH * noise)
            return x

        return Fitting(solve, lambda x: plain_misfit(problem, response_in(problem), x))

    def _excess(self, difference: Array, decoded: Array, slack: float) -> Array:
        """The part of a difference from the decoded picture that the file rules out."""
        ycc = self.blocks.ycc and decoded.ndim == 3
        planes = to_planes(difference, TO_YCC) if ycc else np.moveaxis(np.atleast_3d(difference), 2, 0)
        stored = to_planes(decoded, TO_YCC) if ycc and any(2 in one for one in self.blocks.sampling) else None

        def keep(channel: int) -> Array:
            if channel >= len(self.blocks.steps):
                return np.zeros_like(planes[channel])
            limits = (self.blocks.steps[channel] * _WITHIN + _ROUNDING) * self.level + slack
            sampling = self.blocks.sampling[channel]
            own = stored[channel] if stored is not None and 2 in sampling else None
            return _plane_excess(planes[channel], own, limits, sampling, self.blocks.origin)

        excess = parallel_map(keep, range(len(planes)))
        return from_planes(excess, np.linalg.inv(TO_YCC)) if ycc else np.dstack(excess).reshape(difference.shape)


def _plane_excess(
    difference: Array, decoded: Array | None, limits: Array, sampling: tuple[int, int], origin: tuple[int, int]
) -> Array:
    """`decoded` is given for a component that was subsampled."""
    from .block_kernels import keep_excess

    before = [start % (8 * size) for start, size in zip(origin, sampling, strict=True)]
    # An encoder fills its last blocks with the edge.
    rims = [
        (first, -(first + side) % (8 * size))
        for first, side, size in zip(before, difference.shape, sampling, strict=True)
    ]

    def samples(plane: Array) -> Array:
        plane = np.pad(plane, rims, "edge") if np.any(rims) else plane
        parts = [plane[y :: sampling[0], x :: sampling[1]] for y, x in np.ndindex(sampling)]
        return np.ascontiguousarray(sum(parts[1:], parts[0]) / np.float32(len(parts)), np.float32)

    plane = samples(difference)
    if decoded is not None:
        # The decoder interpolated the samples, so their means come out smoother than what is stored.
        means = np.pad(samples(decoded), 1, "edge")
        centre = means[1:-1, 1:-1]
        for size, neighbours in zip(
            sampling, (means[2:, 1:-1] + means[:-2, 1:-1], means[1:-1, 2:] + means[1:-1, :-2]), strict=True
        ):
            if size == 2:
                plane += (neighbours - 2 * centre) / 6
    keep_excess(plane.reshape(-1, 8, plane.shape[1]), np.array(limits, np.float32, order="C"), both_matrices(8))
    if max(sampling) > 1:
        plane = plane.repeat(sampling[1], 1).repeat(sampling[0], 0)
    return plane[before[0] : before[0] + len(difference), before[1] : before[1] + difference.shape[1]]
