"""The ``emostream`` command."""

import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Annotated

import typer

from . import commands


def build_app(arguments: Sequence[str] = ()) -> typer.Typer:
    """The command line. To start quickly it loads only the command that `arguments` name, if they name one."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if name in arguments[:1]] or names:
        app.command(name)(import_module(f".{name}", commands.__name__).command)
    return app


def main() -> None:
    # The matrices here are small, and idle BLAS threads spin. This has to precede the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from ..streaming.errors import EmostreamError

    _log_to_stderr()
    try:
        build_app(sys.argv[1:])(prog_name="emostream")
    except EmostreamError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _print_version(asked: bool) -> None:
    if asked:
        print(metadata.version("emostream"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Classify emotion from an EEG headset in real time. Start with: emostream demo"""


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a progress bar replaces sys.stderr to keep itself at the bottom.
        prefix = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        print(prefix + self.format(record), file=sys.stderr, flush=True)


def _log_to_stderr() -> None:
    log = logging.getLogger("emostream")
    log.addHandler(_Stderr())
    log.setLevel(logging.INFO)
    log.propagate = False
