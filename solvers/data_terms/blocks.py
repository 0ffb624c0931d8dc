"""What a JPEG's coding did to a picture."""

from dataclasses import dataclass, replace

import numpy as np

from pnp.core.arrays import Array

#: BT.601, as in a JPEG file.
TO_YCC = np.array([[0.299, 0.587, 0.114], [-0.168736, -0.331264, 0.5], [0.5, -0.418688, -0.081312]], np.float32)

# The luminance's steps at quality 50, from annex K of ITU-T T.81.
_USUAL_STEPS = np.array(
    [
        [16, 11, 10, 16, 24, 40, 51, 61],
        [12, 12, 14, 19, 26, 58, 60, 55],
        [14, 13, 16, 24, 40, 57, 69, 56],
        [14, 17, 22, 29, 51, 87, 80, 62],
        [18, 22, 37, 56, 68, 109, 103, 77],
        [24, 35, 55, 64, 81, 104, 113, 92],
        [49, 64, 78, 87, 103, 121, 120, 101],
        [72, 92, 95, 98, 112, 100, 103, 99],
    ]
)


def steps_at(quality: int) -> Array:
    """The luminance's steps on libjpeg's scale of quality, from 1 to 100."""
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    return np.clip((_USUAL_STEPS * percent + 50) // 100, 1, 255)


def rounding_sigma(steps: Array, channels: int) -> float:
    """The σ of rounding the low frequencies of the luminance to 8×8 `steps`, as white noise in `channels` has it."""
    return float(np.mean(steps[:4, :4]) / 255 * np.sqrt(channels / 12))


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each component's 8×8 blocks of cosines were rounded to whole `steps`, of which 255 make full scale.

    All is as the picture is shown. Components that are not known are left off the end.
    """

    steps: tuple[Array, ...]
    #: For each component, the pixels down and across that one of its samples stands for.
    sampling: tuple[tuple[int, int], ...] = ((1, 1),)
    #: The row and column of the picture's first pixel, counted from a corner that the blocks of all components share.
    origin: tuple[int, int] = (0, 0)
    #: Whether the components of a colour picture are Y, Cb and Cr, and not R, G and B.
    ycc: bool = True

    @property
    def quality(self) -> int:
        """The nearest on libjpeg's scale."""
        misfits = [
            np.square(np.log(steps_at(quality) / np.maximum(self.steps[0], 1))).sum() for quality in range(1, 101)
        ]
        return int(np.argmin(misfits)) + 1

    def from_corner(self, row: int, column: int) -> "Blocks":
        return replace(self, origin=(self.origin[0] + row, self.origin[1] + column))
