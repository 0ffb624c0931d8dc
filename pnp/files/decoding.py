"""Keeping the codecs silent, and turning their many kinds of exception into one line."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pnp.core.errors import PnpError, WorkError, naming

from .disk import cause
from .formats import Format
from .limits import Unreadable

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
        warnings.filterwarnings("ignore", module=r"PIL|tifffile|imagecodecs|numpy|astropy|zarr|numcodecs|pnp\.files")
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
            raise PnpError(
                f"the {format.name} file is truncated, damaged or of an unsupported kind ({cause(error)})."
            ) from error
        finally:
            for logger in loggers:
                logger.removeFilter(intercept)
