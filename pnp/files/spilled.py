"""A volume that waits on disk. A file gives and takes planes, and a tile is a column through all of them."""

import tempfile
from typing import Any

import numpy as np

from ..core.arrays import Array, Shape
from ..core.errors import WorkError
from .disk import cause


class Spilled:
    """A volume in a file that has no name, and so is gone when the process is, however that ends."""

    def __init__(self, shape: Shape, dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype, self.ndim = shape, np.dtype(dtype), len(shape)
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lives as long as the volume
        self._row = shape[2] * self.dtype.itemsize

    def __del__(self) -> None:
        self._file.close()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:, :, :], dtype)

    def __getitem__(self, index: Any) -> Array:
        planes, rows, columns = self._box(index)
        return np.stack([self._rows(plane, rows)[:, columns].copy() for plane in planes])[self._dropped(index)]

    def __setitem__(self, index: Any, values: Array) -> None:
        planes, rows, columns = self._box(index)
        for plane, part in zip(planes, values.reshape(len(planes), len(rows), -1), strict=True):
            whole = self._rows(plane, rows)
            whole[:, columns] = part
            self._file.seek((plane * self.shape[1] + rows.start) * self._row)
            try:
                whole.tofile(self._file)
            except OSError as error:
                raise WorkError(
                    f"cannot keep a volume in {tempfile.gettempdir()}: {cause(error)}. Set TMPDIR to a larger folder."
                ) from None

    def _rows(self, plane: int, rows: range) -> Array:
        """What is yet to be written is zero."""
        whole = np.zeros((len(rows), self.shape[2]), self.dtype)
        self._file.seek((plane * self.shape[1] + rows.start) * self._row)
        self._file.readinto(whole.view(np.uint8).data)
        return whole

    def _box(self, index: Any) -> tuple[range, range, slice]:
        box: tuple[slice, ...] = index if isinstance(index, tuple) else np.s_[index : index + 1, :, :]
        planes, rows, columns = box
        return range(self.shape[0])[planes], range(self.shape[1])[rows], columns

    def _dropped(self, index: Any) -> Any:
        return ... if isinstance(index, tuple) else 0
