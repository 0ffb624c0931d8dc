"""Training of the DTL diffusion."""

import io
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from scipy import fft

from ..core.arrays import OPPONENT, Array, mix_channels
from ..core.machine.threads import parallel_map
from ..evaluation.simulate import Simulation
from ..priors._models import load_model
from ..priors.dtl.diffusion import Diffusion
from ..priors.dtl.influence import BUMPS, bumps
from ..priors.dtl.model import FOLDER, Model, parse_model, read_model
from .config import Config, DiffusionShape
from .crops import Crops
from .learner import Learner, Stepped
from .optimisers import Adam, falling_rate, lbfgs
from .samples import noise_levels
from .schedules import Calibrations, Fidelities
from .unrolled import ERROR_FLOOR, Differentiable, unroll

# The optimisers see parameters divided by these, which gives all groups about the same curvature.
_WEIGHT_UNITS = 0.1 * np.sqrt(np.arange(1, BUMPS + 1))
_SCHEDULE_UNIT = 1.5


def _cosine_basis(side: int) -> Array:
    """The orthonormal filters of zero mean, slowest first, so that a constant image stays as it is."""
    waves = fft.dct(np.eye(side), norm="ortho", axis=0)
    order = sorted(np.ndindex(side, side), key=sum)[1:]
    return np.array([np.outer(waves[i], waves[j]) for i, j in order])


def _untrained(shape: DiffusionShape, seed: int) -> Model:
    """Cosine filters, with random ones if more are asked for, and the ψ of a Student-t prior."""
    basis = _cosine_basis(shape.filter_size)
    mixtures = np.random.default_rng(seed).normal(0, len(basis) ** -0.5, (shape.filters, len(basis)))
    mixtures[: len(basis)] = np.eye(len(basis))[: shape.filters]
    u, knee = np.linspace(0, BUMPS, 200), 10 if shape.scaled else 4
    weights = np.linalg.lstsq(bumps(u), 0.4 / shape.filters * u / (1 + (u / knee) ** 2))[0]
    filters = np.tile(np.tensordot(mixtures, basis, 1), (shape.stages, 1, 1, 1))
    return Model(
        filters, np.tile(weights, (shape.stages, shape.filters, 1)), 0.2 if shape.scaled else 8 / 255, shape.scaled
    )


class DiffusionLearner(Learner):
    suffix = ".npz"

    def __init__(self, config: Config, start: str | None) -> None:
        super().__init__(config)
        earlier = load_model(start, FOLDER, read_model) if start else None
        shape = config.settings.dtl or (_shape_of(earlier) if earlier else DiffusionShape())
        self._model = _untrained(shape, config.settings.seed)
        if earlier:
            count = len(earlier.filters)
            if _shape_of(earlier) != shape.model_copy(update={"stages": count}) or count > shape.stages:
                raise config.document.error(("start_from",), f"that model ({_shape_of(earlier)}) does not fit 'dtl'.")
            self._model.filters[:count], self._model.weights[:count] = earlier.filters, earlier.weights
            self._model = replace(earlier, filters=self._model.filters, weights=self._model.weights)
        for index, phase in enumerate(config.settings.phases):
            if (phase.stage or 0) > shape.stages:
                raise config.document.error(("phases", index, "stage"), f"the model has only {shape.stages} stages.")
            if phase.optimizer == "muon":
                raise config.document.error(
                    ("phases", index, "optimizer"), "the diffusion trains with 'lbfgs' or 'adam'."
                )
            if not config.problems(index):
                raise config.document.error(("phases", index), "there are no 'problems' to train on.")
            if not shape.scaled and any(problem.momentum or problem.trust for problem, _ in config.problems(index)):
                raise config.document.error(("phases", index), "'momentum' and 'trust' need a 'scaled' model.")
        self._basis = _cosine_basis(shape.filter_size)
        self._vector = np.empty(0)

    def begin(self, index: int) -> None:
        # Through the file's float32, so that a resumed run starts each phase from the very same model.
        self._open(index, self._packed(self._current() if self._vector.size else self._model))

    def _open(self, index: int, packed: Array) -> None:
        self.index, self._phase = index, self.settings.phases[index]
        self._model = model = parse_model(io.BytesIO(packed.tobytes()))
        stage = self._phase.stage
        self._learning = slice(stage - 1, stage) if stage else slice(0, len(model.filters))
        if model.scaled:
            self.schedules = Calibrations(model.calibrations, self.iteration_counts(), self.given_numbers())
        else:
            self.schedules = Fidelities(self._first_fidelities(), self._phase.iterations or model.iterations)
        mixtures = np.tensordot(model.filters[self._learning], self._basis, ((2, 3), (1, 2)))
        parts = mixtures, model.weights[self._learning] / _WEIGHT_UNITS, self.schedules.parameters / _SCHEDULE_UNIT
        self._vector = np.concatenate([part.ravel() for part in parts])
        self._adam = Adam(self._vector.size)

    def _first_fidelities(self) -> dict[str, list[tuple[float, float]]]:
        known = {task: dict(pairs) for task, pairs in self._model.fidelities.items()}
        for task, (problem, _) in zip(self.tasks(), self.config.problems(self.index), strict=True):
            for level in noise_levels(problem):
                noise = max(level, 1e-4)
                known.setdefault(task, {}).setdefault(noise, (12 / 255 / noise) ** 2)
        return {task: sorted(pairs.items()) for task, pairs in known.items()}

    def _unpack(self, vector: Array) -> tuple[Array, Array]:
        """The learning stages' filters and weights. Sets the schedules' parameters."""
        shape = self._model.weights[self._learning].shape[:2]
        mixtures, weights, schedules = np.split(vector, np.cumsum([len(self._basis), BUMPS]) * np.prod(shape))
        self.schedules.parameters = schedules * _SCHEDULE_UNIT
        filters = np.einsum("kfb,bij->kfij", mixtures.reshape(*shape, -1), self._basis)
        return filters, weights.reshape(*shape, -1) * _WEIGHT_UNITS

    def _current(self) -> Model:
        filters, weights = self._model.filters.copy(), self._model.weights.copy()
        filters[self._learning], weights[self._learning] = self._unpack(self._vector)
        return replace(self._model, filters=filters, weights=weights, **self.schedules.learned())

    def _stages(self, vector: Array) -> tuple[Diffusion, Diffusion]:
        """The fixed stages before the learning ones, and those. Later stages wait for their turn."""
        before = slice(self._learning.start)
        return Diffusion(self._model.filters[before], self._model.weights[before]), Diffusion(*self._unpack(vector))

    def _differentiable(self, fixed: Diffusion, learning: Diffusion, gradients: list[Any]) -> Differentiable:
        def denoise(x: Array, sigma: float) -> tuple[Array, Any]:
            scale, planes = self._model.scale(sigma), _to_planes(x)
            tapes: list[tuple[list[Array], list[Array]]] = [([], []) for _ in planes]
            z = [
                learning(fixed(plane, scale, early), scale, late)
                for plane, (early, late) in zip(planes, tapes, strict=True)
            ]

            def pull_back(upstream: Array) -> Array:
                found = []
                for plane, (early, late) in zip(_to_planes(upstream), tapes, strict=True):
                    gradient, *parameters = learning.backward(late, plane, scale)
                    gradients.append(parameters)
                    found.append(fixed.backward(early, gradient, scale)[0] if self._needs_input_gradient else gradient)
                return _from_planes(found)

            return _from_planes(z), pull_back

        return denoise

    @property
    def _needs_input_gradient(self) -> bool:
        """The paper's greedy phases have one iteration and no σ, so nothing lies behind their fixed stages."""
        return self._model.scaled or (self._phase.iterations or self._model.iterations) > 1

    def denoiser(self) -> Differentiable:
        return self._differentiable(*self._stages(self._vector), [])

    def objective(self, vector: Array, samples: list[Simulation]) -> tuple[float, Array]:
        """Minus the mean PSNR, and its gradient."""
        stages = self._stages(vector)
        floor = ERROR_FLOOR if self._model.scaled else 1e-10

        def one(sample: Simulation) -> tuple[float, Array, Array, Array]:
            gradients: list[Any] = []
            outcome = unroll(self._differentiable(*stages, gradients), sample, self.schedules.schedule(sample), floor)
            by_schedule = self.schedules.gradient(sample, *outcome.backward())
            by_filter, by_weight = (np.sum(part, axis=0) for part in zip(*gradients, strict=True))
            return outcome.psnr, by_filter, by_weight, by_schedule

        psnr, by_filter, by_weight, by_schedule = (
            np.mean(part, axis=0) for part in zip(*parallel_map(one, samples), strict=True)
        )
        moving = not self._phase.frozen
        by_mixture = np.einsum("kfij,bij->kfb", by_filter, self._basis)
        parts = by_mixture * moving, by_weight * _WEIGHT_UNITS * moving, by_schedule * _SCHEDULE_UNIT
        return -float(psnr), np.concatenate([part.ravel() for part in parts])

    def run(self, crops: Crops, first_step: int, stepped: Stepped) -> None:
        phase, samples = self._phase, self.samples(crops)

        def accept(vector: Array, loss: float) -> None:
            self._vector = vector.copy()
            stepped(-loss)

        if phase.optimizer == "lbfgs":
            fixed = samples.fixed(np.random.default_rng(self.settings.seed), phase.crops)
            self._vector = lbfgs(
                lambda vector: self.objective(vector, fixed), self._vector, phase.steps - first_step, accept
            )
            return
        for step in range(first_step, phase.steps):
            loss, gradient = self.objective(self._vector, samples.fresh(self.random(step), phase.crops))
            rate = phase.learning_rate * falling_rate(phase, step)
            accept(self._vector + self._adam.change(gradient, step, rate), loss)

    def state(self) -> dict[str, Array]:
        return {"phase_start": self._packed(self._model), "vector": self._vector, "moments": self._adam.moments}

    def resume(self, index: int, state: dict[str, Array]) -> None:
        self._open(index, state["phase_start"])
        self._vector[:], self._adam.moments[:] = state["vector"], state["moments"]

    def write(self, file: BinaryIO, training: dict[str, Any]) -> None:
        earlier = {"started_from": self._model.training} if self._model.training else {}
        replace(self._current(), training=training | earlier).write(file)

    @staticmethod
    def _packed(model: Model) -> Array:
        file = io.BytesIO()
        model.write(file)
        return np.frombuffer(file.getvalue(), np.uint8)


def _shape_of(model: Model) -> DiffusionShape:
    stages, count, side, _ = model.filters.shape
    return DiffusionShape(stages=stages, filters=count, filter_size=side, scaled=model.scaled)


def _to_planes(x: Array) -> list[Array]:
    return [x] if x.ndim == 2 else list(np.moveaxis(mix_channels(x, OPPONENT), 2, 0))


def _from_planes(planes: list[Array]) -> Array:
    return planes[0] if len(planes) == 1 else mix_channels(np.stack(planes, axis=2), OPPONENT.T)
