import csv
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import measure, noisy, psnr
from scipy import ndimage, stats
from skimage import data

import pnp
from pnp.operators import Convolution, Identity, Mask, Radon
from pnp.priors import BM3D, DTL, TV, DTLNet
from pnp.restoration.mixing import best_mixture
from pnp.restoration.risk import Risk

CLEAN = data.camera()[80:208, 190:318] / np.float32(255)
PROBLEMS = {
    "denoising": (Identity(), 25 / 255),
    "deblurring": (Convolution("shake:11"), 3 / 255),
    "inpainting": (Mask(missing=0.5), 8 / 255),
    "tomography": (Radon(40), 0.5),
}
EACH = pytest.mark.parametrize("name", PROBLEMS)


def case(name):
    operator, sigma = PROBLEMS[name]
    clean = CLEAN * (np.hypot(*np.ogrid[-64:64, -64:64]) < 63) if name == "tomography" else CLEAN
    return clean, measure(clean, operator, sigma), operator, sigma


@EACH
def test_weak_prior_beside_a_strong_one_does_no_harm(name):
    clean, b, operator, sigma = case(name)
    alone, both = (pnp.restore(b, operator, priors, noise=sigma) for priors in (DTLNet("fast"), [DTLNet("fast"), TV()]))
    assert psnr(both.image, clean) > psnr(alone.image, clean) - 0.05
    assert dict(both.splits)["DTLNet"] > 0.8
    assert sum(dict(both.splits).values()) == pytest.approx(1)


def test_each_prior_gets_what_it_is_good_at_unless_a_split_is_given():
    shares = [
        dict(pnp.restore(noisy(one, 0.1), priors=[DTL(), BM3D()], noise=0.1).splits)["BM3D"]
        for one in (data.brick()[:192, :192] / np.float32(255), data.gravel()[:192, :192] / np.float32(255))
    ]
    assert shares[0] > 0.7 > 0.4 > shares[1]
    given = pnp.restore(noisy(CLEAN, 0.1), priors=[pnp.Term(DTL(), split=3), BM3D()], noise=0.1)
    assert given.splits == (("DTL", 0.75), ("BM3D", 0.25))
    assert given.history[0].sigmas[0] * 3**0.5 == pytest.approx(given.history[0].sigmas[1])


def test_best_mixture_is_the_least_on_a_grid(rng):
    risks = [Risk(rng.normal(mean, 1, 50), rng.normal(0, 0.05, 50)) for mean in (-1, 2, 3)]

    def risk(weights):
        return Risk(weights @ [one.misses for one in risks], weights @ [one.charges for one in risks]).losses.sum()

    grid = [np.array([a, b, 40 - a - b]) / 40 for a in range(41) for b in range(41 - a)]
    assert min(best_mixture(risks)) >= 0
    assert risk(best_mixture(risks)) <= min(map(risk, grid)) + 1e-4


@pytest.mark.parametrize(("name", "weight"), [("denoising", 10), ("deblurring", 0.1), ("inpainting", 10)])
def test_weight_that_is_ten_times_off_is_mended_from_the_measurement(name, weight, folder):
    clean, b, _, sigma = case(name)
    own = {"deblurring": "{type: convolution, kernel: 'shake:11'}", "inpainting": "{type: mask, missing: 0.5}"}.get(
        name, ""
    )
    right, wrong = (
        pnp.load_recipe("default", [f"operators=[{own}]", f"priors=[{{type: dtl, weight: {one}}}]", f"noise={sigma}"])
        for one in (1, weight)
    )
    wrong.tuned(b).save("better.yaml")
    assert (
        psnr(wrong.run(b).image, clean) + 0.8
        < psnr(right.run(b).image, clean)
        < psnr(pnp.load_recipe("better.yaml").run(b).image, clean) + 0.2
    )


def test_command_tunes_on_measurements_and_keeps_what_is_good(cli):
    for number in 1, 2:
        np.save(f"{number}.npy", noisy(np.rot90(CLEAN, number), 0.1))
    assert "priors.0.weight=" in cli("tune denoise-dtl 1.npy 2.npy -o a.yaml --measured --set priors.0.weight=8").out
    assert "as it was" in cli("tune denoise 1.npy -o b.yaml --measured --set priors.0.model=fast --trials 6").out
    assert "Only with --measured" in cli("tune denoise 1.npy 2.npy -o c.yaml", status=2).err


@EACH
def test_error_map_covers_the_truth_and_shows_where_it_is_missed(name):
    clean, b, operator, sigma = case(name)
    result = pnp.restore(b * 100, operator, DTLNet("fast"), noise=sigma, samples=8, data_range=100)
    wrong, inside = np.abs(result.image - 100 * clean), clean > 0
    assert 0.85 < np.mean((wrong < 1.645 * result.error)[inside]) < 0.96
    assert stats.spearmanr(*(ndimage.uniform_filter(one, 8)[inside] for one in (wrong, result.error)))[0] > 0.6


def test_error_map_is_written_in_the_outputs_units_and_shown(cli):
    stack = np.uint16(noisy(np.stack([CLEAN[:64, :64]] * 2), 0.05).clip(0, 1) * 60000)
    tifffile.imwrite("in.tif", stack, metadata={"axes": "TYX"})
    printed = cli("run dtl-bm3d in.tif -o out.tif --error-map error.tif --report page.html --set samples=2").out
    error, page = tifffile.imread("error.tif"), Path("page.html").read_text("utf-8")
    assert (error.shape, error.dtype) == (stack.shape, np.float32)
    assert 0.6 < np.sqrt(np.mean(error**2) / np.mean((tifffile.imread("out.tif") - CLEAN[:64, :64] * 60000) ** 2)) < 1.5
    assert "% BM3D" in printed
    assert [words in page for words in ("Error map", "Shares (found)", "<h2>Misfit")] == [True] * 3
    cli("denoise in.tif -o other.tif --error-map in.tif --overwrite", status=2)


def test_evaluate_makes_a_table_in_which_names_stay_text(cli):
    for name, picture in ("a", CLEAN[:48, :48]), ("b", CLEAN[48:96, 48:96]):
        pnp.write_image(f"set/{name}.png", np.uint8(picture * 255))
    Path("=a|b.yaml").write_text("priors: [tv]\n")
    line = "evaluate 'denoise-dtl,=a|b.yaml' set --noise 15/255,poisson:30,0.01 --format "
    runs = json.loads(cli(line + "json").out)["runs"]
    assert [(run["recipe"], run["noise"]) for run in runs[1:3]] == [
        ("denoise-dtl", "poisson:30,0.01"),
        ("=a|b.yaml", "15/255"),
    ]
    assert runs[0]["spread"]["psnr"] == pytest.approx(np.std([one["psnr"] for one in runs[0]["images"]], ddof=1))
    rows = list(csv.DictReader(cli(line + "csv").out.splitlines()))
    assert (rows[2]["recipe"], rows[0]["SSIM"]) == ("'=a|b.yaml", f"{runs[0]['mean']['ssim']:.4f}")
    assert "| =a\\|b.yaml | 15/255 | 2 |" in cli(line + "markdown").out
