"""Keeping the codecs silent, and turning their many kinds of exception into one line."""

import logging
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from pnp.core.errors import PnpError, WorkError, naming

from .disk import cause
from .formats import CFL, TIFF, ZARR, Format
from .limits import Unreadable
from .picture import Picture

_QUIET = threading.RLock()  # warning and logging filters belong to the whole process


@contextmanager
def decoding(name: str, format: Format) -> Iterator[None]:
    reader = threading.get_ident()
    lost: list[str] = []

    def intercept(record: logging.LogRecord) -> bool:
        # tifffile only logs that a stack breaks off, and returns the pages before the break.
        message = record.getMessage()
        if record.thread == reader and record.levelno >= logging.ERROR and "TiffPages" in message:
            lost.append(message.rpartition("> ")[2])
        return record.thread != reader

    loggers = [logging.getLogger(codec) for codec in ("tifffile", "imagecodecs")]
    with _QUIET, warnings.catch_warnings(), naming(name):
        warnings.filterwarnings(
            "ignore", module=r"PIL|tifffile|imagecodecs|numpy|astropy|nibabel|zarr|numcodecs|pnp\.files"
        )
        try:
            for logger in loggers:
                logger.addFilter(intercept)
            yield
            if lost:
                raise ValueError(lost[0])
        except PnpError:
            raise
        except Unreadable as error:
            raise PnpError(str(error)) from None
        except MemoryError:
            raise WorkError("there is not enough memory to read it.") from None
        except Exception as error:
            if isinstance(error, ImportError) or not _libraries_work(format):
                raise WorkError(
                    f"the libraries that read {format.name} do not work as they are installed ({cause(error)}). "
                    "The file may be sound. Reinstall pnp with: pip install --upgrade --upgrade-strategy eager ."
                ) from error
            raise PnpError(
                f"the {format.name} file is truncated, damaged or of an unsupported kind ({cause(error)})."
            ) from error
        finally:
            for logger in loggers:
                logger.removeFilter(intercept)


def _libraries_work(format: Format) -> bool:
    """Whether a small picture can be written and read again, where pnp writes the format."""
    if format.writer is None or format is CFL:
        return True
    picture = Picture((np.zeros((8, 8), np.uint8 if format.bits else np.float32),))
    plain = (False,) if format in (TIFF, ZARR) else ()
    try:
        with tempfile.TemporaryDirectory() as folder:
            if format is ZARR:
                format.write(Path(folder), picture, *plain)
                format.read(folder, None, False)
            else:
                with open(Path(folder, "trial"), "w+b") as file:
                    format.write(file, picture, *plain)
                with open(Path(folder, "trial"), "rb") as file:
                    format.read(file, [])
    except Exception as error:
        return isinstance(error, OSError) and error.errno is not None  # a full disk says nothing of them
    return True
