"""`restore`, and the checks of its arguments."""

from collections.abc import Iterable
from typing import Any

from ..core.arrays import as_numbers
from ..core.errors import PnpError
from ..core.operator import Operator
from ..core.part import Key
from ..core.prior import Prior, Term
from ..core.solver import Solver
from ..language.data_terms import data_term_of, read_data_terms
from ..language.noise import parse_noise
from ..language.options import Options
from ..language.spec import load_spec
from ..operators import Identity, Mask
from ..solvers import HQS
from . import planes
from .executor import Callback
from .result import Result
from .task import Task

_OPERATOR, _SOLVER = Key("operator", Operator), Key("solver", Solver)


def restore(
    image: Any,
    operator: Operator | None = None,
    priors: Iterable[Prior | Term] | Prior | Term | None = None,
    *,
    noise: Any = "auto",
    axes: str | None = None,
    missing: Any = None,
    solver: Solver | None = None,
    data_range: float | None = None,
    saturation: float | None = None,
    linear_light: bool = False,
    tile_size: int | None = None,
    smoothing: float = 1.0,
    jpeg: bool = True,
    callback: Callback | None = None,
    data_term: Any = None,
    background: float | str | None = None,
    gain: float | None = None,
    offset: float | None = None,
    read_noise: float | None = None,
    volume: bool | None = None,
    spacing: Any = None,
    start: Any = None,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
    samples: int | None = None,
) -> Result:
    """Find the scene x that minimises λ/2 ‖image − operator x‖² + Σ τᵢ Rᵢ(x).

    Args:
        image: An array from NumPy or Dask, or a `Picture`. Integers come back as floats on [0, 1]; floats keep
            their units. Values may be complex.
        operator: What the camera did. By default, it only added noise.
        priors: Priors, or `Term`s that weigh them. By default, those of the recipe `default`.
        noise: A standard deviation as a fraction of `data_range`; one for each value or frame; "poisson:PEAK,SIGMA";
            or, to estimate it, "poisson" or "auto".
        axes: A letter for each axis, unless the image is (H, W) or (H, W, C): T time, Z depth, C unrelated channels,
            Y, X, and S the samples of an RGB pixel. Each plane is solved by itself, but see `across`.
        missing: Holes in the measurement, which are filled: a mask; "nan" for the pixels that are NaN or infinite;
            or "auto" for those, hot and dead pixels, cosmic rays and borders of zeros.
        solver: By default, `HQS()`.
        data_range: Full scale, in the image's units.
        saturation: The fraction of full scale from which a blurred pixel counts as clipped.
        linear_light: Whether the image is in sRGB and the operator acted on the light behind it.
        tile_size: The side of the tiles in which a large image is solved.
        smoothing: Below 1 keeps more detail and noise, and above 1 smooths more. It multiplies the noise.
        jpeg: Whether to remove a JPEG's damage, as a `Picture` states it or as 8-bit pixels show it.
        callback: Called as `callback(iteration, image)` after each iteration. It stops the solver by
            returning true. Since it sees the whole image, that is then solved in one piece. In a stack it
            sees, and stops, one plane at a time.
        data_term: "least_squares", the default; "poisson" for counted photons; "robust" for wild values;
            "transmission" for counts behind an absorber; a `DataTerm`; or a list with one for each frame of a `Stack`.
        background: The level under the scene, in the image's units. With "poisson" it is found unless it is given.
        gain: For "poisson", the counts for one photon. By default it is estimated, as are the next two.
        offset: The counts for no photon.
        read_noise: The σ of those.
        volume: Whether the planes along Z are solved together. By default they are if the kernel has a depth.
        spacing: The size of a voxel along Z, Y and X, or of a pixel, in micrometres. By default, a Picture's own.
        start: The first estimate, laid out and scaled as the result is. By default it is found.
        across: The axes, of T, Z and C, along which each plane is restored with the help of its neighbours.
        stripes: "rows", "columns" or "auto": an offset for each is found and taken off.
        dark: What the camera gives with no light: a number, a frame, several to average, or a file. It is taken off.
        flat: The same with even light. The image is divided by it.
        samples: So many further solves give `error`, a σ for each pixel. 8 is enough.
    """
    checked = _OPERATOR.check(Identity() if operator is None else operator)
    counts: dict[str, Any] = {"data_term": data_term, "background": background}
    counts |= {"gain": gain, "offset": offset, "read_noise": read_noise, "across": across}
    counts |= {"stripes": stripes, "dark": dark, "flat": flat, "samples": samples}
    options = Options(
        data_range, saturation, linear_light, tile_size, axes, smoothing, jpeg, volume=volume, spacing=spacing, **counts
    )
    task = Task(
        checked if missing is None else Mask(missing=missing) @ checked,
        _as_terms(priors),
        parse_noise(noise, of_sums=not checked.traits.is_identity),
        _SOLVER.check(HQS() if solver is None else solver),
        options,
        data_term_of(options, read_data_terms(data_term)),
        None if start is None else as_numbers(start, "start", may_be_complex=True),
    )
    return planes.run(task, image, callback)


def _as_terms(priors: Any) -> list[Term]:
    if priors is None:
        return load_spec("default").terms()
    given = list(priors) if isinstance(priors, Iterable) and not isinstance(priors, str) else [priors]
    for prior in given:
        if not isinstance(prior, Prior | Term):
            raise PnpError(f"{prior!r:.60} is no prior. Pass instances, such as DTL(), or Denoiser(function).")
    return [prior if isinstance(prior, Term) else Term(prior) for prior in given]
