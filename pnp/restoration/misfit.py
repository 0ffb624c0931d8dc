"""The warning that a result does not explain its measurement."""

from ..core.errors import warn
from ..core.operator import Operator
from ..solvers.data_terms.misfit import ROUNDING
from .job import Job

_POOR = 2.5


def warn_of_misfit(misfit: float, job: Job, operator: Operator, was_given: bool) -> None:
    """A residual as small as the rounding of 8 bits is no sign of a wrong model, however little noise there is."""
    noise = job.noise.total * job.unit / job.gain or ROUNDING
    if not misfit * noise > _POOR * max(noise * max(job.options.smoothing, 1), ROUNDING):
        return
    causes = ["the noise is stronger than was given" if was_given else "some values are wild, or the noise is uneven"]
    if not operator.traits.is_identity:
        causes.insert(0, "the operator is not what the instrument did (its kernel, angles, centre, offset or order)")
    if any(term.weight > 1 or term.prior.is_constraint for term in job.terms):
        causes.append("a prior is too strong for this scene")
    warn(
        f"the result does not explain the measurement: what is left is {misfit:.1f} times the noise. "
        f"Likely causes: {'; '.join(causes)}."
    )
