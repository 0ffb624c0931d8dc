import numpy as np
import pytest

from pnp.core.errors import PnpError
from pnp.training.config import load_config
from pnp.training.crops import Crops
from pnp.training.samples import Samples, without_seams

BLUR = "operators: [{type: convolution, kernel: 'shake:7', boundary: periodic}]"


@pytest.fixture
def draw(folder, colour):
    def samples(keys):
        (folder / "c.yaml").write_text(f"phases: [{{steps: 1, problems: [{{noise: 0, {keys}}}]}}]")
        problems = load_config("c.yaml", []).problems(0)
        return Samples(Crops([colour], 48, 0, 0), problems, 48).fixed(np.random.default_rng(0), 24)

    return samples


def seam(image):
    return np.abs(image[0] - image[-1]).mean() + np.abs(image[:, 0] - image[:, -1]).mean()


def test_seams_go_and_detail_stays(rng):
    detail = rng.normal(0, 0.01, (32, 48, 3)).astype(np.float32)
    crop = detail + np.add.outer(np.linspace(0, 1, 32), np.linspace(0, 0.5, 48))[..., None].astype(np.float32)
    periodic = without_seams(crop)
    assert seam(periodic) < 0.05 * seam(crop)
    assert periodic.mean() == pytest.approx(crop.mean(), abs=1e-5)
    assert np.abs(np.diff(periodic - detail, 2, axis=0))[4:-4, 4:-4].max() < 1e-3


def test_seamless_crops_join_up(draw):
    plain, joined = (np.mean([seam(s.truth) for s in draw(f"{BLUR}, seamless: {key}")]) for key in ("false", "true"))
    assert joined < plain / 3


def test_softness_is_in_the_truth_and_not_in_the_blur(draw):
    sharp, soft = draw(BLUR), draw(f"{BLUR}, softness: 3")
    roughness = [np.mean([np.diff(s.truth, 2, axis=0).std() for s in samples]) for samples in (sharp, soft)]
    assert roughness[1] < roughness[0] / 2
    np.testing.assert_allclose(soft[0].measurement, soft[0].operator.forward(soft[0].truth), atol=1e-6)


def test_misfit_is_an_error_of_the_kernel_that_keeps_the_brightness(draw):
    samples = draw(f"{BLUR}, misfit: 0.05")
    errors = [s.measurement - s.operator.forward(s.truth) for s in samples]
    shares = [error.std() / s.truth.std() for error, s in zip(errors, samples, strict=True)]
    assert 0.003 < np.mean(shares) < 0.05
    assert max(abs(error.mean()) for error in errors) < 1e-6


def test_misfit_needs_a_measurement_like_the_crop(draw):
    with pytest.raises(PnpError, match="'misfit' needs operators that keep"):
        draw("operators: [downsample], misfit: 0.05")
