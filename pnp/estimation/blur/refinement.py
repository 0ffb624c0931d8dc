"""A better kernel, fitted to what the network makes of the picture under the last one.

The network's input gets as much noise as the network is told of. Its output is then an honest guess at the scene,
neither sharper nor softer than scenes are, and the fit has the true kernel as its fixed point.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...priors import DTLNet
from .frame import Frame, differences
from .kernels import doubled, fitted, framed, off_centre, tidied, without_haze
from .pyramid import REACH
from .regions import Region


@dataclass(frozen=True)
class Refinement:
    """Chosen on shakes and discs simulated on the validation sets, by benchmarks/unknown_blur.py."""

    model: str
    #: The network's σ at first and at last, and the added noise over that.
    first: float
    last: float
    added: float = 1.03
    rounds: int = 4
    #: μ of the data step, at least.
    split: float = 0.008
    #: The power of the frequency's square by which the fit is weighted, beyond that of taking differences.
    tilt: float = -0.3
    #: Penalties: for what the scene has taken from the picture's own noise, and for a rough kernel.
    doubt: float = 0.05
    roughness: float = 0.02
    #: What is cleared away, and how far the kernel may grow in a round.
    floor: float = 0.005
    haze: float = 0.02
    speck: float = 0.01
    room: int = 2

    def __call__(self, region: Region, kernel: Array) -> Array:
        network, rng = DTLNet(self.model).for_task("deblur"), np.random.default_rng(0)
        reach = max(min(REACH, min(region.picture.shape) // 4), 2)
        kernel = framed(kernel, self.room, reach)
        frame = Frame(region.picture, region.trusted, max(kernel.shape) + 8)
        transfer, weights = frame.transfer(kernel), (frame.slopes + 0.02) ** np.float32(self.tilt)
        for _ in range(3):
            scene = transfer.conj() * frame.spectrum(frame.values) / (np.abs(transfer) ** 2 + 0.03 * frame.slopes)
            frame.complete(frame.plane(scene * transfer))
        for sigma in np.geomspace(self.first, self.last, self.rounds).tolist():
            transfer, split = frame.transfer(kernel), max(self.split, (region.noise / sigma) ** 2 / 3)
            damping = 1 / (np.abs(transfer) ** 2 + split)
            scene = (transfer.conj() * frame.spectrum(frame.values) + split * scene) * damping
            lacking = np.maximum((self.added * sigma) ** 2 - (region.noise * np.abs(transfer) * damping) ** 2, 0)
            scene += frame.spectrum(rng.standard_normal(frame.grid, np.float32)) * np.sqrt(lacking)
            guess = network.prox(frame.plane(scene), sigma)
            predicted = frame.plane(frame.spectrum(guess) * transfer)
            frame.complete(predicted)
            residual = np.stack([frame.spectrum(step) for step in differences(frame.values - predicted)])
            power, target = frame.equations(differences(guess), transfer, residual)
            penalty = self.doubt * sigma**2 * guess.size * split * damping * weights
            penalty += self.roughness * (power * weights).mean()
            correlation = frame.lags(power * weights + penalty * frame.slopes, doubled(kernel.shape))
            kernel = fitted(correlation, frame.lags(target * weights, kernel.shape), kernel, 60)
            kernel = tidied(without_haze(kernel, self.haze), self.floor, self.speck)
            scene = frame.spectrum(np.roll(guess, np.rint(off_centre(kernel)).astype(int), (0, 1)))
            kernel = framed(kernel, self.room, reach)
        return kernel
