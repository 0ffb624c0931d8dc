"""Tables of numbers in text, as editors and spreadsheets of any country save them."""

import csv
import os
import re
import unicodedata

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import PnpError

from .disk import PathLike
from .text import read_text

MAX_TABLE_BYTES = 2**25

_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMENT = re.compile(r"#(?!N/[ADB]\b|NV\b|[¡¿]?[A-Z/0]+[!?]).*")  # spreadsheets write errors as #N/A or #DIV/0!
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_DASHES = dict.fromkeys(map(ord, "−–"), "-")


def read_table(path: PathLike) -> Array:
    """The rows of a text file as a 2-D float64 array."""
    name = os.fspath(path)
    lines = _lines(read_text(path, limit=MAX_TABLE_BYTES))
    if not lines:
        raise PnpError(f"{name}: the file holds no numbers.")
    separator = _separator("\n".join(lines.values()))
    rows = {number: _cells(line, separator) for number, line in lines.items()}
    margin = min(next((i for i, cell in enumerate(cells) if cell), 0) for cells in rows.values())
    rows = {number: cells[margin:] for number, cells in rows.items()}
    _check_cells(name, rows)
    _check_one_reading(name, rows, separator)
    return np.array([[float(cell.replace(",", ".")) for cell in cells] for cells in rows.values()])


def _lines(text: str) -> dict[int, str]:
    """The lines that hold something, by number, without comments and Excel's `sep=` line."""
    plain = text.translate(_INVISIBLE | _DASHES)
    if not plain.isascii():  # only spaces and full-width forms: NFKC as a whole would turn 10² into 102
        odd = (c for c in set(plain) if c.isspace() or unicodedata.east_asian_width(c) == "F")
        plain = plain.translate({ord(c): unicodedata.normalize("NFKC", c) for c in odd})
    lines = enumerate(_COMMENT.sub("", plain).split("\n"), 1)
    return {n: line for n, line in lines if line.strip(' \t\f,;"') and not re.match(r'"?sep=.?"?\W*$', line, re.I)}


def _separator(text: str) -> str | None:
    """The mark between cells, or None for white space. Beside any other separator a comma is a decimal comma."""
    if re.search(r";[^\n]*\d", text):
        return ";"
    if re.search(r'[\d."] +["+\-.\d]', text):
        return None
    if re.search(r'[\d."] *\t[ \t]*["+\-.\d]', text):
        return "\t"
    if ";" in text and not re.search(r",[^\n]*,|\.", text):
        return ";"
    return "," if "," in text else None


def _cells(line: str, separator: str | None) -> list[str]:
    line = line.rstrip(" \t,;")
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:  # a cell of absurd length
        return [line]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _check_cells(name: str, rows: dict[int, list[str]]) -> None:
    first = min(rows)
    for number, cells in rows.items():
        for column, cell in enumerate(cells, 1):
            if not cell:
                raise PnpError(f"{name}:{number}: column {column} is empty. Write 0 there.")
            if not _NUMBER.fullmatch(cell):
                raise PnpError(
                    f"{name}:{number}: {cell[:30]!r} in column {column} is not a number. Separate numbers by commas, "
                    "semicolons, tabs or spaces, and start titles and headers with #."
                )
        if len(cells) != len(rows[first]):
            raise PnpError(
                f"{name}:{number}: this row has {len(cells)} numbers, but line {first} has {len(rows[first])}."
            )


def _check_one_reading(name: str, rows: dict[int, list[str]], separator: str | None) -> None:
    """Refuse tables that would read without complaint, but probably not as they were meant."""
    first = min(rows)
    head = rows[first]
    point, comma = (next((n for n, cells in rows.items() if mark in "".join(cells)), None) for mark in ".,")
    if point and comma:
        raise PnpError(
            f"{name}:{comma}: a number here has a comma, and one on line {point} a point. "
            "Use one decimal mark, and none for thousands."
        )
    # 1,400 among whole numbers is probably 1400. So is 1.400: a program that pads with zeros pads every cell.
    marked = [(n, cell) for n, cells in rows.items() for cell in cells if "." in cell or "," in cell]
    grouped = all(_THOUSANDS.fullmatch(cell) for _, cell in marked)
    suspects = [(n, cell) for n, cell in marked if grouped and (comma or cell.endswith("0"))]
    if suspects and any(cell.isdigit() and cell.strip("0") for cells in rows.values() for cell in cells):
        number, cell = suspects[0]
        raise PnpError(
            f"{name}:{number}: '{cell}' may have a decimal mark or a thousands mark. "
            f"Write {cell}0 or {re.sub('[.,]', '', cell)}."
        )
    pairs = separator == "," and len(head) == 2 and not (point or comma)
    if pairs and (all(a == "0" for a, _ in rows.values()) or any(re.match(r"0\d", b) for _, b in rows.values())):
        raise PnpError(
            f"{name}:{first}: '{','.join(head)}' may be one number or two. "
            "Write decimal points, or put semicolons between the columns."
        )
    if (point or comma) and len(head) > 2 and head == [str(column) for column in range(len(head))]:
        raise PnpError(
            f"{name}:{first}: this row looks like column numbers. Remove it, or write 0.0 if it belongs to the table."
        )
