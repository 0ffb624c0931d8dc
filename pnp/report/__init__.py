"""Results to look at: the HTML report, and a result's view in a notebook."""

from .page import Report, notebook_view
from .recorder import Recorder
from .section import Section
from .wording import findings_in_words, noise_in_words

__all__ = ["Recorder", "Report", "Section", "findings_in_words", "noise_in_words", "notebook_view"]
