"""Restoring the part of a picture that is in view, as the whole picture's solve would."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError
from ..core.operator import with_margin
from ..estimation.sampling import ALIGNMENT
from ..files import Picture
from ..language.spec import RecipeSpec
from ..restoration.executor import Observer, execute
from ..restoration.planes import Planes
from ..restoration.result import Result
from ..restoration.stated import for_mosaic
from ..restoration.task import Task

Box = tuple[slice, slice]

# Pixels beyond the priors' reach, so that even the view's edge agrees with the whole picture.
_SPARE = 12


@dataclass(frozen=True, eq=False)
class Preview:
    """Its pictures are in the input's own units."""

    result: Result
    pictures: dict[str, Array]
    #: The input's pixel at which they begin, and how many of theirs go on one of those.
    corner: tuple[int, int]
    zoom: int


@dataclass
class Previewer:
    """What is estimated comes from the whole plane, and is kept while only the view or the priors change."""

    picture: Picture
    _prepared: dict[Any, Any] = field(default_factory=dict)

    def restore(self, spec: RecipeSpec, place: dict[str, int], box: Box, stamp: Any, observe: Observer) -> Preview:
        """`place` picks the plane. `stamp` differs whenever anything that `spec` was filled with does."""
        spec = for_mosaic(spec, self.picture.metadata.mosaic)[0] if self.picture.metadata.mosaic else spec
        task = Task.of(spec)
        if task.operator.traits.frames:
            raise PnpError("this recipe makes one picture of all the frames, so it has no preview. Restore the file.")
        planes = Planes.of(self.picture, task=task)
        letters = planes.letters or "".join(place)
        index = int(np.ravel_multi_index([place.get(one, 0) for one in letters], planes.grid)) if planes.grid else 0
        key = (
            index,
            stamp,
            repr(
                {name: one for name, one in spec.document.data.items() if name not in ("priors", "solver", "smoothing")}
            ),
        )
        if key not in self._prepared:
            own = planes.tasks(replace(task, options=replace(task.options, smoothing=1.0)))[index]
            self._prepared = {key: (own, *own.prepared(planes.images[index]))}
        own, job, observation = self._prepared[key]
        options = replace(own.options, smoothing=task.options.smoothing)
        terms = tuple(term for term in task.terms if term.weight > 0)
        own, job = replace(own, options=options), replace(job, terms=terms, solver=task.solver, options=options)
        if job.cleaner:
            job = replace(job, cleaner=(replace(job.cleaner[0], terms=terms, options=options), job.cleaner[1]))
        operator, corner, inner = observation.operator, (0, 0), np.s_[:, :]
        if operator.reach is not None:
            halo = _SPARE + math.ceil(
                operator.reach + max((term.prior.reach for term in terms), default=0) / operator.zoom
            )
            sides = observation.values.shape[observation.axes - 2 : observation.axes]
            lines = [
                slice(max(one.start - halo, 0) // ALIGNMENT * ALIGNMENT, min(one.stop + halo, n))
                for one, n in zip(box, sides, strict=True)
            ]
            corner, zoom = (box[0].start, box[1].start), operator.zoom
            inner = tuple(
                slice((one.start - part.start) * zoom, (one.stop - part.start) * zoom)
                for one, part in zip(box, lines, strict=True)
            )  # type: ignore[assignment]
            lines = [slice(0, observation.values.shape[0])] * (observation.axes - 2) + lines
            window = tuple(np.r_[part] for part in lines)
            job, observation = (
                job.settled(observation).within(window),
                observation.within(window, np.asarray(observation.values[*lines])),
            )
        result = own.finished(job, observation, observation.values, *execute(job, observation, observe=observe))
        unit = 1.0 if job.scaling.source.kind in "fc" else job.scaling.data_range
        pictures = {"result": np.abs(result.image) if result.image.dtype.kind == "c" else result.image * unit}
        if operator.traits.period is not None:
            seen = observation.operator.forward(with_margin(np.nan_to_num(pictures["result"]), observation.operator))
            removed = observation.values - seen.reshape(observation.values.shape)
            pictures["removed"] = observation.in_result(
                removed if observation.holes is None else np.where(observation.holes, 0, removed)
            )
        if result.error is not None:
            pictures["error"] = result.error * unit
        depth = () if observation.spacing is None else (min(place.get("Z", 0), len(result.image) - 1),)
        return Preview(result, {name: one[depth][inner] for name, one in pictures.items()}, corner, operator.zoom)
