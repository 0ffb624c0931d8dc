"""In a real window. Where there is no display they start Xvfb, and skip without it."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import noisy
from skimage import data

import pnp
from pnp.viewer.layers import read_layers, write_layer
from pnp.viewer.window import open_window

PHOTO = np.rint(noisy(data.astronaut()[:384, :384] / np.float32(255), 0.08).clip(0, 1) * 255).astype(np.uint8)


@pytest.fixture(scope="module")
def application():
    pytest.importorskip("napari", reason="the viewer needs the extra 'view'")
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
            if not shutil.which("Xvfb"):
                pytest.skip("there is no display, and no Xvfb to make one")
            # Qt keeps its connection until the process ends, and then the server ends too.
            line = "Xvfb -displayfd 1 -terminate -nolisten tcp -screen 0 1500x950x24"
            server = subprocess.Popen(line.split(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
            patch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        from napari.qt import get_qapp

        yield get_qapp()


@pytest.fixture
def window(application, folder):
    viewers = []

    def settle(panel):
        deadline = time.monotonic() + 120
        while application.processEvents() or not panel.is_idle:
            assert time.monotonic() < deadline
            time.sleep(0.002)

    def opened(name, recipe=None):
        viewer, panel = open_window(Path(name), recipe, None)
        viewers.append(viewer)
        viewer.window.resize(1400, 900)
        panel.fast.setChecked(True)
        panel.settle = lambda: settle(panel)
        panel.settle()
        return viewer, panel

    yield opened
    for viewer in viewers:
        viewer.close()


def enter(field, text):
    field.setText(text)
    field.editingFinished.emit()


def test_part_in_view_follows_the_controls_and_agrees_with_the_whole(window):
    pnp.write_image("photo.png", PHOTO)
    viewer, panel = window("photo.png")
    viewer.camera.center, viewer.camera.zoom = (0, 200, 230), 6
    viewer.screenshot(flash=False)
    for step in 2, 5, 8:
        panel.controls["smoothing"].slider.setValue(step)
    panel.settle()
    (top, left), part = panel.preview.corner, panel.canvas.shown.data
    assert top > 48
    assert len(part) < 200
    whole = pnp.denoise(PHOTO, fast=True, smoothing=2) * 255
    assert np.abs(part - whole[top : top + len(part), left : left + part.shape[1]]).max() < 1.5
    assert "noise 19." in panel.said.toPlainText() or "noise 20." in panel.said.toPlainText()

    def roughness(view):
        panel.views.setCurrentText(view)
        panel.settle()
        return np.abs(np.diff(viewer.screenshot(flash=False)[..., 1].astype(int), axis=1)).mean()

    assert roughness("result") < 0.4 * roughness("input") < roughness("removed")
    roughness("error")
    assert 1 < panel.canvas.shown.data.mean() < 20


def test_file_recipe_and_command_all_give_the_same(window, cli):
    pnp.write_image("photo.png", PHOTO[:96, :96])
    _, panel = window("photo.png")
    panel.new_prior.textActivated.emit("tv")
    enter(panel.controls["priors.1.split"].text, "0.25")
    enter(panel.controls["noise"], "20/255")
    panel.paint_holes()
    panel.canvas.holes.paint((40, 40), 1)
    panel.settle()
    assert panel.preview.result.splits == (("DTLNet", 0.8), ("TV", 0.2))
    assert not panel.preview.pictures["removed"][*np.subtract(40, panel.preview.corner)].any()
    panel.restore_file(Path("out.png"))
    panel.settle()
    panel.save_recipe(Path("mine.yaml"))
    panel._show_command(Path("out.png"))
    cli("", *(word.replace("out.png", "again.png") for word in shlex.split(panel.command.toPlainText())[1:]))
    cli("run mine.yaml photo.png -o third.png --fast --missing out-holes.png")
    for name in "again.png", "third.png":
        np.testing.assert_array_equal(pnp.read_image(name), pnp.read_image("out.png"))


def test_mistakes_show_as_text_and_a_cancelled_file_is_not_written(window):
    pnp.write_image("photo.png", PHOTO)
    _, panel = window("photo.png", "deblur")
    enter(panel.controls["operators.0.kernel"], "<b>none</b>.png")
    assert "<b>none</b>.png" in panel.said.toPlainText()
    enter(panel.controls["operators.0.kernel"], "gaussian:1")
    enter(panel.controls["solver.iterations"], "200")
    panel.restore_file(Path("out.png"))
    panel.cancel()
    enter(panel.controls["solver.iterations"], "2")
    panel.settle()
    assert len(panel.preview.result.history) == 2
    assert sorted(os.listdir()) == ["photo.png"]


def test_stack_keeps_its_axes_and_spacing_and_faint_light_shows(window, rng):
    light = np.full((3, 2, 64, 64), 100.0) * np.reshape([1, 2, 3], (3, 1, 1, 1))
    light[..., 30:34, 30:34] = 60000
    steps = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1, "PhysicalSizeZ": 0.3}
    tifffile.imwrite("a.ome.tif", rng.poisson(light).astype(np.uint16), metadata={"axes": "ZCYX"} | steps)
    viewer, panel = window("a.ome.tif")
    assert (*viewer.layers[0].scale, *viewer.layers[0].axis_labels) == (0.3, 1, 0.1, 0.1, *"ZCYX")
    viewer.dims.set_current_step(0, 2)
    panel.settle()
    assert np.median(panel.canvas.shown.data) == pytest.approx(300, abs=3)
    assert viewer.layers[0].gamma < 0.5
    viewer.layers[0].save("b.ome.tif", plugin="pnp-restore")
    (again,) = viewer.open("b.ome.tif", plugin="pnp-restore")
    np.testing.assert_array_equal(again.data, viewer.layers[0].data)
    assert pnp.read_picture("b.ome.tif").spacing == pytest.approx({"Z": 0.3, "Y": 0.1, "X": 0.1})


def test_channels_that_come_last_are_shown_first_and_written_as_they_were(folder, rng):
    pnp.write_image("a.tif", pnp.Picture((np.float32(rng.random((20, 30, 5))),), axes="YXC"))
    ((values, keys, _),) = read_layers("a.tif")
    assert values.shape == (5, 20, 30)
    write_layer("b.tif", values, keys)
    np.testing.assert_array_equal(pnp.read_picture("b.tif").array, pnp.read_picture("a.tif").array)


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="elsewhere there is always a display")
def test_one_line_says_what_is_lacking(cli, monkeypatch):
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    assert cli("view", status=2).err.count("no display") == 1
    monkeypatch.setenv("DISPLAY", ":99")
    monkeypatch.setitem(sys.modules, "napari", None)
    assert 'pip install ".[view]"' in cli("view", status=2).err
