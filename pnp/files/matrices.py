"""The files of operators that are given by their numbers."""

import os
import zipfile
from typing import Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import PnpError

from .disk import PathLike, open_input
from .reading import read_array, read_picture
from .samples import full_scale
from .tables import read_table

_TEXT = (".txt", ".csv", ".tsv")


def read_matrix(path: PathLike) -> Any:
    """A dense one from .npy or text, or a sparse one as `scipy.sparse.save_npz` writes it."""
    name = os.fspath(path)
    if name.lower().endswith(_TEXT):
        return read_table(path)
    with open_input(path) as file:
        if not zipfile.is_zipfile(file):
            return read_array(path)
        from scipy import sparse

        try:
            file.seek(0)
            matrix = sparse.load_npz(file)
            if hasattr(matrix, "check_format"):
                # An index out of range would be read beyond the array.
                matrix.check_format(full_check=True)
        # Zip, NumPy and SciPy each have their own errors for a damaged file.
        except Exception as error:
            raise PnpError(
                f"{name}: this is no sparse matrix as scipy.sparse.save_npz writes one ({str(error)[:80]}). "
                "Save a dense matrix as .npy."
            ) from None
    return matrix


def read_counts(path: PathLike) -> Array:
    """The numbers themselves, from a picture or a stack, an array or a table."""
    name = os.fspath(path).lower()
    if name.endswith((*_TEXT, ".npy")):
        return read_table(path) if name.endswith(_TEXT) else read_array(path)
    return read_picture(path).array


def read_gains(path: PathLike) -> Array:
    """A picture's integers are fractions of its white. Other files hold the numbers themselves."""
    gains = read_counts(path)
    is_picture = gains.dtype.kind in "ui" and not os.fspath(path).lower().endswith(".npy")
    return gains / np.float32(full_scale(gains)) if is_picture else gains
