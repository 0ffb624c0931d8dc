"""Handing a picture in memory to the active `dask.distributed` client."""

import sys
from dataclasses import replace
from typing import Any

from ..files.deferred import CHUNK
from ..restoration.planes import Planes
from ..restoration.result import Result
from ..restoration.task import Task
from ..restoration.volume import VolumeTask


def active_client() -> Any:
    """Without its module loaded, there can be none."""
    try:
        return sys.modules["distributed"].default_client() if "distributed" in sys.modules else None
    except ValueError:
        return None


def spread(planes: Planes, tasks: list[Task]) -> list[Result]:
    """Each plane of a stack is one Dask task. A lone picture is one for each tile, if its operator is local."""
    import dask
    import dask.array

    if len(tasks) > 1 or tasks[0].operator.reach is None:
        pairs = zip(tasks, planes.images, strict=True)
        return list(dask.compute(*(dask.delayed(task.run)(image) for task, image in pairs)))
    image = planes.images[0]
    result = tasks[0].run(
        dask.array.from_array(
            image,
            (-1, CHUNK, CHUNK) if isinstance(tasks[0], VolumeTask) else (CHUNK, CHUNK, *image.shape[2:]),
            name=False,
        )
    )
    return [replace(result, image=dask.compute(result.image)[0])]
