"""From a file of weights, or a module, to a function of arrays."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pnp.core.arrays import Array
from pnp.core.errors import ArgumentError, missing_extra
from pnp.core.machine.threads import thread_count

HUB = r"hf://([^/]+/[^/@]+)(?:@([^/]+))?/(.+)"
# Enough for a U-Net of five halvings.
_MULTIPLE = 32


@dataclass(frozen=True)
class Network:
    #: Takes (1, C, H, W) and σ.
    run: Callable[[Array, float], Array]
    #: None if it takes any number.
    channels: int | None
    takes_sigma: bool
    multiple: int = _MULTIPLE


def network_of(model: Any, device: str) -> Network:
    try:
        import torch
    except ImportError:
        raise missing_extra("a PyTorch network", "torch") from None
    place = _device(torch, device)
    if not isinstance(model, str | Path | torch.nn.Module) and not hasattr(model, "architecture"):
        raise ArgumentError(f"'model' is a file of weights or a torch.nn.Module, not {model!r:.60}.", "model")
    model = _described(torch, _local(str(model))) if isinstance(model, str | Path) else model
    is_bare = isinstance(model, torch.nn.Module)
    module = (model if is_bare else model.model).to(place).eval()
    call, channels, takes_sigma = _bare_call(torch, module) if is_bare else _published_call(torch, model)
    dtype = next((one.dtype for one in module.parameters()), torch.float32)

    def run(tile: Array, sigma: float) -> Array:
        torch.set_num_threads(thread_count())
        with torch.inference_mode():
            output = call(torch.tensor(tile, dtype=dtype, device=place), sigma)
            return (output[0] if isinstance(output, tuple | list) else output).float().cpu().numpy()

    return Network(
        run, channels, takes_sigma, _MULTIPLE if is_bare else max(model.size_requirements.multiple_of, _MULTIPLE)
    )


def _device(torch: Any, name: str) -> Any:
    kind = name.partition(":")[0]
    if kind not in ("cpu", "cuda", "mps") or not re.fullmatch(r"[a-z]+(:\d+)?", name):
        raise ArgumentError(f"'device' is cpu, cuda, cuda:N or mps, not {name!r:.60}.", "device")
    if kind != "cpu" and not (torch.cuda if kind == "cuda" else torch.backends.mps).is_available():
        raise ArgumentError(f"PyTorch finds no '{kind}' device here. Leave 'device' out to use the CPU.", "device")
    return torch.device(name)


def _local(name: str) -> Path:
    if not (found := re.fullmatch(HUB, name)):
        if not Path(name).expanduser().is_file():
            raise ArgumentError(f"{name}: no such file. One on Hugging Face is hf://OWNER/REPOSITORY/FILE.", "model")
        return Path(name).expanduser()
    try:
        from huggingface_hub import hf_hub_download
    except ImportError:
        raise missing_extra("a network from Hugging Face", "torch") from None
    try:
        return Path(hf_hub_download(found[1], found[3], revision=found[2]))
    # The hub's client has errors of many families.
    except Exception as error:
        raise ArgumentError(f"{name} could not be fetched: {str(error).strip().splitlines()[0]}", "model") from None


def _described(torch: Any, path: Path) -> Any:
    """spandrel's own reader would also run TorchScript, so it is handed only the tensors."""
    try:
        import spandrel
        from safetensors.torch import load_file
    except ImportError:
        raise missing_extra("a published network", "torch") from None
    try:
        weights = load_file(path) if path.suffix == ".safetensors" else torch.load(path, "cpu", weights_only=True)
        weights = spandrel.canonicalize_state_dict(weights)
    # A damaged file fails in any way.
    except Exception:
        raise ArgumentError(
            f"{path}: this holds more than weights, or is damaged. pnp runs no code from a file: save the "
            "network's state_dict() by itself.",
            "model",
        ) from None
    try:
        model = spandrel.ModelLoader().load_from_state_dict(weights)
    except (spandrel.UnsupportedModelError, RuntimeError, KeyError):
        raise ArgumentError(
            f"{path}: spandrel does not know this network. In Python, pass the module.", "model"
        ) from None
    if (
        model.purpose != "Restoration"
        or model.input_channels != model.output_channels
        or model.input_channels not in (1, 3)
    ):
        raise ArgumentError(f"{path}: this {model.architecture.name} is no denoiser of grey or RGB pictures.", "model")
    return model


Call = tuple[Callable[[Any, float], Any], int | None, bool]


def _first_inputs(torch: Any, module: Any) -> int | None:
    return next((one.in_channels for one in module.modules() if isinstance(one, torch.nn.Conv2d)), None)


def _with_plane(torch: Any, module: Any) -> Callable[[Any, float], Any]:
    return lambda x, sigma: module(torch.cat([x, torch.full_like(x[:, :1], sigma)], 1))


def _published_call(torch: Any, model: Any) -> Call:
    """spandrel's own call fixes σ at 15/255 for the networks that take one, and clips the result to [0, 1]."""
    if _first_inputs(torch, model.model) == model.input_channels + 1:
        return _with_plane(torch, model.model), model.input_channels, True
    inner = getattr(model, "_call_fn", None)
    return (lambda x, _: inner(model.model, x) if inner else model(x)), model.input_channels, False


def _bare_call(torch: Any, module: Any) -> Call:
    needed = [
        one for one in inspect.signature(module.forward).parameters.values() if one.kind is one.POSITIONAL_OR_KEYWORD
    ]
    inputs = _first_inputs(torch, module)
    if needed[1:] and (needed[1].default is needed[1].empty or re.search("sigma|noise", needed[1].name)):
        channels = {1: 1, 2: 1, 3: 3, 4: 3}.get(inputs or 0)
        return (lambda x, sigma: module(x, torch.full((1, 1, 1, 1), sigma).to(x))), channels, True
    if inputs in (2, 4):
        return _with_plane(torch, module), inputs - 1, True
    return (lambda x, _: module(x)), inputs if inputs in (1, 3) else None, False
