"""Files of every released format version open, whole. Add to `released/`; never change what is there."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import noisy, psnr

import pnp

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
    if model.endswith(".onnx"):
        pytest.importorskip("torch")
    prior = pnp.priors.DTL if model.endswith(".npz") else pnp.priors.DTLNet
    shutil.copy(model, f"old-{model}")
    assert "step" not in cli(f"train {config} --overwrite").err
    np.testing.assert_allclose(prior(model).prox(grey, 0.1), prior(f"old-{model}").prox(grey, 0.1), atol=1e-6)
