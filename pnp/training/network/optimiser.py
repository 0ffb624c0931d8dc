"""Muon on the inner weights, Adam on the two ends."""

import torch

from ...core.arrays import Array
from .architecture import Network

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

    def state(self) -> dict[str, Array]:
        return {f"muon/{name}": momentum.numpy() for name, momentum in self._momenta.items()} | {
            f"adam/{index}/{name}": value.numpy()
            for index, values in self._adam.state_dict()["state"].items()
            for name, value in values.items()
        }

    def resume(self, state: dict[str, Array]) -> None:
        for name, momentum in self._momenta.items():
            momentum.copy_(torch.tensor(state[f"muon/{name}"]))
        whole = self._adam.state_dict()
        for key in [key for key in state if key.startswith("adam/")]:
            index, name = key.split("/")[1:]
            whole["state"].setdefault(int(index), {})[name] = torch.tensor(state[key])
        self._adam.load_state_dict(whole)
