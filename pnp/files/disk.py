"""Opening files to read, and writing them so that nothing is lost."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pnp.core.errors import PnpError, WorkError

PathLike = str | os.PathLike[str]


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
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete. Missing folders are made."""
    target = Path(os.path.realpath(path))  # a link stays a link, and the file behind it is replaced
    draft = target.parent / f".pnp-{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device, not a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "x+b") as file:
            with suppress(OSError):  # there may be no old file, and some file systems have no modes
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise WorkError(f"{os.fspath(path)}: cannot be written: {cause(error)}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """A folder that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    draft, old = (target.with_name(f".pnp-{secrets.token_hex(8)}.part") for _ in range(2))
    try:
        if target.exists() and not holds_one_picture(target):
            raise OSError("it is in the way, and is no Zarr store of one picture")
        draft.mkdir(parents=True)
        yield draft
        if target.exists():
            target.rename(old)
        draft.rename(target)
    except OSError as error:
        raise WorkError(f"{os.fspath(path)}: cannot be written: {cause(error)}.") from None
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)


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
