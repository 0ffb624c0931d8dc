"""The flags of the HTML report."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..core.errors import PnpError
from .help import REPORTING

if TYPE_CHECKING:
    from ..report import Report


@dataclass(kw_only=True)
class Reporting:
    report: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Also write a page that shows the result.", rich_help_panel=REPORTING),
    ] = None
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="The true image, for the report's scores.", rich_help_panel=REPORTING)
    ] = None
    error_map: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write how far each pixel may be off, as a σ.", rich_help_panel=REPORTING),
    ] = None

    @property
    def kept(self) -> dict[Path, str]:
        return {self.reference: "reference"} if self.reference else {}

    def opened(self, count: int, axes: str | None, overwrite: bool) -> "Report | None":
        """For so many inputs."""
        from ..evaluation.scores import report_scores
        from ..files import read_picture
        from ..report import Report
        from ..restoration.planes import Planes

        if self.reference and (not self.report or count > 1):
            raise PnpError("--reference goes with --report, and with one input. pnp evaluate scores a folder.")
        if self.error_map and count > 1:
            raise PnpError("--error-map goes with one input.")
        if not self.report:
            return None
        report = Report(self.report)
        report.check(overwrite)
        if self.reference:
            truth = read_picture(self.reference, axes=axes)
            volume = truth.array if truth.is_array and len(truth.stack) == 1 else None
            report.score = partial(report_scores, reference=Planes.of(truth).images[0], volume=volume)
        return report
