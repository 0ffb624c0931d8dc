"""What becomes of a camera raw file: a linear DNG for an editor, or a developed picture."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files import Picture, write_image
from ..files.formats import DNG, EXR, FITS, NPY, ZARR, Format
from ..files.metadata import Metadata
from ..files.raw import Raw
from ..language.spec import RecipeSpec
from ..restoration import tones
from ..restoration.executor import Observer
from ..restoration.raw import Solve, develop, in_camera_colours, preview
from ..restoration.result import Result


@dataclass(frozen=True)
class RawJob:
    raw: Raw
    recipe: RecipeSpec
    format: Format
    linear: bool
    exposure: float
    as_float: bool
    solve: Solve | None = None

    def restore(self, observe: Observer | None = None) -> Result:
        """Its image is what the output holds."""
        if self.format is DNG:
            return in_camera_colours(self.raw, self.recipe, observe, self.solve)
        return develop(self.raw, self.recipe, self.linear, observe, self.exposure, self.solve)

    def shown(self, result: Result) -> Result:
        if self.format is not DNG:
            return result
        return replace(result, image=self.raw.upright(tones.picture(result.image, self.raw, self.exposure)))

    def write(self, target: Path, result: Result, overwrite: bool, history: str) -> None:
        from ..files.raw.dng import write_dng
        from ..files.tags import profiles

        raw, image = self.raw, result.image
        if self.format is DNG:
            denoised = bool(result.noise and self.recipe.prior_entries())
            write_dng(target, raw, image, preview(raw, image, self.exposure), self.exposure, denoised, overwrite)
            return
        in_floats = self.as_float or self.format is EXR
        depth: Any = np.dtype(np.float32 if in_floats else np.uint8 if self.format.bits == 8 else np.uint16)
        picture = Picture(
            (image,),
            dtypes=(depth,),
            whites=(1 if in_floats else np.iinfo(depth).max,),
            # Arrays of measurements are taken for linear in any case.
            icc=profiles.linear() if self.linear and self.format not in (FITS, NPY, ZARR) else None,
            exif=raw.exif,
            metadata=Metadata(left_out=raw.left_out, history=history),
        )
        write_image(target, picture, overwrite=overwrite)
