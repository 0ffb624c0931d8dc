"""The protocols of the public test sets, and a few of our figures on parts of them."""

import json

import numpy as np
import pytest
from skimage.restoration import denoise_tv_chambolle

from pnp.evaluation.protocols import Protocol, cases
from pnp.language.spec import load_spec

pytestmark = pytest.mark.data


@pytest.mark.parametrize(
    ("recipe", "name", "published"), [("deblur", "levin", 23.25), ("denoise", "real-noise", 33.35)]
)
def test_scorer_gives_the_known_figure_of_the_inputs(data, recipe, name, published):
    made = cases(load_spec(recipe), Protocol(data / name))
    assert np.mean([case.score(case.measurement) for case in made]) == pytest.approx(published, abs=0.01)


def test_scorer_gives_the_known_figure_of_scikit_images_tv(data):
    made = cases(load_spec("denoise", ["noise=25/255"]), Protocol(data / "bsd68"))
    scores = [case.score(denoise_tv_chambolle(case.measurement, weight=0.07)) for case in made]
    assert np.mean(scores) == pytest.approx(27.48, abs=0.02)


@pytest.mark.parametrize(
    ("recipe", "name", "options", "recorded"),
    [
        ("denoise", "bsd68", "--noise 25/255 --limit 4", 29.34),
        ("denoise", "cbsd68", "--noise 25/255 --limit 4 --blind", 31.46),
        ("denoise", "real-noise", "", 37.22),
        ("denoise", "classic5", "--jpeg 10 --limit 1", 25.11),
        ("deblur", "levin", "--limit 4", 34.48),
        ("demosaic", "kodak24", "--limit 1", 42.54),
        ("paper-denoise-t3", "bsd68", "--noise 15/255 --limit 8", 31.02),
        ("paper-deblur", "levin", "--noise 1.5/255 --limit 4", 33.90),
    ],
)
def test_recipe_holds_its_recorded_figure(cli, data, recipe, name, options, recorded):
    scores = json.loads(cli(f"evaluate {recipe} {options} --json", data / name).out)
    assert scores["mean"]["psnr"] > recorded - 0.03
