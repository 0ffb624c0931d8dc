"""Training of DTLNet: as a denoiser, and through the unrolled solver where a phase has problems."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...core.arrays import Array
from ...core.machine.threads import parallel_map
from ...core.released import task_of
from ...core.schedule import Calibration
from ...evaluation.simulate import Simulation
from ...language.document import Place
from ...priors._models import load_model
from ...priors.dtlnet.architecture import HEAD, TAIL, Architecture
from ...priors.dtlnet.model import (
    FOLDER,
    FORMAT,
    ONNX_VERSION,
    VERSION,
    is_drafted,
    is_transposed,
    names_only_rggb,
    read_model,
)
from ..config import Config, NetworkShape
from ..crops import Crops
from ..learner import Learner, Stepped
from ..optimisers import Adam, falling_rate
from ..schedules import Calibrations
from ..unrolled import ERROR_FLOOR, Differentiable, InTurn, unroll
from .backward import Gradients, TrainableNetwork
from .denoising import DECIBELS, denoising_psnr
from .differentiable import differentiable, transposed
from .examples import draw_example
from .optimiser import Optimiser

_SCHEDULE_RATE = 0.02
# How far the logarithms may go in a phase. A σ that nears zero has no gradient left to come back by.
_SCHEDULE_REACH = 1.2
# A batch goes to the threads in shares of about this many pixels, whatever their number.
_SHARE_PIXELS = 32_768
_STEPS_IN_A_DEVIATION = 16
_VALIDATION_BATCHES, _VALIDATION_BATCH = 16, 8
_SECOND_ONLY = "grey", "compressed", "starry", "overstated", "dark", "glaring", "compact"


def fresh_weights(architecture: Architecture, seed: int) -> dict[str, Array]:
    """Each stage, and the whole network, begins as the identity."""
    rng, weights = np.random.default_rng(seed), {}
    for name, shape in architecture.shapes().items():
        bound = 0 if name == TAIL or "synthesise" in name else math.prod(shape[1:]) ** -0.5
        weights[name] = architecture.for_kernels(name, rng.uniform(-bound, bound, shape))
    return weights


def _coarsened(weights: Array) -> Array:
    """Rounded to so few values that they compress to about a byte each."""
    step = 2 ** np.round(np.log2(max(weights.std(), 1e-6) / _STEPS_IN_A_DEVIATION))
    # Adding 0 turns −0 into it.
    return np.round(weights / step) * step + 0


class NetworkLearner(Learner):
    def __init__(self, config: Config, start: str | None) -> None:
        super().__init__(config)
        earlier = load_model(start, FOLDER, read_model) if start else None
        inherited = earlier.description["shape"] if earlier else {}
        self._shapes = [
            NetworkShape(**inherited | self.settings.network_keys(index)) for index in range(len(self.settings.phases))
        ]
        self._check_shapes(earlier.architecture if earlier else None)
        self.suffix = ".onnx" if self._shapes[0].generation == 1 else ".npz"
        self._take_shape(0, earlier.weights if earlier else {})
        self._check_phases()
        self._earlier = {"started_from": earlier.description["training"]} if earlier else {}
        self._expects_rggb = names_only_rggb([self.settings.model_dump(), self._earlier])
        self.schedules = Calibrations(earlier.calibrations if earlier else {}, {})

    def _take_shape(self, index: int, known: dict[str, Array]) -> None:
        """Build the network of that phase. The stages that are not `known` begin by doing nothing."""
        self._shape = self._shapes[index]
        self._architecture = Architecture.of(self._shape.model_dump())
        weights = fresh_weights(self._architecture, self.settings.seed) | known
        self.network = TrainableNetwork(self._architecture, {name: values.copy() for name, values in weights.items()})
        draft = load_model(self._shape.draft, FOLDER, read_model) if self._shape.draft else None
        self._draft = TrainableNetwork(draft.architecture, draft.weights) if draft else None

    def _check_shapes(self, before: Architecture | None) -> None:
        error = self.config.document.error
        for index, shape in enumerate(self._shapes):
            place: Place = ("phases", index, "dtlnet") if self.settings.phases[index].dtlnet else ("dtlnet",)
            if len(shape.widths) != len(shape.stages):
                raise error((*place, "stages"), "'stages' and 'widths' need one number for each scale.")
            if shape.generation == 1 and (key := next((key for key in _SECOND_ONLY if getattr(shape, key)), None)):
                raise error((*place, key), f"'{key}' needs 'generation: 2'.")
            if shape.generation > 1 and shape.channels != 3:
                raise error(place, "generation 2 serves grey and colour at once, and needs 'channels: 3'.")
            architecture = Architecture.of(shape.model_dump())
            if before and not architecture.extends(before):
                if index:
                    raise error(place, "a phase may add stages, but keeps the generation, channels and widths.")
                message = "that model's generation, channels or widths differ from 'dtlnet', or it has more stages."
                raise error(("start_from",), message)
            before = architecture

    def _check_phases(self) -> None:
        error, multiple = self.config.document.error, self._architecture.multiple
        for index, phase in enumerate(self.settings.phases):
            problems, place = [problem for problem, _ in self.config.problems(index)], ("phases", index)
            if phase.crop_size % multiple or phase.optimizer != "muon" or phase.stage:
                raise error(
                    place, f"DTLNet needs 'optimizer: muon', a 'crop_size' that {multiple} divides, and no 'stage'."
                )
            if self._shape.generation == 1 and any(problem.color != self.needs_colour() for problem in problems):
                raise error(place, f"each problem of this model needs 'color: {self.needs_colour()}'.".lower())
            if phase.frozen and not problems:
                raise error((*place, "frozen"), "a frozen phase needs 'problems' whose schedules it can learn.")

    def needs_colour(self) -> bool:
        return self._shape.channels == 3 if self._shape.generation == 1 else super().needs_colour()

    def begin(self, index: int) -> None:
        if self._shapes[index] != self._shape:
            self._take_shape(index, self.network.weights)
        self._open(index, self.schedules.learned()["calibrations"])

    def _open(self, index: int, calibrations: dict[str, Calibration]) -> None:
        self.index, self._phase, self._first_calibrations = index, self.settings.phases[index], calibrations
        self.schedules = Calibrations(calibrations, self.iteration_counts(), self.given_numbers())
        self._optimiser, self._adam = Optimiser(self.network), Adam(self.schedules.parameters.size)

    def denoiser(self, gradients: Gradients | None = None, weight: float = 1.0) -> Differentiable:
        """With `gradients`, it can be pulled back, and then adds `weight` times its own to them."""
        return differentiable(self.network, "own" if gradients else None, gradients, weight)

    def in_turn(self, sample: Simulation) -> InTurn:
        draft, task = differentiable(self._draft, "draft") if self._draft else None, task_of(sample.operator)

        def choose(own: Differentiable, left: int) -> Differentiable:
            if draft and is_drafted(task, left):
                return draft
            return transposed(own) if self._expects_rggb and is_transposed(task, left) else own

        return choose

    def _solve(self, sample: Simulation, gradients: Gradients) -> tuple[float, Array]:
        """An unrolled problem's PSNR, and the schedules' gradient. It weighs as much as one crop."""
        denoiser = self.denoiser(gradients, 1 / DECIBELS / self._phase.crops)
        outcome = unroll(denoiser, sample, self.schedules.schedule(sample), ERROR_FLOOR, self.in_turn(sample))
        by_schedules = self.schedules.gradient(sample, *outcome.backward())
        if self._phase.solve_limit:
            gradients.limit(self._phase.solve_limit / self._phase.crops)
        return outcome.psnr, by_schedules

    def _denoise(self, crops: Crops, rng: np.random.Generator, count: int, gradients: Gradients | None) -> float:
        """The summed PSNR of fresh crops. They are made here, so that the threads share that work too."""
        examples = [draw_example(self._shape, crops, rng, self._phase.crop_size) for _ in range(count)]
        return denoising_psnr(self.network, examples, gradients, 1 / self._phase.crops)

    def run(self, crops: Crops, first_step: int, stepped: Stepped) -> None:
        phase, samples = self._phase, self.samples(crops) if self.config.problems(self.index) else None
        pieces = min(max(phase.crops * phase.crop_size**2 // _SHARE_PIXELS, 2), phase.crops)
        counts = [] if phase.frozen else [len(part) for part in np.array_split(range(phase.crops), pieces)]
        solves = phase.solves if samples else 0
        shares = [Gradients(self.network.weights) for _ in range(solves + len(counts))]
        for step in range(first_step, phase.steps):
            jobs: list[Callable[[Gradients], Any]] = [
                *(
                    partial(self._solve, sample)
                    for sample in (samples.fresh(self.random(step), solves) if samples else ())
                ),
                *(partial(self._denoise, crops, self.random(step, 1 + part), n) for part, n in enumerate(counts)),
            ]
            done, scores = parallel_map(lambda pair: pair[0](pair[1]), zip(jobs, shares, strict=True)), []
            if solves:
                rate = (phase.learning_rate if phase.frozen else _SCHEDULE_RATE) * falling_rate(phase, step)
                psnrs, gradients = zip(*done[:solves], strict=True)
                self.schedules.parameters += self._adam.change(np.sum(gradients, axis=0), step, rate)
                self.schedules.parameters.clip(-_SCHEDULE_REACH, _SCHEDULE_REACH, out=self.schedules.parameters)
                scores.append(np.mean(psnrs))
            if counts:
                self._optimiser.step(shares, phase.learning_rate * falling_rate(phase, step))
                scores.append(sum(done[solves:]) / phase.crops)
            stepped(float(np.mean(scores)))

    def validate(self, crops: Crops) -> float:
        if self.config.problems(self.index):
            return super().validate(crops)

        def batch(seed: int) -> float:
            return self._denoise(crops, np.random.default_rng(seed), _VALIDATION_BATCH, None)

        return float(np.mean(parallel_map(batch, range(_VALIDATION_BATCHES)))) / _VALIDATION_BATCH

    def _stored_weights(self) -> dict[str, Array]:
        return {name: self._architecture.for_files(name, values) for name, values in self.network.weights.items()}

    def state(self) -> dict[str, Array]:
        calibrations = json.dumps({task: asdict(value) for task, value in self._first_calibrations.items()})
        return {
            **{f"network/{name}": values for name, values in self._stored_weights().items()},
            **self._optimiser.state(),
            "calibrations": np.array(calibrations),
            "schedules": self.schedules.parameters,
            "moments": self._adam.moments,
        }

    def resume(self, index: int, state: dict[str, Array]) -> None:
        self._take_shape(index, {})
        for name, values in self.network.weights.items():
            values[:] = self._architecture.for_kernels(name, state[f"network/{name}"])
            self.network.load(name)
        self._open(
            index, {task: Calibration(**values) for task, values in json.loads(str(state["calibrations"])).items()}
        )
        self._optimiser.resume(state)
        self.schedules.parameters[:], self._adam.moments[:] = state["schedules"], state["moments"]

    def write(self, file: BinaryIO, training: dict[str, Any]) -> None:
        as_graph = self.suffix == ".onnx"
        description = {
            "format": FORMAT,
            "version": ONNX_VERSION if as_graph else VERSION,
            "shape": self._shape.model_dump(),
            "calibrations": {task: asdict(value) for task, value in self.schedules.learned()["calibrations"].items()},
            "training": training | self._earlier,
        }
        if as_graph:
            from .export import to_onnx

            file.write(to_onnx(self._architecture, self._stored_weights(), description))
        else:
            compact = self._shape.compact
            halves: dict[str, Any] = {
                name: (_coarsened(values) if compact and name not in (HEAD, TAIL) else values).astype(np.float16)
                for name, values in self._stored_weights().items()
            }
            (np.savez_compressed if compact else np.savez)(file, description=json.dumps(description), **halves)
