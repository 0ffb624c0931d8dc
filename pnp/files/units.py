"""Lengths and times, as ImageJ, MetaMorph and OME spell their units."""

import math
from typing import Any

_MICROMETRES = {
    1e-6: "pm picometer",
    1e-4: "å angstrom \\u00c5",
    1e-3: "nm nanometer",
    1.0: "um µm μm \\u00b5m micron microns micrometer",
    1e3: "mm millimeter",
    1e4: "cm centimeter",
    25400.0: "in inch",
    1e6: "m meter",
    1e9: "km kilometer",
}
_SECONDS = {
    1e-9: "ns nanosecond",
    1e-6: "us µs μs microsecond",
    1e-3: "ms msec millisecond",
    1.0: "s sec second seconds",
    60.0: "min minute",
    3600.0: "h hr hour",
    86400.0: "d day",
}


def spacing_of(steps: dict[str, tuple[Any, Any]]) -> dict[str, float] | None:
    """Micrometres and seconds from each axis's step and unit, less those that are absent or nonsense."""
    spacing = {}
    for axis, (step, unit) in steps.items():
        units = _SECONDS if axis == "T" else _MICROMETRES
        factor = next((factor for factor, names in units.items() if str(unit).lower() in names.split()), 0)
        try:
            if axis in "TZYX" and 0 < float(step) * factor < math.inf:
                spacing[axis] = float(step) * factor
        except (TypeError, ValueError):
            continue
    return spacing or None
