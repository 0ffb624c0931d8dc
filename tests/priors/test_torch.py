"""With spandrel's own architectures, briefly trained."""

import pickle
import sys
import types
from pathlib import Path

import numpy as np
import pytest
from helpers import noisy, psnr
from skimage import data

import pnp
from pnp.operators import Convolution, Linear
from pnp.priors import Torch

torch = pytest.importorskip("torch")


@pytest.fixture(scope="module")
def spandrel():
    try:
        import torchvision  # noqa: F401
    except (ImportError, RuntimeError):
        # It has no build for every PyTorch. spandrel imports it only for two networks that are no denoisers.
        stand_in = types.ModuleType("torchvision.transforms.functional")
        vars(stand_in).update(dict.fromkeys(["rotate", "normalize"]), InterpolationMode=None)
        sys.modules.update(dict.fromkeys(["torchvision", "torchvision.transforms", stand_in.__name__], stand_in))
    return pytest.importorskip("spandrel")


def trained(network, channels, levels, takes_sigma):
    torch.manual_seed(0)
    rng, optimiser = np.random.default_rng(0), torch.optim.Adam(network.parameters(), 4e-3)
    picture = torch.tensor(data.chelsea() / np.float32(255)).permute(2, 0, 1)[:channels] * 1.3
    for _ in range(250):
        clean = torch.stack([picture[:, y : y + 32, x : x + 32] for y, x in rng.integers(260, size=(8, 2))])
        sigma = torch.tensor(rng.uniform(*levels, (8, 1, 1, 1)), dtype=torch.float32)
        x = clean + sigma * torch.randn_like(clean)
        optimiser.zero_grad()
        (
            network(torch.cat([x, sigma.expand(8, 1, 32, 32)], 1) if takes_sigma else x) - clean
        ).square().mean().backward()
        optimiser.step()
    return network.state_dict()


@pytest.fixture(scope="module")
def files(spandrel, tmp_path_factory):
    from safetensors.torch import save_file
    from spandrel.architectures.DnCNN import DnCNN
    from spandrel.architectures.DRUNet import DRUNet

    folder = tmp_path_factory.mktemp("networks")
    torch.manual_seed(0)
    torch.save(trained(DRUNet(in_nc=2, out_nc=1, nc=[8, 8, 8, 8], nb=2), 1, (0, 0.2), True), folder / "drunet.pth")
    save_file(
        trained(DnCNN(in_nc=3, out_nc=3, nc=16, nb=5, act_mode="BR"), 3, (0.1, 0.1), False),
        folder / "dncnn.safetensors",
    )
    return folder


def test_network_that_takes_a_sigma_gets_the_solvers_and_is_not_clipped(files, grey, spandrel):
    module, x = spandrel.ModelLoader().load_from_file(files / "drunet.pth").model, noisy(grey, 0.1) * 1.5
    expected = module(torch.tensor(np.stack([x, np.full_like(x, 0.07)]))[None])[0, 0].detach().numpy()
    assert expected.max() > 1
    for model in files / "drunet.pth", module:
        np.testing.assert_allclose(Torch(model).prox(x, 0.07), expected, atol=1e-5)


@pytest.mark.parametrize("sigma", [None, 0.1])
def test_network_for_one_level_is_scaled_to_any(files, colour, sigma):
    prior = Torch(files / "dncnn.safetensors", sigma=sigma)
    x = noisy(colour, 0.1)
    assert psnr(prior.prox(x, 0.1), colour) > psnr(x, colour) + 3
    for factor in 0.03, 30:
        assert psnr(prior.prox(x * factor, 0.1 * factor) / factor, colour) > psnr(prior.prox(x, 0.1), colour) - 0.7


@pytest.mark.parametrize("name", ["drunet.pth", "dncnn.safetensors"])
def test_either_serves_grey_and_colour_in_tiles_from_a_recipe(files, name, grey, colour):
    (files / "own.yaml").write_text(f"priors: [{{type: torch, model: {name}}}]\nnoise: 0.1\n")
    for clean in grey, np.tile(colour, (1, 6, 1)):
        assert (
            psnr(pnp.load_recipe(files / "own.yaml").run(noisy(clean, 0.1)).image, clean)
            > psnr(noisy(clean, 0.1), clean) + 3
        )


def test_named_file_comes_from_the_hub(files, monkeypatch, grey):
    asked = []
    monkeypatch.setattr(
        "huggingface_hub.hf_hub_download",
        lambda *names, revision: asked.append((*names, revision)) or files / "drunet.pth",
    )
    prior = pickle.loads(
        pickle.dumps(pnp.load_recipe("denoise", ["priors=[{type: torch, model: 'hf://some/nets@v1/a/b.pth'}]"]))
    )
    assert psnr(prior.run(noisy(grey, 0.1)).image, grey) > 24.5
    assert set(asked) == {("some/nets", "a/b.pth", "v1")}


class Touching:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


def test_no_code_runs_from_a_file_and_mistakes_are_named(files, folder):
    torch.save({"weights": Touching()}, "code.pth")
    torch.save({"weight": torch.ones(3)}, "other.pth")
    mistakes = {"more than weights": ("code.pth",), "does not know": ("other.pth",), "no such file": ("none.pth",)}
    mistakes |= {"cpu, cuda": (files / "drunet.pth", "gpu"), "leave 'sigma' out": (files / "drunet.pth", "cpu", 0.1)}
    for message, arguments in mistakes.items():
        with pytest.raises(pnp.PnpError, match=message):
            Torch(*arguments)
    assert not Path("touched").exists()


def test_tensor_goes_in_and_autograd_gives_the_adjoint(grey):
    kernel = torch.tensor(Convolution("shake:7").point_spread, dtype=torch.float32)

    def blur(x):
        return torch.nn.functional.conv2d(x[None, None], kernel[None, None])[0, 0, ::2]

    operator, scene = Linear(blur, shape=grey.shape), torch.tensor(grey, requires_grad=True)
    y = np.random.default_rng(0).normal(size=blur(scene).shape)
    assert np.vdot(operator.forward(grey), y) == pytest.approx(np.vdot(grey, operator.adjoint(y)), rel=1e-4)
    assert psnr(pnp.restore(blur(scene), operator, noise=0.002).image[4:-4, 4:-4], grey[4:-4, 4:-4]) > 30
    spectrum = Linear(torch.fft.fft2, shape=(8, 8), complex=True)
    np.testing.assert_allclose(spectrum.adjoint(spectrum.forward(grey[:8, :8] * 1j)), 64j * grey[:8, :8], atol=1e-3)
    with pytest.raises(pnp.PnpError, match="not linear"):
        Linear(lambda x: x + 1, shape=(8, 8))
