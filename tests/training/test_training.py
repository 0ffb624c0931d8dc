import json
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import noisy, psnr
from skimage import data as photographs

import pnp
from pnp.priors import DTL
from pnp.training.config import load_config, shipped_configs
from pnp.training.crops import Crops
from pnp.training.diffusion import DiffusionLearner

CONFIG = """\
images: images
validation: images
dtl: {stages: 2, filters: 8, filter_size: 3}
problems:
  - noise: 25/255
  - operators: [{type: convolution, kernel: "shake:5"}]
    noise: 5/255
phases:
  - {stage: 1, iterations: 1, steps: 10, crops: 8, crop_size: 32}
  - {iterations: 2, steps: 20, crops: 8, crop_size: 32}
"""


@pytest.fixture(autouse=True)
def workshop(folder):
    for name in "chelsea", "coffee":
        pnp.write_image(f"images/{name}.png", getattr(photographs, name)()[::3, ::3])
    (folder / "c.yaml").write_text(CONFIG)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("operator", ["{type: convolution, kernel: 'shake:5'}", "{type: mask, missing: 0.4}"])
def test_gradient_through_the_solver_matches_finite_differences(colour, rng, scaled, operator):
    learner = DiffusionLearner(
        load_config("c.yaml", [f"dtl.scaled={scaled}", f"problems.1.operators=[{operator}]"]), None
    )
    learner.begin(1)
    samples, point = learner.samples(Crops([colour], 32, 0, 0)).fixed(rng, 4), learner._vector
    gradient, schedules = learner.objective(point, samples)[1], learner.schedules.parameters.size
    if scaled:
        # The first σ of denoising is fixed, and has no gradient by design.
        assert gradient[-schedules + 1] == 0
    for group in slice(2 * 8 * 8), slice(2 * 8 * 8, -schedules), slice(-schedules, None):
        direction = np.zeros_like(point)
        direction[group] = gradient[group] / np.linalg.norm(gradient[group])
        ahead, behind = (learner.objective(point + step * direction, samples)[0] for step in (0.004, -0.004))
        assert gradient @ direction == pytest.approx((ahead - behind) / 0.008, rel=0.03)


def test_training_is_seeded_and_makes_a_working_model(cli, grey):
    assert "validation" in cli("train c.yaml -o a.npz").err
    cli("train c.yaml -o b.npz --threads 1")
    b = noisy(grey, 25 / 255)
    first, second = (pnp.restore(b, priors=DTL(name), noise=25 / 255).image for name in ("a.npz", "b.npz"))
    np.testing.assert_array_equal(first, second)
    assert psnr(first, grey) > 26
    assert json.loads(str(np.load("a.npz")["description"]))["training"]["config"]["phases"][1]["steps"] == 20


def test_training_resumes_after_a_kill_to_the_same_model(cli, folder):
    settings = ["--set=phases.1.optimizer=adam", "--set=phases.1.steps=60"]
    eager = "from pnp.training import trainer; trainer._CHECKPOINT_SECONDS = 0; from pnp.cli import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", eager, "train", "c.yaml", *settings], stderr=subprocess.PIPE
    ) as process:
        next(line for line in process.stderr if b"phase 2/2" in line)
        process.kill()
    assert not os.path.exists("c.npz")
    assert "Resuming" in cli("train c.yaml", *settings).err
    cli("train c.yaml -o whole.npz", *settings)
    np.testing.assert_array_equal(np.load("c.npz")["filters"], np.load("whole.npz")["filters"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--set phases.0.stepz=3", "Did you mean 'steps'"),
        ("--set phases.0.stage=5", "only 2 stages"),
        ("--set phases.1.crop_size=400", "smaller than the crops"),
        ("--set problems.0.noise=25", "25/255"),
        ("--set problems.1.operators.0.kernel=shake:99", "larger than the image"),
        ("--set start_from=paper-denoise-t3", "does not fit"),
        ("--images empty", "empty"),
        ("--set start_from=damaged.npz", "damaged"),
        ("--set start_from=newer.npz", "Upgrade"),
        ("-o old.npz", "checkpoint is damaged"),
    ],
)
def test_mistake_is_refused_before_training(cli, folder, arguments, cause):
    (folder / "empty").mkdir()
    for name in "damaged.npz", "old.npz.checkpoint":
        (folder / name).write_bytes(b"PK")
    np.savez("newer.npz", description=json.dumps({"format": "pnp-dtl", "version": 2}))
    assert cause in cli(f"train c.yaml {arguments}", status=2).err
    assert not os.path.exists("c.npz.checkpoint")


@pytest.mark.parametrize("name", [name for name in shipped_configs() if not name.startswith("dtlnet")])
def test_shipped_diffusion_was_made_by_its_shipped_config(name):
    made_by = DTL(name.removeprefix("dtl-"))._model.training["config"]
    settings = load_config(name, []).settings
    assert type(settings).model_validate(made_by) == settings
