"""Priors that were given no splits: each solves the problem by itself, and the measurement says how to mix them."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, dot, with_channels
from ..core.operator import with_margin
from ..core.prior import NO_SPLIT, Prior, Term
from ..core.scene import Takes
from ..core.schedule import Case
from ..core.solver import Iteration, Solver
from ..estimation.sampling import ALIGNMENT
from ..solvers import ADMM, HQS
from .risk import Judge, Risk
from .solve import Solve

# Where the verdict would double the time, it is taken on a part of about this share, and at least this side.
_JUDGED, _LEAST_SIDE = 0.55, 192
# The side over which two priors are compared in each region, and how far that counts beside the whole picture.
_REGION, _REGIONAL = 27, 0.35
# In standard errors.
_SURE = 2.0


def rivals(terms: Sequence[Term], solver: Solver) -> list[tuple[Term, ...]]:
    """The sets of priors to solve with, unless the user has said how they are to share one solve."""
    free = [term for term in terms if not term.prior.is_constraint]
    is_by_hand = not isinstance(solver, HQS | ADMM) or solver.rho or solver.fidelity or solver.growth
    if len(free) < 2 or is_by_hand or any(term.split is not NO_SPLIT for term in free):
        return []
    alone = [term for term in free if Takes.ONLY_COLOUR not in term.prior.takes]
    sets = [tuple(one for one in terms if one is term or one.prior.is_constraint) for term in alone]
    # A prior of colours only helps another.
    return sets if len(alone) == len(free) else [*sets, tuple(terms)]


def mixed(solve: Solve, sets: list[tuple[Term, ...]]) -> Iterator[tuple[Array, Iteration]]:
    """As a solver's `iterate`. Until the last iteration it yields the plain mean."""
    runs = [solve.job.solver.iterate(solve.anew(terms)) for terms in sets]
    latest = [next(run) for run in runs]
    total, free = max(one.total for _, one in latest), [term for term in solve.terms if not term.prior.is_constraint]
    for number in range(1, total + 1):
        if number > 1:
            latest = [
                next(run, (x, replace(last, prior_seconds=(0.0,) * len(last.priors), data_seconds=0.0)))
                for run, (x, last) in zip(runs, latest, strict=True)
            ]
        results, records = zip(*latest, strict=True)
        weights = [np.float32(1 / len(sets))] * len(sets) if number < total else _weights(solve, sets, results, total)
        shares = [float(np.mean(weight)) for weight in weights]
        x = np.asarray(
            sum(with_channels(np.asarray(weight), one.ndim) * one for weight, one in zip(weights, results, strict=True))
        )
        yield x, _as_one(records, shares, [[free.index(term) for term in terms if term in free] for terms in sets])


def _as_one(records: Sequence[Iteration], shares: list[float], members: list[list[int]]) -> Iteration:
    count = max(map(max, members)) + 1
    names, sigmas, seconds, says = [""] * count, [0.0] * count, [0.0] * count, [0.0] * count
    for record, share, places in zip(records, shares, members, strict=True):
        for place, name, sigma, time in zip(places, record.priors, record.sigmas, record.prior_seconds, strict=True):
            names[place], sigmas[place] = name, sigmas[place] or sigma
            seconds[place] += time
            says[place] += share / len(places)
    return replace(
        max(records, key=lambda one: one.number),
        total=max(one.total for one in records),
        priors=tuple(names),
        sigmas=tuple(sigmas),
        prior_seconds=tuple(seconds),
        data_seconds=sum(one.data_seconds for one in records),
        misfit=sum(share * one.misfit for share, one in zip(shares, records, strict=True)),
        shares=tuple(says),
        is_mixed=True,
    )


def _weights(solve: Solve, sets: list[tuple[Term, ...]], results: Sequence[Array], iterations: int) -> list[Array]:
    judge, solver = Judge(solve), solve.job.solver
    if not judge.can_tell:
        # A prior that is told what such noise is like does far better than one that takes it for white.
        knows = [all(type(term.prior).prox_uneven is not Prior.prox_uneven for term in terms) for terms in sets]
        return list(np.float32(np.divide(knows, sum(knows)) if any(knows) else np.full(len(sets), 1 / len(sets))))  # type: ignore[call-overload]
    is_regional = judge.by_stein and solve.job.case == Case.EVEN and iterations > 1 and solve.problem.spacing is None
    if not is_regional and (part := _middle(solve)):
        return list(
            best_mixture(
                [
                    Judge(part).risk(terms, solver) if not judge.by_stein else _judged_in(part, solve, terms, x)
                    for terms, x in zip(sets, results, strict=True)
                ]
            )
        )
    risks = [judge.risk(terms, solver, x) for terms, x in zip(sets, results, strict=True)]
    weights = list(best_mixture(risks))
    return (
        [with_margin(one, solve.problem.operator) if one.ndim else one for one in _by_region(risks, weights)]
        if is_regional
        else weights
    )


def _lines(solve: Solve) -> tuple[slice, ...] | None:
    shape = solve.observation.values.shape
    if solve.observation.operator.reach is None or solve.problem.spacing:
        return None
    axis = int(shape[1] > shape[0])
    side = max(round(_JUDGED * shape[axis]), _LEAST_SIDE, 2 * solve.observation.operator.reach)
    first = (shape[axis] - side) // 2 // ALIGNMENT * ALIGNMENT
    return (
        None
        if side > 0.8 * shape[axis]
        else tuple(slice(first, first + side) if n == axis else slice(0, shape[n]) for n in (0, 1))
    )


def _middle(solve: Solve) -> Solve | None:
    if (lines := _lines(solve)) is None:
        return None
    window, observation = tuple(np.r_[part] for part in lines), solve.observation
    job = replace(solve.job.within(window), cleaner=None)
    return job.begin(observation.within(window, observation.values[lines]))


def _judged_in(part: Solve, whole: Solve, terms: tuple[Term, ...], x: Array) -> Risk:
    """The whole picture's result serves for the part, but for a rim, where the part's own would differ."""
    lines, margin = _lines(whole), whole.problem.operator.margin
    assert lines is not None
    own = x[*(slice(one.start, one.stop + sum(rim)) for one, rim in zip(lines, margin, strict=True))]
    risk, axis = Judge(part).risk(terms, whole.job.solver, np.ascontiguousarray(own)), int(own.shape[1] != x.shape[1])
    inner = (slice(None),) * axis + (slice(20, -20),)
    return Risk(risk.misses[inner], np.asarray(risk.charges)[inner])


def best_mixture(risks: Sequence[Risk]) -> Array:
    """The weights, not negative and of sum 1, with the least risk."""
    # Differences from one of them keep the digits that the noise would take.
    gaps = [one.misses - risks[0].misses for one in risks]
    products = np.array([[dot(one, other) for other in gaps] for one in gaps])
    slopes = np.array(
        [
            dot(gap, risks[0].misses) + np.sum(one.charges, dtype=np.float64)
            for gap, one in zip(gaps, risks, strict=True)
        ]
    )
    best, least = np.full(len(risks), 1 / len(risks)), np.inf
    if not products.any():
        return best.astype(np.float32)
    scale = np.abs(products).max()
    for count in range(1, len(risks) + 1):
        for used in map(list, itertools.combinations(range(len(risks)), count)):
            system = np.block([[products[np.ix_(used, used)] / scale, np.ones((count, 1))], [np.ones((1, count)), 0]])
            weights = np.zeros(len(risks))
            weights[used] = np.linalg.lstsq(system, np.append(-slopes[used] / scale, 1))[0][:-1]
            risk = weights @ products @ weights + 2 * slopes @ weights
            best, least = (weights, risk) if weights.min() >= 0 and risk < least else (best, least)
    if all(np.ndim(one.charges) == 0 for one in risks):
        # Few values are left out, so a mixture must beat the best by itself beyond doubt.
        alone = int(np.argmin([one.losses.sum() for one in risks]))
        gains = risks[alone].losses - Risk(np.tensordot(best, [one.misses for one in risks], 1)).losses
        best = best if gains.sum() > _SURE * gains.std() * gains.size**0.5 else np.eye(len(risks))[alone]
    return best.astype(np.float32)


def _by_region(risks: Sequence[Risk], weights: list[Array]) -> list[Array]:
    """The two that count most share their part anew in each region."""
    from scipy import ndimage

    def around(values: Array) -> Array:
        plane = np.atleast_3d(values).mean(axis=2)
        return ndimage.uniform_filter(ndimage.uniform_filter(plane, _REGION), _REGION)

    second, first = np.argsort(weights, kind="stable")[-2:]
    gap, missed = (
        risks[first].misses - risks[second].misses,
        sum(w * one.misses for w, one in zip(weights, risks, strict=True)),
    )
    slope, curvature = around(gap * missed + risks[first].charges - risks[second].charges), around(gap * gap)
    change = -slope / (curvature + np.float32((1 / _REGIONAL - 1) * curvature.mean() + 1e-20))
    change = np.clip(change, -weights[first], weights[second])
    return [
        weight + change * ((n == first) * 1 - (n == second)) if n in (first, second) else weight
        for n, weight in enumerate(weights)
    ]
