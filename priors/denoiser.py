"""Any denoiser as a prior."""

from collections.abc import Callable

from pnp.core.arrays import Array
from pnp.core.prior import Prior


class Denoiser(Prior):
    """Any `function(image, sigma)` that removes white noise of standard deviation `sigma`.

    It gets a float32 copy, (H, W) or (H, W, 3), on the scale [0, 1]. It has no recipe type,
    since a recipe holds no code.
    """

    function: Callable[[Array, float], Array]

    def prox(self, x: Array, sigma: float) -> Array:
        return self.function(x.copy(), sigma)

    def __repr__(self) -> str:
        return f"Denoiser({getattr(self.function, '__name__', self.function)})"
