import json

import numpy as np
from helpers import noisy
from PIL import Image

import pnp
from pnp.cli.batch import fitting_in_memory


def test_small_files_side_by_side_give_the_same_files_in_order_past_a_bad_one(cli, folder, colour):
    names = [f"{number}.png" for number in range(9)]
    for number, name in enumerate(names):
        pnp.write_image(f"in/{name}", np.uint8(noisy(colour[number:][:40, :40], 0.1).clip(0, 1) * 255))
    (folder / "in/6.png").write_bytes((folder / "in/6.png").read_bytes()[:200])
    names.remove("6.png")
    for threads in 1, 3:
        printed = cli(f"denoise in -o out{threads}/ --json --threads {threads}", status=2)
        assert [json.loads(line)["output"][-5:] for line in printed.out.splitlines()] == names
        assert "6.png" in printed.err
    for name in names:
        assert (folder / "out1" / name).read_bytes() == (folder / "out3" / name).read_bytes()


def test_the_larger_the_files_the_fewer_go_side_by_side(folder):
    for name, side in ("small.png", 256), ("large.jpg", 3500), ("huge.jpg", 5000), ("any.tif", 8):
        Image.new("L", (side, side)).save(name)
    assert fitting_in_memory([folder / "small.png"]) > 16
    assert fitting_in_memory([folder / "small.png", folder / "large.jpg"]) == 2
    assert fitting_in_memory([folder / "huge.jpg"]) == fitting_in_memory([folder / "any.tif"]) == 1
