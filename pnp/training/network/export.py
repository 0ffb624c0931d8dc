"""DTLNet as an ONNX graph, and its weights back out of one."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import nn

from .architecture import Network, Scale

_OPSET, _IR_VERSION = 17, 8


class _Graph:
    """Weights keep their PyTorch names and values. What is done to them here, the runtime folds away on loading."""

    def __init__(self, network: Network) -> None:
        self.nodes: list[Any] = []
        self.constants = [
            numpy_helper.from_array(weight.numpy(), name) for name, weight in network.state_dict().items()
        ]
        self._names = {module: f"{name}.weight" for name, module in network.named_modules()}

    def add(self, operation: str, *inputs: str, **attributes: Any) -> str:
        self.nodes.append(helper.make_node(operation, inputs, [f"value{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def constant(self, array: Any) -> str:
        self.constants.append(numpy_helper.from_array(array, f"constant{len(self.constants)}"))
        return self.constants[-1].name

    def weight(self, module: nn.Module) -> str:
        return self._names[module]

    def convolve(self, x: str, weight: str) -> str:
        return self.add("Conv", x, weight, pads=[1] * 4)

    def stages(self, z: str, stages: Any) -> str:
        for stage in stages:
            hidden = self.add("Relu", self.convolve(z, self.weight(stage.analyse)))
            # The runtime fuses a sum into the convolution, but not a difference.
            z = self.add("Add", self.convolve(hidden, self.add("Neg", self.weight(stage.synthesise))), z)
        return z

    def scale(self, z: str, scale: Scale) -> str:
        z = self.stages(z, scale.before)
        if scale.coarser is not None:
            down, inner, up = scale.coarser
            assert isinstance(inner, Scale)
            coarse = self.scale(self.add("Conv", z, self.weight(down), strides=[2, 2]), inner)
            z = self.add("Add", z, self.add("ConvTranspose", coarse, self.weight(up), strides=[2, 2]))
        return self.stages(z, scale.after)


def to_onnx(network: Network, description: dict[str, Any]) -> bytes:
    graph, channels = _Graph(network), network.tail.out_channels // 4
    coarse = graph.add("AveragePool", "image", kernel_shape=[8, 8], strides=[8, 8])
    coarse = graph.add("AveragePool", coarse, kernel_shape=[3, 3], pads=[1] * 4)
    mean = graph.add("Resize", coarse, "", graph.constant(np.array([1, 1, 8, 8], np.float32)), mode="linear")
    detail = graph.add("SpaceToDepth", graph.add("Sub", "image", mean), blocksize=2)
    features = graph.add(
        "Concat", detail, graph.add("AveragePool", "noise", kernel_shape=[2, 2], strides=[2, 2]), axis=1
    )
    # SpaceToDepth orders its planes by position first, and pixel_unshuffle by channel first.
    order = np.append(np.arange(4 * channels).reshape(channels, 4).T, [4 * channels, 4 * channels + 1]).astype(np.int64)
    z = graph.convolve(features, graph.add("Gather", graph.weight(network.head), graph.constant(order), axis=1))
    removed = graph.convolve(graph.scale(z, network.body), graph.weight(network.tail))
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


def load_weights(network: Network, path: Path) -> None:
    stored = {tensor.name: tensor for tensor in onnx.load(path, load_external_data=False).graph.initializer}
    network.load_state_dict({name: torch.tensor(numpy_helper.to_array(stored[name])) for name in network.state_dict()})
