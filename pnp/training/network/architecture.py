"""DTLNet in PyTorch: a bias-free U-shaped stack of diffusion-like stages."""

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
        return image - functional.pixel_shuffle(removed.float(), 2)
