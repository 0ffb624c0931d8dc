"""Opening HDF5, and the few things that its layouts share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pnp.core.errors import missing_extra

from ..decoding import decoding
from ..disk import PathLike
from ..formats import HDF5


@contextmanager
def opened(path: PathLike) -> Iterator[Any]:
    with decoding(os.fspath(path), HDF5):
        try:
            import h5py
        except ImportError:
            raise missing_extra("reading HDF5", "hdf5") from None
        # Locks fail on read-only and network drives.
        with h5py.File(path, "r", locking=False) as file:
            yield file


def text(value: Any) -> str:
    """An attribute's or a dataset's string, however it is stored."""
    value = value[()] if hasattr(value, "shape") else value
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
