"""Which files go in, and where each comes out."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from pnp.core.errors import PnpError, warn

from .disk import PathLike, cause, holds_one_picture
from .formats import DNG, EXTENSIONS, NAMES, ONLY_READ, WRITTEN, by_extension, extension_of, is_zarr
from .raw import RAW_EXTENSIONS


def list_images(folder: PathLike, also: tuple[str, ...] = (), name_the_rest: bool = False) -> list[Path]:
    """The image files and Zarr stores directly in `folder`, and the files that end in `also`, by name."""
    name = os.fspath(folder)
    try:
        entries = sorted(Path(folder).iterdir())
    except FileNotFoundError:
        raise PnpError(f"{name}: no such folder.") from None
    except OSError as error:
        raise PnpError(f"{name}: cannot be listed as a folder: {cause(error)}.") from None
    images = []
    for path in (path for path in entries if not path.name.startswith(".")):
        if is_zarr(path) or (extension_of(path) in (*EXTENSIONS, *also) and not os.path.isdir(path)):
            images.append(path)
        elif name_the_rest and not (path.suffix == ".hdr" and path.with_suffix(".cfl") in entries):
            reason = "subfolders are not searched" if os.path.isdir(path) else "pnp reads no files of this extension"
            warn(f"{path}: left out, since {reason}.")
    if not images:
        raise PnpError(f"{name}: the folder holds no {NAMES} files. Its subfolders are not searched.")
    return images


def plan_outputs(
    inputs: Iterable[PathLike],
    output: PathLike,
    *,
    overwrite: bool = False,
    skip_existing: bool = False,
    floats: bool = False,
    kept: Mapping[Path, str] | None = None,
) -> list[tuple[Path, Path]]:
    """Pair each input file with its output, refusing whatever would fail or lose data later. Nothing is created.

    `kept` are further files that the work reads, each with what it is.
    """
    given = [Path(path) for path in inputs]
    if not given:
        raise PnpError("no input files were given.")
    if len(given) == 1 and not os.path.exists(given[0]):
        raise PnpError(f"{given[0]}: no such file or folder.")
    sources = [
        file for path in given for file in (list_images(path, RAW_EXTENSIONS, True) if _is_folder(path) else [path])
    ]
    several = len(given) > 1 or _is_folder(given[0])
    slash = os.fspath(output).endswith(("/", os.sep))
    if is_zarr(output) and not several:
        pairs = [(sources[0], Path(output))]
    elif (
        slash
        or os.path.isdir(output)
        or (several and (is_zarr(output) or extension_of(output) not in (*EXTENSIONS, *DNG.extensions)))
    ):
        pairs = [(source, Path(output, _output_name(source, floats))) for source in sources]
    elif several:
        raise PnpError(
            f"{os.fspath(output)}: several inputs, or a folder, need a folder as the output, and this names a file. "
            "If it is meant as a folder, end it with a slash."
        )
    else:
        if (format := by_extension(output)).bits and floats:
            raise PnpError(
                f"{os.fspath(output)}: {format.name} holds no floats. Write .tif, .exr, .fits, .zarr or .npy."
            )
        pairs = [(sources[0], Path(output))]
    _check_distinct(pairs)
    check_apart([target for _, target in pairs], kept or {})
    if skip_existing:
        pairs = [(source, target) for source, target in pairs if _is_folder(target) or not os.path.exists(target)]
    for _, target in pairs:
        check_target(target, overwrite, among_several=several)
    return pairs


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path) and not is_zarr(path)


def _output_name(source: Path, floats: bool) -> str:
    """The input's name, with another extension where its own names no format that can be written."""
    suffix = extension_of(source)
    if is_zarr(source):
        return source.name if suffix == ".zarr" else f"{source.absolute().name}.zarr"
    new = suffix if suffix in WRITTEN else ONLY_READ.get(suffix, ".tif")
    new = ".tif" if floats and WRITTEN[new].bits else new
    return source.name if new == suffix else source.stem.removesuffix(new) + new


def _identity(path: Path) -> object:
    """Equal for two paths to one file, through symbolic and hard links, whether or not it exists yet."""
    try:
        status = path.stat()
        if status.st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    except OSError:
        pass
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("darwin", "win32") else real


def _check_distinct(pairs: list[tuple[Path, Path]]) -> None:
    inputs = {_identity(source): source for source, _ in pairs}
    stores = {Path(os.path.realpath(source)): source for source, _ in pairs if is_zarr(source)}
    around = {folder: source for real, source in stores.items() for folder in real.parents}
    taken: dict[object, Path] = {}
    for source, target in pairs:
        identity = _identity(target)
        if identity in inputs:
            raise PnpError(f"{target}: the output is the input {inputs[identity]}. Write somewhere else.")
        written = Path(os.path.realpath(target))
        if store := around.get(written) or next(filter(None, map(stores.get, written.parents)), None):
            raise PnpError(f"{target}: the output and the input {store} lie in one another. Write somewhere else.")
        if identity in taken:
            raise PnpError(
                f"{target}: both {taken[identity]} and {source} would be written here. "
                "Rename one, or run them separately."
            )
        taken[identity] = source


def check_apart(targets: Iterable[Path], kept: Mapping[Path, str]) -> None:
    """Refuse an output that is one of the `kept` files, whether or not it may overwrite."""
    roles = {_identity(path): role for path, role in kept.items()}
    for target in targets:
        if role := roles.get(_identity(target)):
            raise PnpError(f"{target}: this is also the {role}, which would be lost. Write somewhere else.")


def check_target(target: Path, overwrite: bool, among_several: bool = False) -> None:
    """Refuse a file that could not, or may not, be written."""
    try:
        target.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise PnpError(f"{target}: cannot be written: {cause(error)}.") from None
    else:
        if not target.is_file() and not (target.suffix.lower() == ".zarr" and holds_one_picture(target)):
            raise PnpError(f"{target}: this is a folder or a device, so no file can be written in its place.")
        if not overwrite:
            rest = " To do only the inputs that have no output yet, pass --skip-existing." if among_several else ""
            raise PnpError(
                f"{target}: the file exists.{rest} To replace it, pass --overwrite (in Python, overwrite=True)."
            )
    folder = next(parent for parent in Path(os.path.realpath(target)).parents if os.path.exists(parent))
    if not folder.is_dir():
        raise PnpError(f"{target}: cannot be written, since {folder} is a file, not a folder.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PnpError(f"{target}: the folder {folder} is not writable.")
