"""Other tools, each as a function of a measured picture."""

from collections.abc import Callable
from functools import cache
from typing import Any

import bm3d
import numpy as np
import onnxruntime
import pylops
import pyproximal
from onnx import TensorProto, helper, numpy_helper
from skimage import restoration

from pnp.core.arrays import Array
from pnp.core.machine.threads import thread_count
from pnp.core.operator import without_margin
from pnp.operators import Convolution

SIGMA = 25 / 255
BLUR, BLUR_SIGMA = Convolution("shake:25"), 2 / 255
DNCNN = "DnCNN's architecture"


@cache
def _dncnn_session() -> Any:
    """17 layers of 64 channels, with random weights."""
    widths, rng = [1, *[64] * 16, 1], np.random.default_rng(0)
    nodes, weights = [], []
    for layer in range(17):
        kernel = rng.normal(0, (4.5 * widths[layer]) ** -0.5, (widths[layer + 1], widths[layer], 3, 3))
        weights.append(numpy_helper.from_array(kernel.astype(np.float32), f"w{layer}"))
        nodes.append(helper.make_node("Conv", [f"x{layer}", f"w{layer}"], [f"y{layer}"], pads=[1] * 4))
        nodes.append(helper.make_node("Relu" if layer < 16 else "Neg", [f"y{layer}"], [f"x{layer + 1}"]))
    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 1, "h", "w"])] for name in ("x0", "x17")]
    graph = helper.make_graph(nodes, "dncnn", ends[0], ends[1], weights)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = thread_count()
    # Idle threads that spin would slow whatever is timed next.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(model.SerializeToString(), options)


def _plug_and_play(b: Array) -> Array:
    """PyProximal's plug-and-play ADMM around scikit-image's TV, on our operator with its unknown margin."""
    start = BLUR.start(b)
    blur = pylops.FunctionOperator(
        lambda x: BLUR.forward(x.reshape(start.shape)).ravel(),
        lambda y: BLUR.adjoint(y.reshape(b.shape)).ravel(),
        b.size,
        start.size,
        dtype="float32",
    )
    x, _ = pyproximal.optimization.pnp.PlugAndPlay(
        pyproximal.L2(Op=blur, b=b.ravel(), niter=10, warm=True),
        lambda x, tau: restoration.denoise_tv_chambolle(x, weight=tau * 7e-4),
        start.shape,
        x0=start.ravel(),
        tau=30,
        niter=12,
    )
    return without_margin(x.reshape(start.shape), BLUR)


DENOISERS: dict[str, Callable[[Array], Array]] = {
    "`bm3d` package": lambda b: bm3d.bm3d(b, SIGMA),
    "scikit-image TV": lambda b: restoration.denoise_tv_chambolle(b, weight=0.07),
    "scikit-image non-local means": lambda b: restoration.denoise_nl_means(b, 5, 6, 0.6 * SIGMA, sigma=SIGMA),
    DNCNN: lambda b: _dncnn_session().run(None, {"x0": b[np.newaxis, np.newaxis]})[0][0, 0],
}
DEBLURRERS: dict[str, Callable[[Array], Array]] = {"PyProximal plug-and-play": _plug_and_play}
