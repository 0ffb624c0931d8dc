"""What images look like."""

from .bm3d import BM3D
from .calm import Calm
from .cross_channel import CrossChannel
from .denoiser import Denoiser
from .dtl import DTL
from .dtlnet import DTLNet
from .hessian import Hessian
from .non_negative import NonNegative
from .onnx import Onnx
from .torch import Torch
from .tv import TV
from .wavelet import Wavelet

__all__ = [
    "BM3D",
    "DTL",
    "TV",
    "Calm",
    "CrossChannel",
    "DTLNet",
    "Denoiser",
    "Hessian",
    "NonNegative",
    "Onnx",
    "Torch",
    "Wavelet",
]
