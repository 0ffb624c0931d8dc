"""Results to look at: the HTML report, and a result's view in a notebook."""

from .page import check_report, notebook_view, write_report
from .recorder import Recorder
from .section import Section

__all__ = ["Recorder", "Section", "check_report", "notebook_view", "write_report"]
