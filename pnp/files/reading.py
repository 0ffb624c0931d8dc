"""Reading pictures and arrays, whatever their files are called."""

import logging
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

from pnp.core.arrays import Array
from pnp.core.errors import PnpError, PnpWarning, naming

from . import formats, npy
from .disk import PathLike, cause, open_input
from .limits import Unreadable
from .picture import Picture

_QUIET = threading.RLock()  # warning and logging filters belong to the whole process


def read_picture(path: PathLike, *, axes: str | None = None) -> Picture:
    """Every page of a file, with the alpha, profile and tags that `write_image` carries over.

    `axes` override those that the file states.
    """
    name = os.fspath(path)
    notes: list[str] = []
    with open_input(path) as file:
        format = detect(file, name)
        if format is None:
            raise PnpError(f"{name}: this is not a {formats.NAMES} file. Convert it to one of these.")
        read = format.function("read")
        with _decoding(name, format):
            picture: Picture = read(file, notes)
    if format.bits:  # such formats hold nothing but grey and RGB
        picture = replace(picture, axes="YXS"[: picture.pages[0].ndim])
    if axes is not None:
        with naming(name):
            picture = picture.with_axes(axes)
    elif (count := picture.pages[0].ndim) > 3:
        raise PnpError(f"{name}: the array has {count} axes. Say what they are with axes= or --axes, such as TCYX.")
    for note in notes:
        warnings.warn(f"{name}: {note}", PnpWarning, stacklevel=2)
    return picture


def read_image(path: PathLike) -> Array:
    """One picture's colours, (H, W) or (H, W, C), in the file's own dtype, turned as shown and without alpha."""
    return read_page(path)[0]


def read_page(path: PathLike) -> tuple[Array, Array | None]:
    """The colours and alpha of a file that has one page."""
    picture = read_picture(path)
    if len(picture.pages) > 1:
        raise PnpError(
            f"{os.fspath(path)}: this is a stack of {len(picture.pages)} pages, where one picture is needed. "
            "pnp.read_picture reads all its pages."
        )
    return picture.pages[0], picture.alphas[0]


def read_array(path: PathLike) -> Array:
    """The real numbers in a .npy file, of any shape."""
    name = os.fspath(path)
    with open_input(path) as file:
        if detect(file, name) is not formats.NPY:
            raise PnpError(f"{name}: this is not a .npy file. Write the array with numpy.save.")
        with _decoding(name, formats.NPY):
            return npy.load(file)


def detect(file: BinaryIO, name: str) -> formats.Format | None:
    start = file.read(formats.SIGNATURE_BYTES)
    if not start:
        raise PnpError(f"{name}: the file is empty.")
    file.seek(0)
    return formats.by_content(start)


@contextmanager
def _decoding(name: str, format: formats.Format) -> Iterator[None]:
    """Keep the codecs silent, and turn their many kinds of exception into one line."""
    reader = threading.get_ident()
    lost: list[str] = []

    def intercept(record: logging.LogRecord) -> bool:
        # tifffile only logs that a stack breaks off, and returns the pages before the break.
        message = record.getMessage()
        if record.thread == reader and record.levelno >= logging.ERROR and "TiffPages" in message:
            lost.append(message.rpartition("> ")[2])
        return record.thread != reader

    loggers = [logging.getLogger(codec) for codec in ("tifffile", "imagecodecs")]
    with _QUIET, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"PIL|tifffile|imagecodecs|numpy|pnp\.files")
        try:
            for logger in loggers:
                logger.addFilter(intercept)
            yield
            if lost:
                raise ValueError(lost[0])
        except Unreadable as error:
            raise PnpError(f"{name}: {error}") from None
        except MemoryError:
            raise PnpError(f"{name}: there is not enough memory to read it.") from None
        except Exception as error:
            raise PnpError(
                f"{name}: the {format.name} file is truncated, damaged or of an unsupported kind ({cause(error)})."
            ) from error
        finally:
            for logger in loggers:
                logger.removeFilter(intercept)
