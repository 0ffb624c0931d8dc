"""A pickled Picture names the classes that hold its file's header."""

import pickle
from pathlib import Path

import numpy as np
from astropy.io import fits
from file_helpers import same

import pnp


def test_pickled_pictures_keep_their_headers(folder):
    pictures = pickle.loads((Path(__file__).parents[1] / "released/2/pictures.pickle").read_bytes())
    for name, picture in pictures.items():
        pnp.write_image(name, picture)
        same(pnp.read_image(name), np.arange(48, dtype="u2").reshape(6, 8))
    assert fits.getheader("sky.fits")["OBJECT"] == "M13"
    assert pnp.read_picture("cells.ome.zarr").spacing == {"Y": 0.5, "X": 0.5}
