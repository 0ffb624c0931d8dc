"""A search for better weights, splits, fidelity, iterations and solver."""

import copy
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..core.arrays import Array
from ..core.errors import PnpError, WorkError
from ..core.prior import NO_SPLIT
from ..core.registry import name_of
from ..estimation.sampling import ALIGNMENT
from ..files import Picture
from ..language.document import FORMAT_VERSION
from ..language.spec import RecipeSpec, load_spec
from ..restoration.mixing import best_mixture, rivals
from ..restoration.planes import Planes
from ..restoration.risk import Judge, Risk
from ..restoration.stated import for_mosaic
from ..restoration.task import Task

_FACTORS = 4.0, 2.0, 2**0.5
_MOST_ITERATIONS = 2.5
# A measurement is judged on at most so many planes, of this side if they can be cut, in so many parts.
_PLANES, _SIDE, _PARTS = 3, 384, 32

#: Values by their place in the recipe, such as `priors.0.weight`.
Values = dict[str, Any]
#: Takes a recipe, and returns its loss on each of several samples.
Losses = Callable[[RecipeSpec], Array]


@dataclass(frozen=True)
class Search:
    losses: Losses
    #: The iterations that the recipe takes as it is.
    iterations: int
    #: A change counts if the mean loss falls by this much, and by so many times its standard error.
    worthwhile: float = 0.0
    sureness: float = 0.0

    def run(self, recipe: RecipeSpec, budget: int, report: Callable[[float], object]) -> tuple[Values, float, float]:
        """Change one value at a time for as long as it helps, in ever finer steps, for at most `budget` trials.

        Returns the values that it changed, and the mean loss before and after. `report` gets the least so far.
        """
        tried: dict[str, Array | None] = {}

        def measure(values: Values) -> Array | None:
            if (key := repr(sorted(values.items()))) not in tried and len(tried) < budget:
                try:
                    tried[key] = self.losses(changed(recipe, values))
                except WorkError:
                    if not tried:
                        raise
                    tried[key] = None
                report(min(float(one.mean()) for one in tried.values() if one is not None))
            return tried.get(key)

        def is_better(values: Values, than: Values, sureness: float) -> bool:
            if (old := measure(than)) is None or (new := measure(values)) is None:
                return False
            gains = old - new
            return bool(gains.mean() > max(self.worthwhile, sureness * gains.std() / math.sqrt(len(gains))))

        best: Values = {}
        usual, before = _tunable(changed(recipe, {}), self.iterations), measure(best)
        for factor in _FACTORS:
            for path in [*usual, *usual]:
                for step in factor, 1 / factor:
                    while (value := _stepped(path, best.get(path, usual[path]), step, usual)) is not None:
                        if not is_better(best | {path: value}, best, self.sureness * (0.3 if "priors" in path else 1)):
                            break
                        best = best | {path: value}
        best = best if is_better(best, {}, self.sureness) else {}
        return best, float(np.mean(before)), float(np.mean(measure(best)))  # type: ignore[arg-type]


def _stepped(path: str, value: Any, step: float, usual: Values) -> Any:
    if path == "solver.type":
        return {"hqs": "admm", "admm": "hqs"}[value] if step == _FACTORS[1] else None
    if path == "solver.iterations":
        count = round(value * step)
        return (
            count
            if step < _FACTORS[0]
            and step > 1 / _FACTORS[0]
            and count != value
            and 1 <= count <= _MOST_ITERATIONS * usual[path]
            else None
        )
    return float(f"{value * step:.3g}")


def changed(recipe: RecipeSpec, values: Values) -> RecipeSpec:
    """With whatever was filled in from outside still there."""
    document = recipe.document
    if document.data.get("priors") is None:
        document = document.with_setting(f"priors={load_spec('default').document.data['priors']}")
    for path, value in values.items():
        document = document.with_setting(f"{path}={value!r}")
    fresh = RecipeSpec.of(document)
    priors = [
        replace(
            old,
            arguments=old.arguments | {key: new.arguments[key] for key in ("weight", "split") if key in new.arguments},
        )
        for old, new in zip(recipe.prior_entries(), fresh.priors, strict=True)
    ]
    return replace(recipe, document=document, priors=priors, solver=fresh.solver)


def _tunable(recipe: RecipeSpec, iterations: int) -> Values:
    values: Values = {}
    terms = [
        (index, term) for index, term in enumerate(recipe.terms()) if term.weight > 0 and not term.prior.is_constraint
    ]
    for index, term in terms:
        values[f"priors.{index}.weight"] = term.weight
        # A lone prior's split does nothing that its weight and the fidelity cannot. Splits that are left out are found.
        if len(terms) > 1 and any(other.split is not NO_SPLIT for _, other in terms):
            values[f"priors.{index}.split"] = float(term.split)
    if "fidelity_scale" in recipe.solver.keys:
        values |= {"solver.fidelity_scale": recipe.solver.build().fidelity_scale, "solver.iterations": iterations}
    if (kind := name_of(recipe.solver.cls)) in ("hqs", "admm") and not recipe.solver.arguments.keys() & {
        "momentum",
        "relaxation",
    }:
        values["solver.type"] = kind
    return values


def measured_search(recipe: RecipeSpec, measurements: Sequence[Any]) -> Search:
    """On the measurements alone."""
    judges = [judge for measurement in measurements for judge in _judges(recipe, measurement)]
    if not all(judge.can_tell for judge in judges):
        raise PnpError(
            "this measurement's noise is grain or a JPEG's, which cannot be told from detail without the truth. "
            "Tune on clean pictures, or judge 'smoothing' by eye."
        )

    def losses(spec: RecipeSpec) -> Array:
        terms, solver, parts = [term for term in spec.terms() if term.weight > 0], spec.solver.build(), []
        for judge in judges:
            risks = [judge.risk(own, solver) for own in rivals(terms, solver) or [tuple(terms)]]
            pairs = list(zip(best_mixture(risks), risks, strict=True))
            risk = Risk(np.asarray(sum(w * one.misses for w, one in pairs)), sum(w * one.charges for w, one in pairs))
            parts += [part.mean() for part in np.array_split(risk.losses.ravel(), min(_PARTS, risk.misses.size))]
        return np.array(parts)

    job, problem = judges[0].solve.job, judges[0].solve.problem
    return Search(losses, next(job.solver.iterate(problem))[1].total, sureness=2.0)


def _judges(recipe: RecipeSpec, measurement: Any) -> list[Judge]:
    if isinstance(measurement, Picture) and measurement.metadata.mosaic:
        recipe = for_mosaic(recipe, measurement.metadata.mosaic)[0]
    task, judges = Task.of(recipe), []
    planes = Planes.of(measurement, task.options.axes, task)
    tasks = planes.tasks(task)
    for index in np.unique(((np.arange(_PLANES) + 0.5) / _PLANES * len(tasks)).astype(int)):
        job, observation = tasks[index].prepared(planes.images[index])
        values, reach = observation.values, observation.operator.reach
        if reach is not None:
            side = max(_SIDE if observation.spacing is None else _SIDE // 3, 3 * reach)
            firsts = [
                max(length - side, 0) // 2 // ALIGNMENT * ALIGNMENT for length in values.shape[: observation.axes]
            ]
            lines = tuple(slice(first, min(first + side, n)) for first, n in zip(firsts, values.shape, strict=False))
            window = tuple(np.r_[part] for part in lines)
            job, observation = job.within(window), observation.within(window, np.asarray(values[lines]))
        judges.append(Judge(job.begin(replace(observation, values=np.asarray(observation.values)))))
    return judges


def as_yaml(recipe: RecipeSpec, folder: Path) -> str:
    """Its text for a file in `folder`, from where it still finds the files that it names."""
    data = copy.deepcopy(recipe.document.data)

    def seen_from_folder(path: Any) -> Any:
        if isinstance(path, list):
            return list(map(seen_from_folder, path))
        if not isinstance(path, Path):
            return path
        return Path(os.path.relpath(path, folder) if path.drive == folder.absolute().drive else path).as_posix()

    for entry in [*recipe.operators, *recipe.priors, *recipe.data_terms]:
        for name, path in getattr(entry, "files", {}).items() if getattr(entry, "place", ()) else ():
            holder = data
            for step in entry.place:  # type: ignore[union-attr]
                holder[step] = {"type": holder[step]} if isinstance(holder[step], str) else holder[step]
                holder = holder[step]
            holder[name] = seen_from_folder(path)
    named = {"noise": recipe.noise_file, "start": recipe.start_file}
    named |= {key: Path(given) for key in ("dark", "flat") if isinstance(given := getattr(recipe.options, key), str)}
    data |= {key: seen_from_folder(path) for key, path in named.items() if path}
    return yaml.safe_dump({"version": FORMAT_VERSION} | data, sort_keys=False, allow_unicode=True)
