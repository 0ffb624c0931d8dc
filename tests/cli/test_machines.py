"""Signals, outputs that appear meanwhile or are needed, and libraries that do not work."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from file_helpers import noise, refusal

import pnp
from pnp.core.errors import WorkError
from pnp.files.tiff import writing as tiff_writing
from pnp.files.zarr import writing as zarr_writing

POSIX = pytest.mark.skipif(os.name != "posix", reason="sends signals")
CHEAP = "priors: []\nnoise: 0.02\n"


@pytest.fixture(autouse=True)
def _inputs(folder):
    pnp.write_image("in.tif", noise((24, 24)))
    (folder / "cheap.yaml").write_text(CHEAP)


@pytest.fixture
def handlers():
    """As a terminal has them, even where the tests run as a background job."""
    old = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, old)


def while_writing(monkeypatch, action):
    def wrapped(write):
        return lambda *arguments: (write(*arguments), action())[0]

    for module in tiff_writing, zarr_writing:
        monkeypatch.setattr(module, "write", wrapped(module.write))


class Finaliser:
    """Python prints and drops what is raised in one."""

    def __init__(self, number):
        self.number = number

    def __del__(self):
        signal.raise_signal(self.number)


@POSIX
@pytest.mark.usefixtures("handlers")
@pytest.mark.parametrize("target", ["out.tif", "out.zarr"])
@pytest.mark.parametrize(
    ("number", "said"), [(signal.SIGINT, "Interrupted.\n"), (signal.SIGTERM, "Stopped by SIGTERM.\n")]
)
def test_swallowed_signal_still_keeps_the_old_output(cli, monkeypatch, target, number, said):
    pnp.write_image(target, np.zeros((2, 2), np.uint8))
    with monkeypatch.context() as patch:
        while_writing(patch, lambda: bool(Finaliser(number)))
        assert cli(f"run cheap.yaml in.tif -o {target} --overwrite", status=128 + number).err == said
    assert pnp.read_image(target).shape == (2, 2)
    assert not list(Path().glob(".pnp-*"))
    pnp.write_image(target, np.zeros((3, 3), np.uint8), overwrite=True)


@pytest.mark.usefixtures("handlers")
def test_swallowed_ctrl_c_reaches_a_program(monkeypatch):
    while_writing(monkeypatch, lambda: bool(Finaliser(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        pnp.write_image("out.tif", noise((4, 4)))
    assert sorted(os.listdir()) == ["cheap.yaml", "in.tif"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@POSIX
def test_sigterm_kills_a_program_once_its_draft_is_gone():
    program = "import signal, pnp.files\nwith pnp.files.atomic_write('out'): signal.raise_signal(signal.SIGTERM)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == -signal.SIGTERM
    assert sorted(os.listdir()) == ["cheap.yaml", "in.tif"]


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("target", ["out.tif", "out.zarr/zarr.json"])
def test_output_that_appears_meanwhile_is_kept(cli, monkeypatch, target, links):
    def unsupported(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(os, "link", unsupported)
        cli("run cheap.yaml in.tif -o first.tif")
    other = Path(target)
    while_writing(monkeypatch, lambda: (other.parent.mkdir(exist_ok=True), other.write_text("other")))
    assert "meanwhile" in cli(f"run cheap.yaml in.tif -o {other.parts[0]}", status=1).err
    assert other.read_text() == "other"
    assert not list(Path().glob(".pnp-*"))


@pytest.mark.parametrize(
    ("line", "role"),
    [
        ("deblur in.tif -o own.png --kernel own.png", "kernel"),
        ("deblur in.tif -o out.png --kernel own.png --save-kernel own.png", "kernel"),
        ("degrade deblur in.tif -o own.png --kernel own.png --noise 0", "kernel"),
        ("inpaint in.tif -o own.png --missing own.png", "mask"),
        ("denoise in.tif -o own.png --noise own.png", "map of noise"),
        ("denoise in.tif -o own.png --report a.html --reference own.png", "reference"),
        ("run cheap.yaml in.tif -o link.png", "recipe"),
        ("merge in.tif in.tif -o link.png --recipe cheap.yaml", "recipe"),
    ],
)
def test_files_that_the_work_reads_are_never_outputs(cli, line, role):
    pnp.write_image("own.png", np.full((24, 24), 9, np.uint8))
    os.link("cheap.yaml", "link.png")
    assert f"also the {role}" in cli(f"{line} --overwrite", status=2).err
    assert (pnp.read_image("own.png") == 9).all()


def test_run_file_keeps_its_kernel():
    pnp.write_image("psf.png", np.ones((3, 3)))
    with pytest.raises(pnp.PnpError, match="also the kernel"):
        pnp.load_recipe("deblur").run_file("in.tif", "psf.png", kernel="psf.png", overwrite=True)


def test_folder_run_again_names_skip_existing(cli):
    for name in ("in/a.png", "in/b.png", "out/a.png"):
        pnp.write_image(name, noise((8, 8)))
    assert "--skip-existing" in cli("run cheap.yaml in -o out", status=2).err


def test_library_that_does_not_work_is_not_blamed_on_the_file(monkeypatch):
    def broken(*_, **__):
        raise TypeError("unexpected keyword")

    monkeypatch.setattr(tifffile.TiffPage, "asarray", broken)
    message = refusal(pnp.read_image, "in.tif")
    assert "libraries that read TIFF" in message
    assert "damaged" not in message
    with pytest.raises(WorkError):
        pnp.read_image("in.tif")


def test_kernels_follow_numbas_switch_for_avx():
    program = "from pnp.core.machine.vectors import cpu_has; print(cpu_has('avx2'), cpu_has('avx512f'))"
    plain = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU")}
    printed = subprocess.check_output([sys.executable, "-c", program], env=plain | {"NUMBA_ENABLE_AVX": "0"}, text=True)
    assert printed == "False False\n"
