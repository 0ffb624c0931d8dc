"""The ways to say what the data term is: a name, an entry, an instance, or a list with one for each frame."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import ArgumentError
from ..core.solver import DataTerm
from ..solvers import LeastSquares, Poisson, Transmission
from ..solvers.data_terms.by_frame import ByFrame
from .document import Document
from .entries import Entry
from .options import Options

Named = tuple[Entry | DataTerm, ...]


def read_data_terms(given: Any, document: Document | None = None) -> Named:
    """Without a `document`, they come from Python."""
    listed = isinstance(given, list | tuple)
    document = document or Document("restore", Path(), {}, {})

    def read(value: Any, *place: int) -> Entry | DataTerm:
        if isinstance(value, DataTerm):
            return value
        entry = Entry.read("data term", value, document, ("data_term", *place))
        entry.check()
        return entry

    return () if given is None else tuple(map(read, given, range(len(given)))) if listed else (read(given),)


def data_term_of(options: Options, named: Named) -> DataTerm | None:
    """None stands for least squares. The recipe's own keys for a camera fill in those that the term leaves open."""
    camera = {key: value for key in ("gain", "offset", "read_noise") if (value := getattr(options, key)) is not None}
    terms = [one if isinstance(one, DataTerm) else one.build() for one in named]
    for key in camera:
        if not any(isinstance(term, Poisson | Transmission) and hasattr(term, key) for term in terms):
            raise ArgumentError(f"'{key}' describes counted photons, so it needs 'data_term: poisson'.", key)

    def filled(term: Any) -> Any:
        is_counted = isinstance(term, Poisson | Transmission)
        return (
            replace(term, **{key: value for key, value in camera.items() if hasattr(term, key)}) if is_counted else term
        )

    if terms[1:]:
        return ByFrame(tuple(map(filled, terms)))
    return None if not terms or type(terms[0]) is LeastSquares else filled(terms[0])
