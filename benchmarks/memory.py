"""Measures the peak memory of commands on large images, for docs/speed.md. It needs Linux."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import tifffile
from distributed import Client, LocalCluster
from pages import Row, write_table
from timing import measured, scene

import pnp
from pnp.operators import Bayer, Identity

# A child's `ru_maxrss` starts at its parent's size, so each process reads its own high-water mark.
COMMAND = "import pnp.cli\ntry: pnp.cli.main()\nfinally: print(open('/proc/self/status').read())"


def _gigabytes(status: str) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e9


def _peak(line: str, folder: str) -> float:
    return _gigabytes(subprocess.check_output([sys.executable, "-c", COMMAND, *line.split()], cwd=folder, text=True))


def _noisy(colour: bool) -> Any:
    return np.round(measured(scene(1000, colour), Identity(), 0.04).clip(0, 1) * 255).astype(np.uint8)


def tasks(folder: str) -> list[Row]:
    photo = np.tile(_noisy(colour=True), (4, 6, 1))
    for name, image in {"photo": photo, "mosaic": Bayer().forward(photo), "half": photo[::2, ::2]}.items():
        tifffile.imwrite(Path(folder, f"{name}.tif"), image)
    # Memory does not grow after the second iteration.
    short = "--set solver.iterations=2"
    lines = [
        "denoise photo.tif",
        f"deblur photo.tif --kernel shake:25 {short}",
        f"inpaint photo.tif --missing 0.6 {short}",
        f"demosaic mosaic.tif {short}",
        f"upscale half.tif {short}",
    ]
    return [[f"`pnp {line.split()[0]}`, 24 MP RGB", _peak(f"{line} -o out.tif --overwrite", folder)] for line in lines]


def cluster(folder: str) -> list[Row]:
    dask.array.tile(dask.array.from_array(_noisy(colour=False)), (20, 20)).to_zarr(f"{folder}/huge.zarr")
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as workers,
        Client(workers) as client,
    ):
        client.run(pnp.set_threads, 1)
        own = _peak(f"run denoise-dtl {folder}/huge.zarr -o out.zarr --scheduler {workers.scheduler_address}", folder)
        statuses = client.run(lambda: Path("/proc/self/status").read_text())
    return [
        [
            "`denoise-dtl`, 400 MP grey Zarr: the larger of two workers",
            max(map(_gigabytes, statuses.values())),
        ],
        ["The command that drove them", own],
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_table("speed", "memory", ["", "peak GB"], tasks(folder) + cluster(folder))


if __name__ == "__main__":
    main()
