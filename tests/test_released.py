"""Files of every released format version open, whole. Add to `released/`; never change what is there."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from helpers import noisy, psnr

import pnp
from pnp.core.prior import UnevenNoise

RELEASED = Path(__file__).parent / "released"


@pytest.fixture(autouse=True)
def version_1(folder, colour):
    shutil.copytree(RELEASED / "1", folder, dirs_exist_ok=True)
    pnp.write_image("images/a.png", colour)


def test_recipe_and_its_models_give_what_they_gave(grey):
    result = pnp.load_recipe("recipe.yaml").run(noisy(grey, 0.1))
    assert psnr(result.image, grey) == pytest.approx(26.858, abs=0.01)


@pytest.mark.parametrize(("config", "model"), [("dtl.yaml", "dtl.npz"), ("dtlnet.yaml", "dtlnet.onnx")])
def test_finished_checkpoint_gives_its_model_again(cli, grey, config, model):
    prior = pnp.priors.DTL if model.endswith(".npz") else pnp.priors.DTLNet
    shutil.copy(model, f"old-{model}")
    assert "step" not in cli(f"train {config} --overwrite").err
    np.testing.assert_allclose(prior(model).prox(grey, 0.1), prior(f"old-{model}").prox(grey, 0.1), atol=1e-6)


def test_unfinished_checkpoint_is_trained_to_its_end(cli, colour):
    assert "Resuming" in cli("train unfinished.yaml").err
    # The release ended on 22.50 from this checkpoint, with other crops in the last six steps.
    assert psnr(pnp.priors.DTLNet("unfinished.onnx").prox(noisy(colour, 0.1), 0.1), colour) == pytest.approx(
        22.5, abs=0.1
    )


@pytest.mark.parametrize("model", ["grey.onnx", "color.onnx", "dtlnet.onnx"])
@pytest.mark.parametrize("grainy", [False, True])
def test_network_gives_what_onnx_runtime_gives(colour, rng, model, grainy):
    image = noisy(colour if model == "color.onnx" else colour[..., :1], 0.1)
    sigmas = rng.uniform(0.05, 0.15, image.shape[:2]).astype(np.float32)
    planes = np.stack([0 * sigmas, sigmas] if grainy else [sigmas, 0 * sigmas])
    given = {"image": np.moveaxis(image, 2, 0)[np.newaxis], "noise": planes[np.newaxis]}
    expected = np.moveaxis(onnxruntime.InferenceSession(model).run(None, given)[0][0], 0, 2)
    found = pnp.priors.DTLNet(model).prox_uneven(
        image, UnevenNoise(sigmas=sigmas, spectrum=np.ones((2, 3)) if grainy else None)
    )
    np.testing.assert_allclose(found, expected, atol=2e-5)


def test_version_2_network_and_its_checkpoint_give_what_they_gave(cli, folder, colour):
    shutil.copytree(RELEASED / "2", folder, dirs_exist_ok=True)
    assert "step" not in cli("train dtlnet.yaml --overwrite").err
    spectrum = np.array([[1, 0.9, 0.8], [1.1, 1.2, 1.3]])
    noise = UnevenNoise(sigmas=np.full(colour.shape[:2], 0.1), spectrum=spectrum, compression=0.03)
    for model in RELEASED / "2/dtlnet.npz", "dtlnet.npz":
        restored = pnp.priors.DTLNet(model).prox_uneven(noisy(colour, 0.1), noise)
        assert psnr(restored, colour) == pytest.approx(22.464, abs=0.005)


def _assert_same(found, expected, place):
    if isinstance(expected, dict | list):
        assert len(found) == len(expected), place
        for key in expected if isinstance(expected, dict) else range(len(expected)):
            _assert_same(found[key], expected[key], f"{place}, {key}")
    else:
        assert found == (pytest.approx(expected, rel=1e-3) if isinstance(expected, float) else expected), place


def test_program_that_overrides_and_calls_every_member_gets_what_it_got():
    printed = subprocess.check_output([sys.executable, RELEASED / "2/overrides.py"])
    _assert_same(json.loads(printed), json.loads((RELEASED / "2/overrides.json").read_bytes()), "overrides.py")
