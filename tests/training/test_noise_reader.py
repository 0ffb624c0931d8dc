import numpy as np
import pytest
from skimage import data as photographs

import pnp
from pnp.estimation.noise.reader import FLOOR, WEIGHTS, forward
from pnp.training import noise_reader


def test_training_learns_and_writes_weights_like_the_shipped_ones(folder):
    pytest.importorskip("torch")
    pnp.write_image("images/a.png", photographs.astronaut())
    noise_reader.main(["images", "reader.npz", "--examples", "24", "--steps", "100"])
    weights, shipped = dict(np.load("reader.npz")), dict(np.load(WEIGHTS))
    assert {name: w.shape for name, w in weights.items()} == {name: w.shape for name, w in shipped.items()}
    features, _, _, spectra, _ = noise_reader.make_examples(folder / "images", 24)
    truth = np.log(spectra + FLOOR)
    assert np.abs(forward(np, weights, features)[2] - truth).mean() < 0.5 * np.abs(truth - truth.mean(axis=0)).mean()
