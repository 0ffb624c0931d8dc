"""Estimating, once for a whole observation, all that was not given."""

import math
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, is_lazy
from ..core.errors import PnpError
from ..core.operator import Structure
from ..core.prior import Term
from ..core.schedule import Case
from ..core.solver import DataTerm, Solver
from ..core.traits import Setting
from ..estimation.any_noise import noise_of
from ..estimation.compression import find_blocks
from ..estimation.counts import counted, saturation_of
from ..estimation.evidence import evidence_of
from ..estimation.noise import Noise
from ..estimation.sampling import picture_bands, sampled, volume_bands
from ..estimation.scale import Scaling, value_range
from ..estimation.survey import Survey, familiar, surveyed
from ..estimation.terms import in_units
from ..language.noise import NoiseSpec
from ..language.options import Options
from ..operators import Identity, Mask
from ..solvers import HQS, Poisson
from ..solvers.cases import with_noise
from ..solvers.data_terms.blocks import Blocks
from ..solvers.data_terms.jpeg import Jpeg
from .job import Job
from .observation import Observation

_SOME_HOLES = 0.3
# What denoising leaves wrong in a picture counts as this share of its noise.
_LEFT_OVER = 0.75


def with_its_operator(observation: Observation, options: Options) -> Observation:
    """With whatever the operator leaves to be found from the picture."""
    if not observation.operator.traits.is_pending:
        return observation
    if observation.spacing is not None:
        sample = sampled(observation.values, volume_bands(observation.values.shape, unbroken=True))[0]
        evidence = replace(
            evidence_of(sample, None, Scaling(1, 0, 1, sample.dtype, False), None, False), is_volume=True
        )
    else:
        values, holes = observation.values, observation.holes
        (low, high), (sample, window) = value_range(values, holes), sampled(values, picture_bands(values.shape))
        if holes is not None and sample.dtype.kind == "f":
            sample = np.where(holes[np.ix_(*window)], np.nan, sample)
        scaling = Scaling.of(sample, low, high, options.data_range, stretch=not options.linear_light)
        evidence = evidence_of(values, holes, scaling, _saturation(options, scaling, high), options.linear_light)
    return replace(observation, operator=observation.operator.bound(Setting(evidence=evidence)))


def survey_of(observation: Observation) -> Survey:
    if observation.spacing is not None:
        is_local = observation.operator.reach is not None
        bands = volume_bands(observation.values.shape) if is_local else None
        sample, window = sampled(observation.values, bands) if bands else (np.asarray(observation.values), ())
        is_whole = sample.shape == observation.values.shape
        observation = (
            replace(observation, values=sample) if is_whole else observation.within(window, sample)
        ).with_blanks()
    term = observation.data_term
    return surveyed(
        observation.values,
        observation.operator,
        observation.holes,
        observation.weights,
        is_volume=observation.spacing is not None,
        term=term,
        start=observation.start if term else None,
    )


def prepare(observation: Observation, terms: list[Term], solver: Solver, spec: NoiseSpec, options: Options) -> Job:
    seen, operator, term = survey_of(observation), observation.operator, observation.data_term
    response, traits, is_whole = seen.response, operator.traits, seen.sample.shape == observation.values.shape
    scaling = _scaling(seen, observation, spec, options)
    case, gain, unit, blocks = seen.case, response.gain, seen.brightness or response.gain, None
    if isinstance(term, Poisson):
        scaling, noise, term = counted(seen, spec, term, options, scaling)
        is_blur = traits.kernel is not None and operator.zoom == traits.period == 1
        case, gain, unit = Case.BLURRED if is_blur else case, 1.0, 1.0
        saturation = saturation_of(seen, scaling, term, options) if is_blur else None
    else:
        of_values = replace(scaling, span=scaling.span * unit, source=seen.sample.dtype)
        if observation.sigma is not None:
            noise = Noise(observation.sigma / of_values.span, "photon" if observation.weights is None else "map")
        elif observation.level is not None:
            noise = Noise(observation.level * of_values.noise_gain, "map")
        elif term and isinstance(spec, str) and response.gives_complex and seen.sample.dtype.kind != "c":
            raise PnpError(f"pnp cannot estimate the noise under {term!r}. Give 'noise'.")
        else:
            blocks = _blocks(observation, seen.sample, spec, options)
            noise = noise_of(spec, seen, observation.values.shape, operator, of_values, blocks)
        case = case if traits.is_identity else with_noise(response, noise.total * options.smoothing)
        # One step of a prior removes noise, but any other data term needs turns with it.
        case = Case.OTHER if term and case == Case.EVEN else case
        saturation = (
            None
            if operator.structure is Structure.DIAGONAL or seen.is_volume
            else _saturation(options, scaling, seen.peak)
        )
        term = in_units(term, scaling.span) if blocks is None else Jpeg(blocks, 1 / scaling.span)
    cleaner = None
    if case == Case.SHRUNK and (noise.compression or noise.kind == "grain") and unit == 1 and not seen.is_volume:
        # The prior knows a JPEG's blocks and a camera's grain only at the picture's own size.
        plain = Identity() if observation.holes is None else Mask(missing=np.atleast_3d(observation.holes).any(axis=2))
        cleaner = prepare(replace(observation, operator=plain, start=None), terms, HQS(), spec, options), plain
        noise = Noise(_LEFT_OVER * cleaner[0].noise.total)
    black = options.background if isinstance(options.background, float) else 0.0
    return Job(
        terms=tuple(term for term in terms if term.weight > 0),
        solver=solver,
        scaling=scaling,
        noise=noise,
        data_term=term,
        options=options,
        saturation=saturation,
        black=0.0 if isinstance(observation.data_term, Poisson) else (black - scaling.offset) / scaling.span,
        case=case,
        gain=gain,
        unit=unit,
        # What was measured on a sample serves no solve, and would only take up memory.
        response=response.as_case(case) if response.gain == gain and is_whole else None,
        like=familiar(response),
        cleaner=cleaner,
        least_lift=1.0 if observation.lift is None else float(np.quantile(observation.lift, 0.25)),
        fills_first=_fills_first(case, observation, noise, term),
    )


def _fills_first(case: str, observation: Observation, noise: Noise, term: DataTerm | None) -> bool:
    """A schedule that fills holes ends above faint noise, and would leave it in. Nor does it know grain or a JPEG."""
    if case == Case.EVEN or not observation.operator.traits.only_masks or observation.spacing or not noise.total:
        return False
    is_plain = noise.spectrum is None and not noise.compression
    holes = observation.holes
    return (
        isinstance(term, Jpeg | None)
        and (case == Case.HOLED or not is_plain)
        and holes is not None
        and holes[::3, ::3].mean() < _SOME_HOLES
    )


def _scaling(seen: Survey, observation: Observation, spec: NoiseSpec, options: Options) -> Scaling:
    stored, term = observation.stored, observation.data_term
    data_range = options.data_range or (stored[1] if stored else seen.full_scale(spec))
    scaling = Scaling.of(seen.magnitudes, seen.low, seen.high, data_range, stretch=not options.linear_light)
    if scaling.offset and (seen.scene.dtype.kind == "c" or (term and not isinstance(term, Poisson))):
        # Only least squares is indifferent to an offset.
        scaling = replace(scaling, offset=0.0, span=max(seen.high, -seen.low))
    source = np.dtype(np.float32) if options.in_counts else stored[0] if stored else seen.sample.real.dtype
    scaling = replace(scaling, negative=False) if stored and stored[0].kind == "u" else scaling
    source = np.result_type(source, np.complex64) if seen.response.dtype.kind == "c" else source
    if seen.brightness:
        return replace(scaling, source=source)
    # A scene that is not as bright as its measurement need not fit the measurement's type.
    ceiling = 1.0 if options.data_range or is_lazy(observation.values) else math.inf
    return replace(scaling, source=source, negative=False, ceiling=ceiling)


def _saturation(options: Options, scaling: Scaling, high: float) -> float | None:
    """In the solver's units, if the picture's greatest value reaches it."""
    level = (options.saturation or 0) * scaling.data_range
    # Values beyond full scale show that nothing was clipped.
    is_reached = 0 < level <= high <= scaling.data_range and scaling.source.kind != "c"
    return (level - scaling.offset) / scaling.span if is_reached else None


def _blocks(observation: Observation, sample: Array, spec: NoiseSpec, options: Options) -> Blocks | None:
    """Those of the JPEG that the solve allows for."""
    traits = observation.operator.traits
    # No noise, beside a mask or a mosaic, is the promise that measured pixels stay as they are.
    exact = isinstance(spec, float) and not spec and not traits.is_identity
    if not options.jpeg or observation.data_term or exact or traits.period is None or observation.spacing:
        return None
    return observation.blocks or (find_blocks(sample) if isinstance(spec, str) and sample.dtype.kind != "c" else None)
