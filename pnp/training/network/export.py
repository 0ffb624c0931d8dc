"""A first-generation DTLNet as an ONNX graph."""

import json
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ...core.arrays import Array
from ...priors.dtlnet.architecture import HEAD, TAIL, Architecture

_OPSET, _IR_VERSION = 17, 8


class _Graph:
    """Weights keep their names and values. What is done to them here, a runtime folds away on loading."""

    def __init__(self, weights: dict[str, Array]) -> None:
        self.nodes: list[Any] = []
        self.constants = [numpy_helper.from_array(weight, name) for name, weight in weights.items()]

    def add(self, operation: str, *inputs: str, **attributes: Any) -> str:
        self.nodes.append(helper.make_node(operation, inputs, [f"value{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def constant(self, array: Any) -> str:
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name

    def convolve(self, x: str, weight: str) -> str:
        return self.add("Conv", x, weight, pads=[1] * 4)

    def body(self, z: str, architecture: Architecture) -> str:
        finer = []
        for block in architecture.blocks():
            if block.kind == "stage":
                hidden = self.add("Relu", self.convolve(z, block.names[0]))
                # A runtime fuses a sum into the convolution, but not a difference.
                z = self.add("Add", self.convolve(hidden, self.add("Neg", block.names[1])), z)
            elif block.kind == "down":
                finer.append(z)
                z = self.add("Conv", z, *block.names, strides=[2, 2])
            else:
                z = self.add("Add", finer.pop(), self.add("ConvTranspose", z, *block.names, strides=[2, 2]))
        return z


def to_onnx(architecture: Architecture, weights: dict[str, Array], description: dict[str, Any]) -> bytes:
    """`weights` are as files hold them."""
    graph, channels = _Graph(weights), architecture.channels
    coarse = graph.add("AveragePool", "image", kernel_shape=[8, 8], strides=[8, 8])
    coarse = graph.add("AveragePool", coarse, kernel_shape=[3, 3], pads=[1] * 4)
    mean = graph.add("Resize", coarse, "", graph.constant(np.array([1, 1, 8, 8], np.float32)), mode="linear")
    detail = graph.add("SpaceToDepth", graph.add("Sub", "image", mean), blocksize=2)
    features = graph.add(
        "Concat", detail, graph.add("AveragePool", "noise", kernel_shape=[2, 2], strides=[2, 2]), axis=1
    )
    # SpaceToDepth orders its planes by position first, and the weights by channel first.
    order = np.append(np.arange(4 * channels).reshape(channels, 4).T, [4 * channels, 4 * channels + 1]).astype(np.int64)
    z = graph.convolve(features, graph.add("Gather", HEAD, graph.constant(order), axis=1))
    removed = graph.convolve(graph.body(z, architecture), TAIL)
    result = graph.add("Sub", "image", graph.add("DepthToSpace", removed, blocksize=2, mode="CRD"))

    def planes(name: str, count: int) -> Any:
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [1, count, "height", "width"])

    inputs, outputs = [planes("image", channels), planes("noise", 2)], [planes(result, channels)]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "dtlnet", inputs, outputs, graph.constants),
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
    )
    helper.set_model_props(model, {"pnp": json.dumps(description)})
    return model.SerializeToString()
