"""The entry point of the ``emostream`` command: runs a subcommand, and turns its errors into exit statuses.

Typer and the commands are imported late, so that Ctrl-C is already handled while they load.
"""

import atexit
import errno
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, NoReturn

from ..streaming.errors import EmostreamError
from ..streaming.files.privacy import owner_only
from . import commands
from .interrupts import quiet_interrupts

if TYPE_CHECKING:
    from typer import Typer


def build_app(arguments: Sequence[str] = ()) -> "Typer":
    """Build the Typer application that parses the command line.

    If `arguments` start with the name of a command, only that command is loaded, which shortens the start.
    """
    from importlib import import_module

    import typer

    from .help import CommandHelp, MainHelp

    def print_version(asked: bool) -> None:
        if asked:
            from importlib import metadata

            print(metadata.version("emostream"))
            raise typer.Exit

    app = typer.Typer(
        cls=MainHelp, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback()
    def root(
        context: typer.Context,
        version: Annotated[
            bool, typer.Option("--version", callback=print_version, is_eager=True, help="Print the version and exit.")
        ] = False,
    ) -> None:
        """Classify emotion from an EEG headset in real time.

        Examples:
            # Start here. It needs no headset:
            emostream demo

            # Show a command's options and examples:
            emostream serve --help
        """
        if context.invoked_subcommand not in commands.KEEP_UMASK:
            context.with_resource(owner_only())

    requested = [name for name in commands.COMMAND_NAMES if name in arguments[:1]]
    for name in requested or commands.COMMAND_NAMES:
        app.command(name, cls=CommandHelp)(import_module(f".{name}", commands.__name__).command)
    return app


def main() -> None:
    """Run the command in ``sys.argv``. Bad input prints one line to standard error, and exits with status 2."""
    # The matrices here are small, and idle BLAS threads spin. This has to precede the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with quiet_interrupts():
            _configure_stdout()
            _configure_logging()
            try:
                build_app(sys.argv[1:])(prog_name="emostream")
            finally:
                _flush_stdout()
    except EmostreamError as error:
        _exit_with_error(str(error))
    except BrokenPipeError:
        sys.exit(1)  # Typer uses the same status when the pipe's reader has gone.
    except OSError as error:
        _exit_with_error(f"{error}. Check the disk's free space and the permissions.")
    finally:
        atexit.register(_prepare_exit)


def _exit_with_error(cause: str) -> NoReturn:
    """Print the error to standard error, and exit with status 2."""
    _print_to_stderr(f"Error: {cause}")
    sys.exit(2)


def _print_to_stderr(line: str) -> None:
    """Print a line to standard error, ignoring a failure to write."""
    # A log that cannot be written must not end a stream. A progress bar replaces sys.stderr, so it is looked up anew.
    with suppress(OSError):
        print(line, file=sys.stderr, flush=True)


class _StderrHandler(logging.Handler):
    """Prints log records to standard error, with the level before warnings and errors."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        _print_to_stderr(prefix + self.format(record))


def _configure_stdout() -> None:
    """Write UTF-8 to a file or a pipe in any locale, and escape the characters that a terminal cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")


def _configure_logging() -> None:
    """Send emostream's log, from INFO up, to standard error."""
    log = logging.getLogger("emostream")
    log.addHandler(_StderrHandler())
    log.setLevel(logging.INFO)
    log.propagate = False


def _flush_stdout() -> None:
    """Flush standard output now, so that a closed pipe or a full disk raises where it can be reported."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError as error:
        # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # which is how Windows reports a closed pipe
            raise BrokenPipeError from None
        raise


def _prepare_exit() -> None:
    """Ignore late signals and skip the last garbage collection, so that the process exits cleanly and quickly."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if callable(signal.getsignal(number)):  # Python drops handlers as it exits, and a late signal would kill it.
            signal.signal(number, signal.SIG_IGN)
    gc.freeze()  # Collecting Numba's objects one last time would be most of the wait.
