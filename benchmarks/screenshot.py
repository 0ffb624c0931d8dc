"""Takes the manual's picture of the viewer, and times its preview. It needs a display, such as `xvfb-run` gives."""

import statistics
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
from napari.qt import get_qapp
from pages import DOCS
from PIL import Image
from timing import measured, scene

import pnp
from pnp.operators import Identity
from pnp.viewer.window import open_window

if __name__ == "__main__":
    application = get_qapp()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        noisy = measured(scene(512, colour=True), Identity(), 0.08)
        pnp.write_image(path := Path("photo.png"), np.rint(noisy.clip(0, 1) * 255).astype(np.uint8))
        viewer, panel = open_window(path, None, None)
        viewer.window.resize(1400, 900)

        def seconds_to_settle() -> float:
            began = time.perf_counter()
            while application.processEvents() or not panel.is_idle:
                time.sleep(0.002)
            return time.perf_counter() - began

        panel.fast.setChecked(True)
        seconds_to_settle()
        viewer.reset_view()
        waits = []
        for step in 2, 4, -2, -4, 0:
            panel.controls["smoothing"].slider.setValue(step)
            waits.append(seconds_to_settle())
        print(f"A view of {panel.canvas.shown.data.shape} follows a control in {statistics.median(waits):.2f} s.")
        shot = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
        shot.convert("RGB").save(DOCS / "pictures/viewer.jpg", quality=85)
        viewer.close()
