import json
import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from helpers import noisy, psnr
from PIL import Image, ImageCms

import pnp

COMMANDS = [
    "run",
    "denoise",
    "deblur",
    "inpaint",
    "demosaic",
    "upscale",
    "demo",
    "degrade",
    "evaluate",
    "tune",
    "train",
    "info",
    "list",
    "check",
]


@pytest.fixture(autouse=True)
def pictures(folder, colour):
    for name, image in {"clean/a.png": colour[:48, :48], "clean/b.png": colour[48:, 48:]}.items():
        pnp.write_image(name, np.round(image * 255).astype(np.uint8))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(cli, command):
    text = cli(f"{command} --help").out
    assert f"Example: pnp {command}" in text
    assert "<" not in text


def test_help_loads_no_numerical_library():
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "pnp", "--help"], capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "numba", "onnxruntime", "skimage", "PIL"}


def test_only_the_first_run_compiles_and_says_so(folder):
    command = [sys.executable, "-m", "pnp", "run", "denoise-dtl", "clean/a.png", "-o", "out.png", "--overwrite"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert "Compiling" in first.stderr
    assert (second.returncode, second.stderr) == (0, "")


@pytest.mark.parametrize(
    ("command", "flags", "noise", "least"),
    [
        ("denoise", "", "25/255", 29),
        ("deblur", "--kernel motion:7,30", "1/255", 31),
        ("inpaint", "--missing 0.6", "0", 29.5),
        ("demosaic", "--pattern gbrg", "0", 34.6),
        ("upscale", "--factor 2", "0", 30.6),
    ],
)
def test_command_undoes_what_degrade_did(cli, command, flags, noise, least):
    cli(f"degrade {command} clean/a.png -o measured.png {flags} --noise {noise}")
    printed = cli(f"{command} measured.png -o out.png {flags} --json")
    assert json.loads(printed.out)["output"] == "out.png"
    assert psnr(pnp.read_image("out.png") / 255, pnp.read_image("clean/a.png") / 255) > least


def test_projections_travel_as_npy(cli):
    recipe = "compressive-sensing --set operators.0.shape=[48,48]"
    cli(f"degrade {recipe} clean/a.png -o b.npy")
    cli(f"run {recipe} b.npy -o out.png")
    assert np.load("b.npy").shape == (576, 3)
    assert psnr(pnp.read_image("out.png") / 65535, pnp.read_image("clean/a.png") / 255) > 25.5


def test_depth_alpha_and_pages_survive(cli, grey, rng):
    import imagecodecs
    import tifffile

    deep = (noisy(grey[:40, :40], 0.05).clip(0, 1) * 65535).astype(np.uint16)
    alpha = rng.integers(65536, size=deep.shape, dtype=np.uint16)
    imagecodecs.imwrite("deep.png", np.dstack([deep, alpha]))
    tifffile.imwrite("stack.tif", np.stack([deep, deep.T]), photometric="minisblack")
    assert cli("denoise deep.png stack.tif -o out --quiet").out == ""
    expected = [np.round(pnp.denoise(page) * 65535) for page in (deep, deep.T)]
    np.testing.assert_allclose(imagecodecs.imread("out/deep.png"), np.dstack([expected[0], alpha]), atol=1)
    np.testing.assert_allclose(tifffile.imread("out/stack.tif"), expected, atol=1)


def test_mask_applies_as_the_picture_is_shown_and_the_profile_stays(cli):
    stored, exif = np.full((20, 30, 3), 200, np.uint8), Image.Exif()
    stored[:4, :6], exif[274] = 0, 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(stored).save("é a.PNG", exif=exif, icc_profile=profile)
    pnp.write_image("holes.png", np.rot90(stored[..., 0] == 0, -1) * np.uint8(255))
    cli("inpaint 'é a.PNG' -o out.png --missing holes.png")
    with Image.open("out.png") as written:
        assert written.info["icc_profile"] == profile
        np.testing.assert_array_equal(written, np.full((30, 20, 3), 200))


def test_bad_file_does_not_stop_a_batch_and_a_rerun_skips_what_is_done(cli, folder):
    (folder / "clean/aa.png").write_bytes(b"no picture")
    printed = cli("run denoise-dtl clean -o out", status=2)
    assert "aa.png" in printed.err
    assert sorted(os.listdir("out")) == ["a.png", "b.png"]
    pnp.write_image("clean/aa.png", np.zeros((9, 9)), overwrite=True)
    assert [line.split()[0] for line in cli("run denoise-dtl clean -o out --skip-existing").out.splitlines()] == [
        os.path.join("out", "aa.png")
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("denoise gone.png -o out.png", "gone.png"),
        ("denoise clean/a.png -o clean/b.png", "--overwrite"),
        ("denoise clean/a.png -o clean/a.png --overwrite", "input"),
        ("denoise clean/a.png -o out.png --noise 25", "25/255"),
        ("deblur clean/a.png -o out.png --save-kernel k.jpg", "without loss"),
        ("deblur clean/a.png -o out.png --save-kernel out.png", "a file of its own"),
        ("degrade deblur clean/a.png -o out.png", "shake:25"),
        ("deblur clean/a.png -o out.png --kernel disk:40", "larger than the image"),
        ("inpaint clean/a.png -o out.png", "--missing"),
        ("demosaic clean/a.png -o out.png", "one channel"),
        ("run denoize clean/a.png -o out.png", "Did you mean 'denoise'"),
        ("run denoise clean/a.png -o out.png --kernel disk:2", "no operator that takes 'kernel'"),
        ("run denoise clean/a.png -o out.png --plugin gone.py", "gone.py"),
        ("denoise clean/a.png -o out.png --report page.txt", ".html"),
        ("evaluate denoise clean", "--noise"),
    ],
)
def test_mistake_is_one_line_and_leaves_no_output(cli, line, cause):
    printed = cli(line, status=2)
    assert cause in printed.err
    assert len(printed.err.splitlines()) == 1
    assert os.listdir() == ["clean"]


def test_evaluate_scores_seeded_noise(cli):
    first, again, other = (
        json.loads(cli(f"evaluate denoise-dtl clean --noise 10/255 --json --seed {seed}").out) for seed in (0, 0, 1)
    )
    assert first["mean"]["start_psnr"] == pytest.approx(20 * np.log10(25.5), abs=0.3)
    assert first["mean"]["psnr"] == again["mean"]["psnr"] != other["mean"]["psnr"]
    assert first["mean"]["psnr"] == pytest.approx(np.mean([row["psnr"] for row in first["images"]]))


def test_tune_mends_a_bad_weight(cli, folder):
    (folder / "bad.yaml").write_text("priors: [{type: tv, weight: 16}]")
    cli("tune bad.yaml clean -o good.yaml --noise 25/255 --trials 20")
    bad, good = (
        json.loads(cli(f"evaluate {name}.yaml clean --noise 25/255 --json").out)["mean"]["psnr"]
        for name in ("bad", "good")
    )
    assert good > bad + 2
    assert "noise" not in yaml.safe_load((folder / "good.yaml").read_text())


def test_list_shows_parts_and_prints_a_recipe_that_checks(cli, folder):
    assert {"convolution", "cross_channel", "admm", "paper-mixed-t3", "dtl-bm3d"} <= set(
        cli("list").out.replace(",", " ").split()
    )
    (folder / "mine.yaml").write_text(cli("list dtl-bm3d").out, "utf-8")
    assert "BM3D(engine='native')" in cli("check mine.yaml").out


def test_demo_restores_every_scene(cli, folder):
    rows = [line.split() for line in cli("demo").out.splitlines()]
    gains = {row[0]: float(row[3]) - float(row[2]) for row in rows if len(row) == 5}
    assert gains.keys() >= {"denoise", "denoise-dtl", "dtl-bm3d", "deblur", "inpaint", "demosaic"}
    assert min(gains.values()) > 0.7
    assert {"report.html", "deblur-restored.png"} <= set(os.listdir("pnp-demo"))
