"""The numbers that drive a splitting solver, and how they follow from the noise level."""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

# σ stays above this, so that ρ = 1/σ² is finite.
_LEAST_SIGMA = 1e-6
# Of the fall in log σ that fewer iterations leave out, this much comes off its end, and the rest off its start.
_AT_THE_END = 0.45


class Case(enum.StrEnum):
    """The kinds of AᵀA for which a model may have learned a schedule. The values are the keys in its file."""

    #: A multiple of the identity.
    EVEN = "denoise"
    #: Diagonal, and zero at some pixels.
    HOLED = "inpaint"
    #: Diagonal, and zero for two colours of each pixel, in Bayer's pattern.
    MOSAIC = "demosaic"
    #: A local mean of the scene, at each pixel.
    BLURRED = "deblur"
    #: The same, of counted photons.
    COUNTED = "deconvolve"
    #: A local mean, on a coarser grid.
    SHRUNK = "upscale"
    #: A mosaic of a local mean. Model files hold its schedule as their general one.
    BLURRED_MOSAIC = "general"
    #: Anything else. Its schedule follows from what the solver measures.
    OTHER = "other"


@dataclass(frozen=True)
class Schedule:
    """Iteration t, from 0, has ρ = rho · growthᵗ. `fidelity` is λ; infinity keeps the measurement exactly."""

    iterations: int
    fidelity: float
    rho: float
    growth: float
    #: HQS carries each prior's result on by this share of its last change.
    momentum: float = 0.0
    #: The ρ of a data step before the first iteration, or 0 for none.
    lead_in: float = 0.0
    #: An iterative data step stops once its residual has fallen to this share.
    tolerance: float = 0.05

    def rho_at(self, index: int) -> float:
        # Bounded, since a long run of doublings would overflow.
        return self.rho * math.exp(max(min(index * math.log(self.growth), 60), -60))

    def starting_above(self, sigma: float) -> "Schedule":
        """With a first σ of at least `sigma`, and the same last one."""
        if self.iterations == 1 or sigma**2 * self.rho <= 1:
            return self
        return replace(self, rho=sigma**-2, growth=self.growth * (sigma**2 * self.rho) ** (1 / (self.iterations - 1)))


@dataclass(frozen=True)
class Calibration:
    """A task's schedule at any noise level σₙ, for a prior that is a denoiser of strength σ = ρ^(−1/2).

    σ falls geometrically from hypot(first, first_gain·σₙ) to hypot(last, last_gain·σₙ), and
    λ = trust / (σₙ² + misfit²), where `misfit` stands for the operator's own inaccuracy.
    """

    iterations: int
    first: float
    first_gain: float
    last: float
    last_gain: float
    trust: float
    misfit: float = 0.0
    #: Whether more iterations share the same fall. If not, σ falls on, and the extra ones do ever less.
    stretch: bool = True
    momentum: float = 0.0

    def with_iterations(self, iterations: int | None) -> "Calibration":
        return replace(self, iterations=iterations or self.iterations)

    def schedule(self, noise: float, iterations: int | None = None) -> Schedule:
        iterations = iterations or self.iterations
        first, last = self._ends(noise, iterations)
        falls = max((iterations if self.stretch else self.iterations) - 1, 1)
        variance = noise**2 + self.misfit**2
        fidelity = self.trust / variance if variance > _LEAST_SIGMA**2 else math.inf
        return Schedule(iterations, fidelity, first**-2, (first / last) ** (2 / falls), self.momentum)

    def _ends(self, noise: float, iterations: int) -> tuple[float, float]:
        first, last = math.hypot(self.first, self.first_gain * noise), math.hypot(self.last, self.last_gain * noise)
        return max(first, _LEAST_SIGMA), max(last, _LEAST_SIGMA)


class _Deblurring(Calibration):
    """A prior cannot clear up what too long a stride has amplified, so fewer iterations make a shorter fall."""

    def schedule(self, noise: float, iterations: int | None = None) -> Schedule:
        if not iterations or iterations >= self.iterations:
            return super().schedule(noise, iterations)
        # A prior has little to do on the blurred start, so the first stride goes without one.
        longer = super().schedule(noise, iterations + 1)
        return replace(longer, iterations=iterations, rho=longer.rho_at(1), lead_in=longer.rho)

    def _ends(self, noise: float, iterations: int) -> tuple[float, float]:
        first, last = super()._ends(noise, iterations)
        spared = (first / last) ** max(1 - iterations / self.iterations, 0)
        return first / spared ** (1 - _AT_THE_END), last * spared**_AT_THE_END


# For any denoiser that brings no calibration of its own.
_GENERIC = {
    "denoise": Calibration(1, 0, 1, 0, 0.25, 0.001, stretch=False),
    "deblur": Calibration(8, 0.15, 8, 0.007, 0.8, 2.5, 0.0015),
    "inpaint": Calibration(12, 0.12, 0.6, 0.01, 0.5, 3),
    "demosaic": Calibration(10, 0.05, 1, 0.007, 0.5, 3),
    "upscale": Calibration(6, 0.2, 2, 0.012, 0.8, 3, 0.002),
    "sense": Calibration(30, 0.15, 0.6, 0.01, 0.5, 8, 0.0005),
    "tomography": Calibration(12, 0.3, 2, 0.007, 0.65, 1.1, 0.0006),
    "general": Calibration(12, 0.18, 1.8, 0.008, 0.6, 3.5, 0.0015),
}


def calibration_for(own: Mapping[str, Calibration], task: str) -> Calibration:
    """The task's calibration among a prior's `own`, or else the generic one."""
    calibrations = {**_GENERIC, **own}
    task = Case.BLURRED if task == Case.COUNTED and task not in own else task
    calibration = calibrations.get(task, calibrations[Case.BLURRED_MOSAIC])
    return _Deblurring(**vars(calibration)) if task == Case.BLURRED else calibration
