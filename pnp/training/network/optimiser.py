"""Muon on the inner weights, Adam on the two ends."""

import torch

from ...core.arrays import Array
from .architecture import Network


class Optimiser:
    """Steps every weight of a network at a common learning rate."""

    def __init__(self, network: Network) -> None:
        self._weights = list(network.body.parameters())
        # Muon takes matrices only. Channels-last kernels flatten into views, so it steps the kernels themselves.
        self._matrices = [_as_matrix(weight.detach()) for weight in self._weights]
        self._parts = [
            torch.optim.Muon(self._matrices, weight_decay=0.05, momentum=0.9, ns_steps=4),
            torch.optim.Adam([network.head.weight, network.tail.weight], betas=(0.9, 0.99)),
        ]
        self._network = network

    def step(self, rate: float) -> None:
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 1.0)
        for weight, matrix in zip(self._weights, self._matrices, strict=True):
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad)
        for part, scale in zip(self._parts, (1.0, 0.15), strict=True):
            part.param_groups[0]["lr"] = rate * scale
            part.step()
        self._network.zero_grad()

    def state(self) -> dict[str, Array]:
        return {
            f"optimiser/{number}/{index}/{name}": value.numpy()
            for number, part in enumerate(self._parts)
            for index, values in part.state_dict()["state"].items()
            for name, value in values.items()
        }

    def resume(self, state: dict[str, Array]) -> None:
        for number, part in enumerate(self._parts):
            whole = part.state_dict()
            for key in [key for key in state if key.startswith(f"optimiser/{number}/")]:
                index, name = key.split("/")[2:]
                whole["state"].setdefault(int(index), {})[name] = torch.tensor(state[key])
            part.load_state_dict(whole)


def _as_matrix(kernel: torch.Tensor) -> torch.Tensor:
    return kernel.permute(0, 2, 3, 1).reshape(len(kernel), -1)
