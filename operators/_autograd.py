"""A PyTorch function as a forward map, with its adjoint from autograd."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pnp.core.arrays import Array, Shape
from pnp.core.errors import ArgumentError, missing_extra

Map = Callable[[Array], Array]


def maps_of(function: Callable[[Any], Any], shape: Shape, is_complex: bool, device: str) -> tuple[Map, Map]:
    try:
        import torch
    except ImportError:
        raise missing_extra("an adjoint from autograd", "torch") from None
    dtype = torch.complex64 if is_complex else torch.float32

    def forward(x: Array) -> Array:
        with torch.no_grad():
            return function(torch.tensor(np.ascontiguousarray(x), device=device).to(dtype)).resolve_conj().cpu().numpy()

    # A linear map has the same derivative everywhere, so one graph serves.
    scene = torch.zeros(shape, dtype=dtype, device=device, requires_grad=True)
    try:
        with torch.enable_grad():
            seen = function(scene)
    # A user's function fails in its own way.
    except Exception as error:
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise ArgumentError(
            f"with no adjoint, Linear needs a PyTorch function, and this one fails on a tensor: {reason}"
        ) from None
    if not getattr(seen, "requires_grad", False):
        raise ArgumentError("with no adjoint, Linear needs a PyTorch function that autograd can follow.")
    if seen.detach().abs().max() > 0:
        raise ArgumentError("the function is not linear: it makes something of a scene of zeros. Has it a bias?")

    def adjoint(y: Array) -> Array:
        upstream = torch.tensor(np.ascontiguousarray(y), device=device).to(seen.dtype).reshape(seen.shape)
        return torch.autograd.grad(seen, scene, upstream, retain_graph=True)[0].resolve_conj().cpu().numpy()

    return forward, adjoint
