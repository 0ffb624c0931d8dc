"""Results to look at: the HTML report, and a result's view in a notebook."""

from .page import Report, notebook_view
from .recorder import Recorder
from .section import Section

__all__ = ["Recorder", "Report", "Section", "notebook_view"]
