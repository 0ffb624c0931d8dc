"""What a file, or its user, says of the instrument. An operator may take its arguments from it."""

from dataclasses import dataclass, field

from .arrays import Shape


@dataclass(frozen=True, kw_only=True)
class Optics:
    """Of one channel. Wavelengths are in micrometres."""

    aperture: float | None = None
    index: float | None = None
    wavelength: float | None = None
    excitation: float | None = None
    pinhole_diameter: float | None = field(default=None, repr=False)
    """As it appears in the specimen, in micrometres."""


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """For what is solved in one piece. It may gain fields, each with a default."""

    shape: Shape
    is_volume: bool = False
    """Whether `shape` is (D, H, W), and not (H, W) or (H, W, C)."""
    steps: tuple[float, ...] | None = None
    """The size of a pixel or a voxel along each of those axes but C, in micrometres, or on the sky in arcseconds."""
    kernel_steps: tuple[float, ...] | None = None
    """The same, as the kernel's file states it."""
    optics: Optics = Optics()
