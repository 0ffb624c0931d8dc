"""What the operators share that take a volume whole, and not plane by plane."""

import copy

from pnp.core.operator import Margin, Operator
from pnp.core.traits import Setting


class MayTakeVolume(Operator):
    _is_volume = False

    @property
    def margin(self) -> Margin:
        return ((0, 0),) * (2 + self._is_volume)

    def _for_volume(self, setting: Setting) -> Operator:
        if setting.instrument is None or not setting.instrument.is_volume:
            return self
        whole = copy.copy(self)
        vars(whole).update(_is_volume=True)
        return whole
