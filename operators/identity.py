from pnp.core.arrays import Array
from pnp.core.operator import Operator, Structure
from pnp.core.registry import register
from pnp.core.traits import Traits


@register("identity")
class Identity(Operator):
    """A x = x: the camera only added noise."""

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    @property
    def reach(self) -> int:
        return 0

    @property
    def traits(self) -> Traits:
        return Traits(is_identity=True, copies=1)

    def forward(self, x: Array) -> Array:
        return x

    def adjoint(self, y: Array) -> Array:
        return y

    def start(self, y: Array) -> Array:
        return y
