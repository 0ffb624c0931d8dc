"""A program written against release 5cde793. It overrides each member that release offered, and calls each.

It prints what was never asked of its parts, and what pnp's own parts answer, as JSON. `overrides.json` is what that
release printed.
"""

import json
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

import pnp
from pnp.operators import Bayer, Convolution, Downsample, Identity, Mask, Radon, Shift, Stack
from pnp.priors import DTL, TV, CrossChannel, DTLNet, NonNegative
from pnp.solvers import HQS

rng = np.random.default_rng(0)
SCENE = np.add.outer(np.linspace(0.1, 0.5, 100), np.linspace(0, 0.4, 110)).astype(np.float32)
NOISY = SCENE + np.float32(0.03) * rng.standard_normal(SCENE.shape, np.float32)
OPERATOR = """structure margin zoom period red_site reach model_error stack_depth point_spread needs_estimate has_depth
forward adjoint start for_size for_instrument for_window for_channel for_measurement unmeasured power
approximate_inverse detail_gain detail_power zero_region""".split()  # noqa: SIM905
PRIOR = "prox prox_uneven enforced for_task for_scene for_iteration for_tiles schedule_for".split()  # noqa: SIM905
asked, found = set(), {}


def spy_on(base, names):
    """A subclass whose members note that they were asked, and then answer as the base's do."""

    def member(name):
        def method(self, *arguments):
            asked.add(name)
            return getattr(super(spy, self), name)(*arguments)

        def value(self):
            asked.add(name)
            return getattr(super(spy, self), name)

        return method if callable(getattr(base, name)) else property(value)

    spy = type("Spy", (base,), {"__module__": __name__, **{name: member(name) for name in names}})
    return spy


class Soft(pnp.Operator):
    reach = 4

    def forward(self, x):
        return (2 * x + np.roll(x, 1, 0) + np.roll(x, -1, 0)) / 4

    adjoint = forward


class Ridge(pnp.Prior):
    def prox(self, x, sigma):
        return x / (1 + sigma**2)


stack = np.stack([NOISY, NOISY])
pnp.restore(stack, spy_on(Soft, OPERATOR)(), spy_on(Ridge, PRIOR)(), axes="CYX", tile_size=48)
pnp.restore(NOISY, priors=spy_on(Ridge, PRIOR)(), noise=np.abs(SCENE) / 9)
found["never asked"] = sorted({*OPERATOR, *PRIOR} - asked - {"stack_depth"})


class Named(Soft):
    task = "upscale"
    model_error = 0.2


class Told(Ridge):
    calibrations: ClassVar = {"upscale": pnp.Calibration(3, 0.4, 0, 0.1, 0, 1)}
    when_fast: ClassVar = {"steps": 1}
    steps: int = 5


result = pnp.restore(NOISY, Named(), Told())
found["task, calibrations and model_error"] = [result.noise, *(one.sigmas[0] for one in result.history)]
pnp.register("told_by_a_release")(Told)
seen = []
Told.prox = lambda self, x, sigma: seen.append(self.steps) or x
pnp.load_recipe("denoise", ["priors=[told_by_a_release]"]).run(NOISY, fast=True)
found["when_fast"] = seen


class Found(Identity):
    is_identity = False
    needs_estimate = True

    def estimated(self, evidence):
        return Convolution([[1, 2, 1]]) if evidence.read().shape == SCENE.shape else None


found["estimated"] = pnp.restore(NOISY, Found(), TV()).kernel.ravel().tolist()


class Sums(pnp.Operator):
    integrates = True
    period = None

    def forward(self, x):
        return 9 * x.ravel()

    def adjoint(self, y):
        return 9 * y.reshape(SCENE.shape)

    def noise_sample(self, y):
        return 7 * y.reshape(SCENE.shape)

    def zero_region(self, size):
        return np.eye(*size, dtype=bool)


result = pnp.restore(9 * NOISY.ravel(), Sums(), TV(), data_range=1)
found["noise_sample and zero_region"] = [round(result.noise), float(np.abs(np.diag(result.image)).max())]


class Deep(pnp.Operator):
    is_volume = has_depth = True
    margin = ((0, 0),) * 3
    reach = 0

    def forward(self, x):
        return x

    adjoint = start = forward

    def volume_transfer(self, grid):
        asked.add("volume_transfer")
        return np.ones((*grid[:2], grid[2] // 2 + 1), np.complex64)


class Whole(Ridge):
    takes_volumes = True

    def prox(self, x, sigma):
        found["takes_volumes"] = x.ndim
        return x


pnp.restore(np.stack([NOISY[:20, :20]] * 6), Deep(), Whole(), axes="ZYX", noise=0.03)
found["volume_transfer"] = "volume_transfer" in asked


class Coloured(Ridge):
    needs_colour = True


class Capped(Ridge):
    is_constraint = True

    def prox(self, x, sigma):
        return np.minimum(x, 0.3)


result = pnp.restore(NOISY, priors=[TV(), Coloured(), Capped()])
found["needs_colour and is_constraint"] = [len(result.history[0].priors), float(result.image.max())]


@dataclass(frozen=True)
class Pinned(pnp.DataTerm):
    value: float

    task = "deconvolve"
    takes_holes = True

    def step(self, problem):
        found["Problem.task"] = problem.task
        return lambda z, mu: np.full_like(z, self.value)


blur = Convolution("gaussian:1")
problem = pnp.Problem(NOISY, blur, (pnp.Term(TV()),), 0.03, blur.start(NOISY), data_term=Pinned(0.25))
found["a data term"] = float(list(HQS(2).iterate(problem))[-1][0].mean())

shape = 12, 14
for operator in (
    *(Identity(), blur, Mask(missing=0.5), Bayer("GBRG"), Downsample(2), Radon(14), Shift((1, 2))),
    *(Bayer() @ blur, Mask(missing=0.5) @ Mask(missing=0.2), Stack([blur, blur]), Convolution("auto")),
):
    names = "task is_identity integrates period red_site model_error stack_depth needs_estimate has_depth is_volume"
    answers = {name: getattr(operator, name) for name in names.split()}
    measured = (2, *shape) if operator.stack_depth else shape
    answers["sized"] = type(operator.for_size(measured).for_channel(0, 1)).__name__
    calls = {"unmeasured": measured, "power": shape, "detail_gain": shape, "detail_power": shape, "zero_region": (9, 9)}
    for name, argument in calls.items() if not operator.needs_estimate else ():
        value = getattr(operator, name)(argument) if name != "power" or operator.task != "general" else None
        answers[name] = None if value is None else float(np.mean(value))
    answers["point_spread"] = np.shape(operator.point_spread)
    found[f"{len(found)}: {type(operator).__name__}"] = answers
found["classes"] = [Radon.integrates, Identity.is_identity, Convolution.task, Mask.integrates, dict(DTLNet.when_fast)]

for prior in DTL(), DTLNet(), TV(), CrossChannel(), NonNegative():
    schedules = [prior.schedule_for(task, 0.02, shape) for task in ("denoise", "deblur", "inpaint", "sense", "general")]
    bound = prior.for_task("deblur").for_scene(pnp.Scene(shape=(*shape, 3))).for_tiles().for_iteration(4)
    colours = np.dstack([NOISY[:12, :14], NOISY[12:24, :14], NOISY[24:36, :14] - 0.25])
    found[type(prior).__name__] = {
        "flags": [prior.needs_colour, prior.takes_volumes, prior.is_constraint, sorted(prior.calibrations)],
        "schedules": [[one.iterations, one.rho, one.fidelity] for one in schedules],
        "bound": [float(bound.prox(colours, 0.05).std()), float(bound.enforced(colours).mean())],
    }
print(json.dumps(found, indent=0))
