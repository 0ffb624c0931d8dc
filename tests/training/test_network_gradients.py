"""The backward kernels and the optimiser, against PyTorch."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from pnp.core.machine.vectors import WIDTHS, native_lanes
from pnp.priors.dtlnet.architecture import Architecture
from pnp.priors.dtlnet.network import Tape, Told
from pnp.training.network.backward import Gradients, TrainableNetwork, by_images
from pnp.training.network.optimiser import Optimiser

torch = pytest.importorskip("torch")
PEER = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/torch_network.py"))


def twins(architecture, rng, lanes):
    theirs = PEER["Network"](architecture.channels, architecture.widths, architecture.stages).double()
    stored = {
        name: rng.normal(0, 0.5 / np.prod(shape[1:]) ** 0.5, shape) for name, shape in architecture.shapes().items()
    }
    theirs.load_state_dict({name: torch.tensor(values) for name, values in stored.items()})
    weights = {name: architecture.for_kernels(name, values) for name, values in stored.items()}
    return TrainableNetwork(architecture, weights, lanes), theirs


def both_ways(ours, theirs, rng, shape):
    """One batch forwards and backwards through both. Returns our gradients, and the pairs that must agree."""
    images, upstream = rng.standard_normal((2, shape[0], ours.architecture.channels, *shape[1:]), np.float32)
    told = Told(rng.random(shape, np.float32), rng.random((shape[0], 2)), np.zeros((shape[0], 2)))
    tape, gradients = Tape(0), Gradients(ours.weights)
    result = ours(images, told, tape)
    by_input = by_images(upstream, ours.pull_back(tape, upstream, gradients))
    given = torch.tensor(images, dtype=torch.float64, requires_grad=True)
    expected = theirs(given, torch.tensor(told.sigmas[:, None] * told.gains[..., None, None]))
    expected.backward(torch.tensor(upstream, dtype=torch.float64))
    return gradients, [(result, expected), (by_input, given.grad)]


def assert_close(found, expected, share=2e-3):
    expected = expected.detach().numpy()
    # A ReLU whose input is within rounding of zero may open in one and not in the other.
    assert np.linalg.norm(found - expected) < share * np.linalg.norm(expected)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize(
    ("architecture", "shape"),
    [(Architecture(1, (5,), (1,)), (1, 8, 8)), (Architecture(3, (20, 7, 33, 16), (2, 1, 3, 1)), (3, 48, 80))],
)
def test_gradients_match_pytorch(rng, architecture, shape, width):
    ours, theirs = twins(architecture, rng, (0,) * width)
    gradients, pairs = both_ways(ours, theirs, rng, shape)
    for name, weight in theirs.named_parameters():
        pairs.append((architecture.for_files(name, Gradients.collect(name, [gradients])), weight.grad))
    for found, expected in pairs:
        assert_close(found, expected)


def test_optimiser_takes_the_steps_of_muon_and_adam(rng):
    architecture = Architecture(1, (20, 24), (1, 1))
    ours, theirs = twins(architecture, rng, native_lanes())
    before = {name: weight.detach().clone() for name, weight in theirs.named_parameters()}
    optimiser, peer = Optimiser(ours), PEER["Optimiser"](theirs)
    for _ in range(3):
        optimiser.step([both_ways(ours, theirs, rng, (2, 32, 32))[0]], 0.002)
        peer.step(0.002)
    for name, weight in theirs.named_parameters():
        assert_close(
            architecture.for_files(name, ours.weights[name]) - before[name].numpy(), weight - before[name], 0.02
        )
