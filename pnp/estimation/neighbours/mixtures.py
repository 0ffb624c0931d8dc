"""Each plane of a series as one mixture of the others: of all, as a band is, or of its neighbours, as a slice is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.arrays import Array, dot
from ...core.machine.threads import parallel_map
from .agreement import WHITE, halved, softened

_NEIGHBOURS, _FEWEST = 9, 50
# So many values of a softened picture are as good as one that is independent of the others.
_ALIKE = 3.8
# The softened pictures show about half of a mismatch. Structure counts for at least this share of a picture.
_SHOWN, _SPARSEST = 0.5, 0.06


@dataclass(frozen=True, eq=False)
class Mixture:
    factors: Array
    offset: float
    #: Its noise's variance over the plane's own, without and with what its usual mismatch counts for.
    doubt: float
    error: float

    def of(self, pictures: Sequence[Array]) -> Array:
        total = np.full_like(pictures[0], self.offset)
        for index in np.flatnonzero(self.factors).tolist():
            total += np.float32(self.factors[index]) * pictures[index]
        return total


@dataclass(frozen=True, eq=False)
class Coarse:
    """The planes at half their size, softened, less their `means`, and over the `sigmas` of the noise that is left."""

    planes: list[Array]
    means: Array
    sigmas: Array
    #: From 0 where a plane is flat to 1 where it has detail well above the noise. Only there does a choice matter.
    structure: list[Array]

    @classmethod
    def of(cls, pictures: Sequence[Array], variances: Sequence[float]) -> "Coarse":
        means, sigmas = np.array([one.mean(dtype=np.float64) for one in pictures]), np.sqrt(variances)

        def shrunk(index: int) -> tuple[Array, Array]:
            plane = softened(halved(pictures[index]) - np.float32(means[index])) / np.float32(sigmas[index])
            detail = np.square(plane - ndimage.uniform_filter(plane, 7, axes=(0, 1))).mean(axis=2)
            excess = np.maximum(ndimage.uniform_filter(detail, 5) - 1.5, 0)
            return plane, excess / (excess + 2)

        planes, structure = zip(*parallel_map(shrunk, range(len(pictures))), strict=True)
        return cls(list(planes), means, sigmas, list(structure))

    def misses(self, difference: Callable[[int], Array]) -> float:
        """The logarithm of the usual energy of each plane's `difference` from a prediction where it has structure.

        It is counted from that in the flat parts, so that it does not depend on how well the noise is known.
        """
        return self._misses(lambda index: softened(halved(difference(index))) / np.float32(self.sigmas[index]))

    def misses_of(self, mixtures: Sequence[Mixture]) -> float:
        def difference(index: int) -> Array:
            factors = mixtures[index].factors * self.sigmas / self.sigmas[index]
            missed = Mixture(factors, 0, 0, 0).of(self.planes) - self.planes[index]
            return missed / np.float32(np.sqrt(1 + (factors**2).sum()))

        return self._misses(difference)

    def _misses(self, difference: Callable[[int], Array]) -> float:
        def sampled(index: int) -> Array:
            return ndimage.uniform_filter(np.square(difference(index)).mean(axis=2), 7)[::2, ::2]

        energies = np.log(np.maximum(parallel_map(sampled, range(len(self.planes))), 1e-6))
        structure = np.array([one[::2, ::2] for one in self.structure])
        detailed, flat = energies[structure > 0.3], energies[structure == 0]
        if len(detailed) < _FEWEST:
            return 0.0
        return float(np.median(detailed) - (np.median(flat) if len(flat) > max(_FEWEST, 0.2 * energies.size) else 0))

    def mixtures(self, wary: float) -> tuple[list[Mixture], list[Mixture]]:
        """Of all planes, and of neighbours. In structure, a mismatch counts `wary` times as much as noise."""
        count, size = len(self.planes), self.planes[0].size
        products = np.zeros((count, count))
        for row, column in zip(*np.triu_indices(count), strict=True):
            products[row, column] = products[column, row] = dot(self.planes[row], self.planes[column]) / size
        weight = wary * WHITE[2] / _SHOWN / max(float(np.mean([one.mean() for one in self.structure])), _SPARSEST)
        scene = weight * _without_noise(products, size)
        of_all = [self._fitted(scene, 0, index) for index in range(count)]
        side = min(_NEIGHBOURS, max(count - 1, 2))
        pooled = np.mean([products[n : n + side, n : n + side] for n in range(count - side + 1)], axis=0)
        scene = weight * _without_noise((pooled + pooled[::-1, ::-1]) / 2, size * (count - side + 1))
        firsts = np.clip(np.arange(count) - side // 2, 0, count - side)
        return of_all, [self._fitted(scene, first, index) for index, first in enumerate(firsts)]

    def _fitted(self, scene: Array, first: int, index: int) -> Mixture:
        """`scene` is the covariance of the planes from the `first` on."""
        others, own = np.arange(len(scene)) != index - first, np.zeros(len(scene))
        own[others] = np.linalg.solve(
            scene[np.ix_(others, others)] + np.eye(len(scene) - 1), scene[others, index - first]
        )
        # A plane of pure noise is no better known for being like nothing.
        doubt, wrong = max(float((own**2).sum()), 1 / len(scene)), own - ~others
        factors = np.zeros(len(self.planes))
        factors[first : first + len(scene)] = own
        factors *= self.sigmas[index] / self.sigmas
        offset = float(self.means[index] - (factors * self.means).sum())
        return Mixture(factors, offset, doubt, doubt + float(wrong @ scene @ wrong))


def _without_noise(products: Array, size: int) -> Array:
    """Noise alone has eigenvalues up to a bound, after Marchenko and Pastur."""
    powers, shapes = np.linalg.eigh(products)
    return (shapes * np.where(powers > (1 + (len(products) * _ALIKE / size) ** 0.5) ** 2, powers - 1, 0)) @ shapes.T
