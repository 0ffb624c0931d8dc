"""What the commands tell, on any machine."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import tifffile
import zarr
from helpers import noisy
from PIL import Image

import pnp
from pnp.api import file_to_file
from pnp.core.machine.cpu_quota import cpu_quota
from pnp.report import noise_in_words

QUICK = "--set priors=[tv]"
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX's names and signals")


@pytest.fixture(autouse=True)
def photo(folder, grey):
    pixels = np.uint8(noisy(grey[:40, :40], 0.05).clip(0, 1) * 255)
    pnp.write_image("in/a.png", pixels)
    return pixels


@pytest.mark.parametrize(
    ("noise", "data_range", "words"),
    [
        (0.1, 255, "25.5/255"),
        (0.1, 1, "25.5/255"),
        (2e-5, 1, "2e-05"),
        (4 / 65535, 65535, "4.00 counts"),
        (0.02, 65535, "1311 counts (5.1/255)"),
    ],
)
def test_noise_is_told_in_the_units_that_suit_it(noise, data_range, words):
    assert noise_in_words(noise, data_range) == words


def test_command_report_and_info_tell_the_same_counts(cli, folder, rng):
    about = {"axes": "CYX", "PhysicalSizeX": 0.1, "Channel": {"Name": ["<b>", "GFP"]}}
    tifffile.imwrite("a.ome.tif", np.uint16([rng.normal(400, 4, (64, 64)).round()] * 2), metadata=about)
    facts = json.loads(cli("info a.ome.tif --json").out)
    assert facts["noise"] * facts["data_range"] == pytest.approx(4, rel=0.15)
    assert [facts[key] for key in ("axes", "spacing", "bits", "channels")] == ["CYX", {"X": 0.1}, 16, ["<b>", "GFP"]]
    words = noise_in_words(facts["noise"], 65535)
    assert words in cli(f"denoise a.ome.tif -o out.tif --report r.html {QUICK}").out
    assert words in (folder / "r.html").read_text("utf-8")
    assert words in cli("info a.ome.tif").out


def test_info_goes_on_after_a_bad_file(cli, photo):
    Image.fromarray(photo).save("a.jpg", quality=40)
    printed = cli("info gone.png a.jpg", status=2)
    assert "gone.png" in printed.err
    assert "JPEG, quality 40" in printed.out


@POSIX
def test_folder_restores_its_stores_and_names_the_rest_a_line_each(cli, folder, photo):
    zarr.create_array("in/b.zarr", data=photo)
    os.mkdir("in/more")
    (folder / "in/two\nlines.xcf").touch()
    pnp.write_image("in/c\nd.png", photo)
    printed = cli(f"denoise in -o out --float {QUICK}")
    assert sorted(os.listdir("out")) == ["a.tif", "b.zarr", "c\nd.tif"]
    assert len(printed.out.splitlines()) == 3
    assert [line.split(": ")[1] for line in printed.err.splitlines()] == ["in/more", "in/two\\nlines.xcf"]


def test_inpainting_says_when_it_denoised(cli):
    assert "--noise 0" in cli(f"inpaint in/a.png -o a.png --missing 0.1 {QUICK}").err
    assert "--noise 0" not in cli(f"inpaint in/a.png -o b.png --missing 0.1 --noise 0 {QUICK}").err


@pytest.mark.parametrize(
    ("line", "cause"), [("upscale wide.png -o a.webp", "16,383"), ("denoise wide.png -o a.png --float", "no floats")]
)
def test_what_the_output_cannot_hold_is_refused_before_any_work(cli, monkeypatch, line, cause):
    pnp.write_image("wide.png", np.zeros((1, 9000)))
    monkeypatch.delattr(file_to_file.Planes, "solve")
    assert cause in cli(line, status=2).err


def test_file_that_exhausts_memory_is_named_and_the_rest_go_on(cli, folder, photo, monkeypatch):
    pnp.write_image("in/b.png", photo[:20])

    def prox(self, x, sigma):
        return np.empty(2**60, np.uint8) if len(x) > 20 else x

    monkeypatch.setattr(pnp.priors.TV, "prox", prox)
    assert "a.png: out of memory" in cli(f"denoise in -o out {QUICK}", status=1).err
    assert os.listdir("out") == ["b.png"]


def test_output_in_a_legacy_code_page_prints_and_a_recipe_stays_utf8():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    run = [sys.executable, "-m", "pnp"]
    assert b"--pattern RGGB" in subprocess.check_output([*run, "demosaic", "--help"], env=environment)
    assert "2×2" in subprocess.check_output([*run, "list", "demosaic"], env=environment).decode()


SLOW_PRIOR = """
import pathlib, time, pnp

@pnp.register("slow")
class Slow(pnp.Prior):
    def prox(self, x, sigma):
        pathlib.Path("begun").touch()
        time.sleep(60)
"""
# As on a busy machine, Dask's own thread gets to run while the interrupt is on its way out.
SLOW_UNWINDING = """
import gc, distributed

def get(*arguments, get=distributed.Client.get, **options):
    try:
        return get(*arguments, **options)
    finally:
        time.sleep(0.5)
        gc.collect()

distributed.Client.get = get
"""


@POSIX
@pytest.mark.parametrize("workers", [[], ["--workers", "1"]])
def test_ctrl_c_is_one_line_and_leaves_nothing(folder, photo, workers):
    pnp.write_image("in/b.png", photo)
    (folder / "slow.py").write_text(SLOW_PRIOR + (SLOW_UNWINDING if workers else ""))
    words = ["denoise", "in", "-o", "out", "--plugin", "slow.py", "--set", "priors=[slow]", *workers]
    with subprocess.Popen(
        [sys.executable, "-m", "pnp", *words],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        for _ in range(1200):
            if (folder / "begun").exists() or process.poll() is not None:
                break
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == ("Interrupted.\n", 130)
    assert (folder / "begun").exists()
    assert not list(folder.glob("out/*"))


def test_small_png_loads_no_other_formats_library():
    program = "import sys; from pnp.api import facts, recipe; import pnp.cli, pnp; "
    program += "pnp.write_image('b.png', pnp.read_picture('in/a.png')); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "imagecodecs" in loaded
    assert not loaded & {"astropy", "zarr", "dask", "tifffile", "pi_heif", "rawpy", "PIL.Image", "jinja2"}


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"cpu.max": "max 100000", "pod/cpu.max": "200000 100000", "pod/job/cpu.max": "400000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_quota_is_the_tightest_of_the_control_groups(folder, files, cores):
    for name, text in (files | {"member": "0::/pod/job"}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")
    assert cpu_quota(folder, folder / "member") == cores


def test_threads_stay_within_the_quota(monkeypatch):
    monkeypatch.setattr(pnp.core.machine.threads, "_quota", lambda: 1.5)
    assert pnp.core.machine.threads.thread_count() == 1
