"""Training of DTLNet: as a denoiser, and through the unrolled solver where a phase has problems."""

import json
import math
from dataclasses import asdict
from typing import Any, BinaryIO

import numpy as np
import torch

from ...core.arrays import Array
from ...core.schedule import Calibration
from ...core.threads import thread_count
from ...core.vectors import cpu_has
from ...priors._models import load_model
from ...priors.dtlnet.model import FOLDER, FORMAT, VERSION, read_model
from ..config import Config, NetworkShape
from ..crops import Crops
from ..learner import Learner, Stepped
from ..optimisers import Adam, falling_rate
from ..samples import Samples
from ..schedules import Calibrations
from ..unrolled import ERROR_FLOOR, Differentiable, unroll
from .architecture import Network
from .denoising import as_batch, denoising_loss
from .export import load_weights, to_onnx
from .optimiser import Optimiser

_DECIBELS = 10 / math.log(10)
_SCHEDULE_RATE = 0.02


class NetworkLearner(Learner):
    suffix = ".onnx"

    def __init__(self, config: Config, start: str | None) -> None:
        super().__init__(config)
        earlier = load_model(start, FOLDER, read_model) if start else None
        given = self.settings.dtlnet.model_dump(exclude_unset=True) if self.settings.dtlnet else {}
        self._shape = shape = NetworkShape(**(earlier.description["shape"] if earlier else {}) | given)
        if earlier and any(
            earlier.description["shape"][key] != getattr(shape, key) for key in ("channels", "widths", "stages")
        ):
            raise config.document.error(
                ("start_from",), "that model's channels, widths or stages differ from 'dtlnet'."
            )
        self._check_phases()
        torch.set_num_threads(thread_count())
        torch.manual_seed(self.settings.seed)
        self.network = Network(shape.channels, shape.widths, shape.stages)
        if earlier:
            load_weights(self.network, earlier.path)
        self.network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._earlier = {"started_from": earlier.description["training"]} if earlier else {}
        self.schedules = Calibrations(earlier.calibrations if earlier else {}, {})

    def _check_phases(self) -> None:
        error = self.config.document.error
        if len(self._shape.widths) != len(self._shape.stages):
            raise error(("dtlnet", "stages"), "'stages' and 'widths' need one number for each scale.")
        for index, phase in enumerate(self.settings.phases):
            problems = [problem for problem, _ in self.config.problems(index)]
            if phase.crop_size % 8 or phase.optimizer != "muon" or phase.stage:
                raise error(
                    ("phases", index), "DTLNet needs 'optimizer: muon', a 'crop_size' that 8 divides, and no 'stage'."
                )
            if any(problem.color != self.needs_colour() for problem in problems):
                raise error(
                    ("phases", index), f"each problem of this model needs 'color: {self.needs_colour()}'.".lower()
                )
            if phase.frozen and not problems:
                raise error(
                    ("phases", index, "frozen"), "a frozen phase needs 'problems' whose schedules it can learn."
                )

    def needs_colour(self) -> bool:
        return self._shape.channels == 3

    def begin(self, index: int) -> None:
        self._open(index, self.schedules.learned()["calibrations"])

    def _open(self, index: int, calibrations: dict[str, Calibration]) -> None:
        self.index, self._phase, self._first_calibrations = index, self.settings.phases[index], calibrations
        self.schedules = Calibrations(calibrations, self.iteration_counts())
        self._optimiser, self._adam = Optimiser(self.network), Adam(self.schedules.parameters.size)
        self.network.requires_grad_(not self._phase.frozen)

    def _autocast(self) -> Any:
        # Without the instructions, bfloat16 is slower than float32.
        return torch.autocast("cpu", torch.bfloat16, enabled=cpu_has("avx512bf16"))

    def _denoising_loss(self, crops: Crops, rng: np.random.Generator, count: int) -> torch.Tensor:
        with self._autocast():
            return denoising_loss(self.network, self._shape, crops, rng, count, self._phase.crop_size)

    def denoiser(self, share: float = 1.0) -> Differentiable:
        """`share` weighs what the pull-back adds to the network's gradients."""

        def denoise(x: Array, sigma: float) -> tuple[Array, Any]:
            image = as_batch([np.atleast_3d(x)]).requires_grad_()
            padded = torch.nn.functional.pad(image, (0, -x.shape[1] % 8, 0, -len(x) % 8), "reflect")
            noise = torch.tensor([sigma, 0.0]).reshape(1, 2, 1, 1).expand(1, 2, *padded.shape[2:])
            with self._autocast():
                z = self.network(padded, noise)[0, :, : len(x), : x.shape[1]].permute(1, 2, 0).reshape(x.shape)

            def pull_back(upstream: Array) -> Array:
                z.backward(torch.from_numpy(upstream * share))
                assert image.grad is not None
                return image.grad[0].permute(1, 2, 0).reshape(x.shape).numpy() / share

            return z.detach().numpy(), pull_back

        return denoise

    def _solve(self, samples: Samples, rng: np.random.Generator, step: int) -> float:
        """Add the gradients of fresh unrolled problems, step the schedules, and return the mean PSNR."""
        phase, total, gradient = self._phase, 0.0, np.zeros_like(self.schedules.parameters)
        denoiser = self.denoiser(1 / _DECIBELS / phase.crops)
        for sample in samples.fresh(rng, phase.solves):
            outcome = unroll(denoiser, sample, self.schedules.schedule(sample), ERROR_FLOOR)
            gradient += self.schedules.gradient(sample, *outcome.backward())
            total += outcome.psnr
        rate = (phase.learning_rate if phase.frozen else _SCHEDULE_RATE) * falling_rate(phase, step)
        self.schedules.parameters += self._adam.change(gradient, step, rate)
        return total / phase.solves

    def run(self, crops: Crops, first_step: int, stepped: Stepped) -> None:
        phase, samples = self._phase, self.samples(crops) if self.config.problems(self.index) else None
        for step in range(first_step, phase.steps):
            rng = self.random(step)
            scores = [self._solve(samples, rng, step)] if samples else []
            if not phase.frozen:
                loss = self._denoising_loss(crops, rng, phase.crops)
                loss.backward()
                self._optimiser.step(phase.learning_rate * falling_rate(phase, step))
                scores.append(-_DECIBELS * loss.item())
            stepped(float(np.mean(scores)))

    def validate(self, crops: Crops) -> float:
        with torch.no_grad():
            if self.config.problems(self.index):
                return super().validate(crops)
            return -_DECIBELS * self._denoising_loss(crops, np.random.default_rng(0), 128).item()

    def state(self) -> dict[str, Array]:
        calibrations = json.dumps({task: asdict(value) for task, value in self._first_calibrations.items()})
        return {
            **{f"network/{name}": weight.numpy() for name, weight in self.network.state_dict().items()},
            **self._optimiser.state(),
            "calibrations": np.array(calibrations),
            "schedules": self.schedules.parameters,
            "moments": self._adam.moments,
        }

    def resume(self, index: int, state: dict[str, Array]) -> None:
        self.network.load_state_dict(
            {name: torch.tensor(state[f"network/{name}"]) for name in self.network.state_dict()}
        )
        self._open(
            index, {task: Calibration(**values) for task, values in json.loads(str(state["calibrations"])).items()}
        )
        self._optimiser.resume(state)
        self.schedules.parameters[:], self._adam.moments[:] = state["schedules"], state["moments"]

    def write(self, file: BinaryIO, training: dict[str, Any]) -> None:
        description = {
            "format": FORMAT,
            "version": VERSION,
            "shape": self._shape.model_dump(),
            "calibrations": {task: asdict(value) for task, value in self.schedules.learned()["calibrations"].items()},
            "training": training | self._earlier,
        }
        file.write(to_onnx(self.network, description))
