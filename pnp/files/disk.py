"""Opening files to read, and writing them so that nothing is lost."""

import json
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pnp.core.errors import PnpError, WorkError
from pnp.core.machine.interrupts import stop_if_interrupted, to_the_end, watching

PathLike = str | os.PathLike[str]

_TIDY_TRIES, _TIDY_PAUSE = 20, 0.2


def cause(error: BaseException) -> str:
    """What an exception says, on one line and ready to stand inside a sentence."""
    text = error.strerror.lower() if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split())[:200].rstrip(".") or type(error).__name__


@contextmanager
def open_input(path: PathLike) -> Iterator[BinaryIO]:
    """The file, open for reading. Whatever the system refuses becomes a PnpError that names it."""
    name = os.fspath(path)
    if os.path.isdir(name):
        raise PnpError(f"{name}: this is a folder, not a file.")
    try:
        with open(name, "rb") as file:
            yield file
    except (FileNotFoundError, NotADirectoryError):
        raise PnpError(f"{name}: no such file.") from None
    except OSError as error:
        raise PnpError(f"{name}: cannot be read: {cause(error)}.") from None


@contextmanager
def atomic_write(path: PathLike, overwrite: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete. Missing folders are made."""
    target = Path(os.path.realpath(path))  # a link stays a link, and the file behind it is replaced
    draft = _draft_beside(target)

    def tidy() -> None:
        with suppress(OSError):
            draft.unlink()

    with _writing(path, tidy):
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device, not a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "x+b") as file:
            with suppress(OSError):  # there may be no old file, and some file systems have no modes
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        stop_if_interrupted()
        if not overwrite:
            with suppress(OSError):  # some file systems have no links
                os.link(draft, target)  # which, unlike renaming, fails if the name is taken
                return
            _check_still_free(target)
        os.replace(draft, target)


@contextmanager
def atomic_folder(path: PathLike, overwrite: bool = True) -> Iterator[Path]:
    """A folder that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    draft, old = _draft_beside(target), _draft_beside(target)

    def tidy() -> None:
        if old.exists() and not target.exists():
            old.rename(target)
        # Zarr's own thread may still be writing the last chunks, and makes their folders anew.
        for _ in range(_TIDY_TRIES):
            if not draft.exists():
                break
            shutil.rmtree(draft, ignore_errors=True)
            time.sleep(_TIDY_PAUSE)
        shutil.rmtree(old, ignore_errors=True)

    def check_replaceable() -> None:
        if target.exists() and not holds_one_picture(target):
            raise OSError("it is in the way, and is no Zarr store of one picture")

    with _writing(path, tidy):
        check_replaceable()
        draft.mkdir(parents=True)
        yield draft
        stop_if_interrupted()
        if not overwrite:
            _check_still_free(target)
        elif target.exists():
            check_replaceable()
            target.rename(old)
        draft.rename(target)


def _draft_beside(target: Path) -> Path:
    return target.parent / f".pnp-{secrets.token_hex(8)}.part"


def _check_still_free(target: Path) -> None:
    if target.exists():
        raise OSError("something else has written it meanwhile, and that is kept. Choose another name, or overwrite")


@contextmanager
def _writing(path: PathLike, tidy: Callable[[], None]) -> Iterator[None]:
    with watching():
        try:
            yield
        except OSError as error:
            raise WorkError(f"{os.fspath(path)}: cannot be written: {cause(error)}.") from None
        finally:
            to_the_end(tidy)


def holds_one_picture(store: Path) -> bool:
    """Only such a Zarr store may be replaced: any other folder may hold more than an old result."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (store / ".zgroup").is_file():
            return "multiscales" in json.loads((store / ".zattrs").read_bytes())
        if (store / ".zarray").is_file():
            return True
        node = json.loads((store / "zarr.json").read_bytes())
        return node["node_type"] == "array" or "multiscales" in node["attributes"]["ome"]
    return False
