"""Users' denoisers, networks and plug-ins."""

import os
import subprocess
import sys

import numpy as np
import onnx.parser
import pytest
from helpers import noisy, psnr
from skimage.restoration import denoise_tv_chambolle

import pnp
from pnp.operators import Linear
from pnp.priors import DTL, Denoiser, Onnx
from pnp.testing import check_operator, check_prior

BLUR = "AveragePool<kernel_shape=[3,3], pads=[1,1,1,1]>"


def network(path, inputs, body):
    header = '<ir_version: 8, opset_import: ["": 17]>'
    onnx.save(onnx.parser.parse_model(f"{header} n ({inputs}) => (float[1,C,H,W] y) {{ {body} }}"), path)
    return path


def test_any_function_is_a_prior(grey):
    prior = Denoiser(lambda image, sigma: denoise_tv_chambolle(image, weight=0.7 * sigma))
    b = noisy(grey, 0.1)
    np.testing.assert_allclose(pnp.restore(b, priors=prior, noise=0.1).image, prior.function(b, 0.1), atol=1e-3)


@pytest.mark.parametrize("shape", [(40, 33), (600, 70), (35, 41, 3)])
@pytest.mark.parametrize("size", ["H,W", "64,64"])
def test_onnx_network_runs_at_any_image_size(tmp_path, rng, shape, size):
    from scipy import ndimage

    x = rng.random(shape, np.float32)
    z = Onnx(network(tmp_path / "n.onnx", f"float[1,1,{size}] x", f"y = {BLUR}(x)")).prox(x, 0.1)
    np.testing.assert_allclose(z[1:-1, 1:-1], ndimage.uniform_filter(x, 3, axes=(0, 1))[1:-1, 1:-1], atol=1e-5)


@pytest.mark.parametrize(
    ("inputs", "body"),
    [
        ("float[1,1,H,W] x, float[1] s", "y = Mul(x, s)"),
        ("float[1,1,H,W] x, float[1,1,H,W] s", "y = Mul(x, s)"),
        ("float[1,2,H,W] x", "y = ReduceProd<axes=[1]>(x)"),
    ],
)
def test_onnx_network_is_given_the_strength(tmp_path, grey, inputs, body):
    prior = Onnx(network(tmp_path / "n.onnx", inputs, body), sigma_scale=3)
    np.testing.assert_allclose(prior.prox(grey, 0.1), 0.3 * grey, atol=1e-6)


def test_damaged_onnx_file_is_named(tmp_path):
    (tmp_path / "n.onnx").write_bytes(b"no network")
    with pytest.raises(pnp.PnpError, match=r"n\.onnx.*damaged"):
        Onnx(tmp_path / "n.onnx")


def test_matrix_of_ones_own_is_restored_through(grey, rng):
    clean, matrix = grey[30:54, 30:54], rng.normal(size=(300, 576)) / 24
    image = pnp.restore(matrix @ clean.ravel(), Linear(matrix, shape=clean.shape), DTL(), noise=0, data_range=1).image
    assert psnr(image, clean) > 28


def test_checks_catch_a_wrong_adjoint_a_false_structure_and_an_idle_prior():
    class Shift(pnp.Operator):
        structure = pnp.Structure.DIAGONAL

        def forward(self, x):
            return x + np.roll(x, 1, 0)

        def adjoint(self, y):
            return y + np.roll(y, -1, 0)

    with pytest.raises(AssertionError, match="not the transpose"):
        check_operator(Linear(Shift().forward, Shift().forward))
    with pytest.raises(AssertionError, match="DIAGONAL does not hold"):
        check_operator(Shift())
    with pytest.raises(AssertionError, match="too little noise"):
        check_prior(Denoiser(lambda x, sigma: x))


def test_entry_point_registers_a_plugin(folder):
    (folder / "mine.py").write_text(
        "import pnp\n@pnp.register('halve')\nclass Halve(pnp.Prior):\n    def prox(self, x, sigma): return x / 2\n"
    )
    (about := folder / "mine-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[pnp.plugins]\nmine = mine\n")
    (folder / "r.yaml").write_text("priors: [halve]")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    assert b"Halve()" in subprocess.check_output([sys.executable, "-m", "pnp", "check", "r.yaml"], env=environment)
