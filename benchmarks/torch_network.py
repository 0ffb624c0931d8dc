"""The first-generation DTLNet in plain PyTorch: the peer in training speed, and the tests' oracle for gradients."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


def _convolution(inputs: int, outputs: int) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, 3, padding=1, bias=False)


class Stage(nn.Module):
    """z − conv(relu(conv z))."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.analyse = _convolution(width, width)
        self.synthesise = _convolution(width, width)
        nn.init.zeros_(self.synthesise.weight)

    def forward(self, z: Tensor) -> Tensor:
        return z - self.synthesise(torch.relu_(self.analyse(z)))


class Scale(nn.Module):
    """Stages at one resolution, half before and half after the coarser scales."""

    def __init__(self, widths: Sequence[int], stages: Sequence[int]) -> None:
        super().__init__()
        width, count = widths[0], stages[0]
        self.before = nn.Sequential(*(Stage(width) for _ in range(count // 2)))
        self.after = nn.Sequential(*(Stage(width) for _ in range(count - count // 2)))
        self.coarser = None
        if len(widths) > 1:
            self.coarser = nn.Sequential(
                nn.Conv2d(width, widths[1], 2, stride=2, bias=False),
                Scale(widths[1:], stages[1:]),
                nn.ConvTranspose2d(widths[1], width, 2, stride=2, bias=False),
            )

    def forward(self, z: Tensor) -> Tensor:
        z = self.before(z)
        if self.coarser is not None:
            z = z + self.coarser(z)
        return self.after(z)


class Network(nn.Module):
    """Maps an image and two noise planes (white, grain) to the clean image.

    With no bias and only ReLUs, f(a·x, a·σ) = a·f(x, σ). The local mean is taken off
    first, so f(x + c, σ) = f(x, σ) + c too. Sides are multiples of 8.
    """

    def __init__(self, channels: int, widths: Sequence[int], stages: Sequence[int]) -> None:
        super().__init__()
        self.head = _convolution(4 * channels + 2, widths[0])
        self.body = Scale(widths, stages)
        self.tail = _convolution(widths[0], 4 * channels)
        nn.init.zeros_(self.tail.weight)

    def forward(self, image: Tensor, noise: Tensor) -> Tensor:
        coarse = functional.avg_pool2d(image, 8)
        coarse = functional.avg_pool2d(coarse, 3, stride=1, padding=1, count_include_pad=False)
        detail = image - functional.interpolate(coarse, scale_factor=8.0, mode="bilinear")
        planes = [functional.pixel_unshuffle(detail, 2), functional.avg_pool2d(noise, 2)]
        features = torch.cat(planes, 1).contiguous(memory_format=torch.channels_last)
        removed = self.tail(self.body(self.head(features)))
        return image - functional.pixel_shuffle(removed, 2)


_MOMENTUM, _WEIGHT_DECAY, _ENDS_RATE = 0.9, 0.05, 0.15


def _orthogonalised(kernel: torch.Tensor) -> torch.Tensor:
    """The kernel, as a matrix, with its singular values pushed towards 1 by Jordan's Newton–Schulz quintic.

    `torch.optim.Muon` does this in bfloat16, which on a CPU without it takes longer than the network.
    """
    matrix = kernel.flatten(1) / (kernel.norm() + 1e-7)
    for _ in range(4):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix.reshape(kernel.shape)


class Optimiser:
    """Steps every weight of a network at a common learning rate."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._momenta = {name: torch.zeros_like(weight) for name, weight in network.body.named_parameters()}
        self._adam = torch.optim.Adam([network.head.weight, network.tail.weight], betas=(0.9, 0.99))

    @torch.no_grad()
    def step(self, rate: float) -> None:
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        for name, weight in self._network.body.named_parameters():
            assert weight.grad is not None
            momentum = self._momenta[name].lerp_(weight.grad, 1 - _MOMENTUM)
            direction = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM))
            weight.mul_(1 - rate * _WEIGHT_DECAY).sub_(direction, alpha=rate)
        self._adam.param_groups[0]["lr"] = rate * _ENDS_RATE
        self._adam.step()
        self._network.zero_grad()
