"""The `pnp` command. Its modules import numerical libraries only inside their commands, so help is instant."""

import atexit
import gc
import io
import logging
import signal
import sys
import warnings
from typing import Any

import typer

from ..core.errors import PnpError, PnpWarning, WorkError
from ..core.machine.interrupts import received, watching
from . import catalog, demo, experiments, info, merging, restoring, training, viewing
from .console import say, with_its_file
from .help import Command, Commands

__all__ = ["main"]

# Shells add a signal's number to this, and so does Typer for Ctrl-C.
_BY_SIGNAL = 128
_INTERRUPTED = _BY_SIGNAL + signal.SIGINT

_COMMANDS: dict[str, list[Any]] = {
    "Restore": [
        restoring.run,
        restoring.denoise,
        restoring.deblur,
        restoring.deconvolve,
        restoring.inpaint,
        restoring.demosaic,
        restoring.upscale,
        merging.merge,
        viewing.view,
    ],
    "Experiment": [demo.demo, experiments.degrade, experiments.evaluate, experiments.tune, training.train],
    "Look up": [info.info, catalog.list_, catalog.check],
}

_app = typer.Typer(
    cls=Commands,
    help="Restore noisy, blurred, holed or mosaicked images.\n\n"
    "To see it work, run: pnp demo. For a command's options: pnp COMMAND --help",
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        # Further measurements may follow the first of `tune`.
        _settings = {"allow_extra_args": _command is experiments.tune}
        _app.command(_command.__name__.rstrip("_"), cls=Command, rich_help_panel=_panel, context_settings=_settings)(
            _command
        )


class _ToConsole(logging.Handler):
    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        line, last = with_its_file(record.getMessage()), self._last
        if line != last:  # each plane of a stack may have the same to say
            say(line)
        self._last = line


def main(arguments: list[str] | None = None) -> None:
    """Exits with 2 for a user's mistake, with 1 for a failure while working, and with 128 + N after signal N."""
    if arguments is None:
        # Searching the libraries' objects for cycles would add a fifth of a second to the exit.
        atexit.register(gc.freeze)
    log, handler = logging.getLogger("pnp"), _ToConsole()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # redirected on Windows, it lacks most letters
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def show_warning(message: object, *_: object, **__: object) -> None:
        if not {str(message), named := with_its_file(message)} & said:
            said.add(named)
            say(f"warning: {named}")

    try:
        with watching(ends_the_process=True), warnings.catch_warnings():
            warnings.showwarning = show_warning
            warnings.filterwarnings("always", category=PnpWarning, append=True)
            _app(arguments, prog_name="pnp")
    except (KeyboardInterrupt, SystemExit) as leaving:
        if getattr(leaving, "code", _INTERRUPTED) != _INTERRUPTED:
            raise
        number = received() or signal.SIGINT
        say("Interrupted." if number == signal.SIGINT else f"Stopped by {signal.Signals(number).name}.")
        sys.exit(_BY_SIGNAL + number)
    except PnpError as error:
        say(f"error: {error}")
        sys.exit(1 if isinstance(error, WorkError) else 2)
    except MemoryError:
        say("error: out of memory. Try a smaller image, or fewer priors.")
        sys.exit(1)
    finally:
        log.removeHandler(handler)
