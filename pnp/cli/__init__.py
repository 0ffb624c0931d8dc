"""The `pnp` command. Its modules import numerical libraries only inside their commands, so help is instant."""

import logging
import sys
import warnings
from collections.abc import Callable

import typer

from ..core.errors import PnpError, WorkError
from . import catalog, demo, experiments, restoring, training
from .console import say

__all__ = ["main"]

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Restore": [
        restoring.run,
        restoring.denoise,
        restoring.deblur,
        restoring.inpaint,
        restoring.demosaic,
        restoring.upscale,
    ],
    "Experiment": [demo.demo, experiments.degrade, experiments.evaluate, experiments.tune, training.train],
    "Look up": [catalog.list_, catalog.check],
}

_app = typer.Typer(
    help="Restore noisy, blurred, holed or mosaicked images. To see it work, run: pnp demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        _app.command(_command.__name__.rstrip("_"), rich_help_panel=_panel)(_command)


class _ToConsole(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 for a user's mistake, and with 1 for a failure while working."""
    log, handler = logging.getLogger("pnp"), _ToConsole()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            _app(arguments, prog_name="pnp")
    except PnpError as error:
        say(f"error: {error}")
        sys.exit(1 if isinstance(error, WorkError) else 2)
    except MemoryError:
        say("error: out of memory. Try a smaller image, or fewer priors.")
        sys.exit(1)
    finally:
        log.removeHandler(handler)
