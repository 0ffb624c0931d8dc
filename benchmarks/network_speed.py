"""DTLNet's kernels against ONNX Runtime and PyTorch, on the first release's grey network."""

from pathlib import Path

import numpy as np
import torch
import torch_network
from pages import Row
from timing import in_turns, measured, scene

from pnp.core.arrays import Array
from pnp.core.machine.threads import thread_count
from pnp.operators import Identity
from pnp.priors import DTLNet
from pnp.priors._runtime import in_tiles, open_session
from pnp.training.config import load_config
from pnp.training.crops import Crops
from pnp.training.trainer import learner_for

RELEASED = Path(__file__).parent.parent / "tests/released/1"
SIGMA, STEPS, CROPS, SIDE = 25 / 255, 5, 8, 64


def inference() -> list[Row]:
    b, prior, session = (
        measured(scene(1024), Identity(), SIGMA),
        DTLNet(RELEASED / "grey.onnx"),
        open_session(RELEASED / "grey.onnx"),
    )

    def network(tile: Array) -> Array:
        return session.run(None, {"image": tile[:, :1], "noise": tile[:, 1:]})[0]

    planes = np.stack([b, np.full_like(b, SIGMA), 0 * b])

    def theirs() -> Array:
        """In the tiles that the first release gave it, one on each thread."""
        return in_tiles(network, planes, halo=24, multiple=8)[0]

    ours, runtime = in_turns(lambda: prior.prox(b, SIGMA), theirs)
    tiled, whole = (
        np.abs(prior.prox(b, SIGMA) - other).max() for other in (theirs(), network(planes[np.newaxis])[0, 0])
    )
    return [
        ["`prox` at 1024², against ONNX Runtime", f"{runtime / ours:.1f}× ({ours:.2f} s against {runtime:.2f})"],
        ["The greatest difference from its result, in tiles; in one piece", f"{tiled:.1e}; {whole:.1e}"],
    ]


def training() -> list[Row]:
    """Our step includes making its batch. PyTorch is given the same one each time."""
    phase = f"{{optimizer: muon, steps: {STEPS}, crops: {CROPS}, crop_size: {SIDE}}}"
    changes = [f"start_from={RELEASED / 'grey.onnx'}", "dtlnet={}", f"phases=[{phase}]"]
    learner, crops = (
        learner_for(load_config(str(RELEASED / "dtlnet.yaml"), changes)),
        Crops([scene(512, True)], SIDE, 0, 0),
    )
    learner.begin(0)
    torch.set_num_threads(thread_count())
    network = torch_network.Network(1, [48, 96], [4, 3]).to(memory_format=torch.channels_last)
    optimiser, clean = torch_network.Optimiser(network), torch.rand(CROPS, 1, SIDE, SIDE)
    noisy, planes = clean + SIGMA * torch.randn_like(clean), torch.full((CROPS, 2, SIDE, SIDE), SIGMA)

    def theirs() -> None:
        for _ in range(STEPS):
            (network(noisy, planes) - clean).square().mean(dim=(1, 2, 3)).log().mean().backward()
            optimiser.step(1e-3)

    ours, peer = (seconds / STEPS for seconds in in_turns(lambda: learner.run(crops, 0, lambda psnr: None), theirs))
    label = f"A training step on {CROPS} crops of {SIDE}², against PyTorch"
    return [[label, f"{peer / ours:.1f}× ({1000 * ours:.0f} ms against {1000 * peer:.0f})"]]
