"""The ``emostream`` command. It imports little until Ctrl-C is taken care of."""

import atexit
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
from . import commands
from .interrupts import quiet_interrupts

if TYPE_CHECKING:
    from typer import Typer


def build_app(arguments: Sequence[str] = ()) -> "Typer":
    """The command line. To start quickly it loads only the command that `arguments` name, if they name one."""
    import pkgutil
    from importlib import import_module

    import typer

    def print_version(asked: bool) -> None:
        if asked:
            from importlib import metadata

            print(metadata.version("emostream"))
            raise typer.Exit

    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

    @app.callback()
    def root(
        version: Annotated[
            bool, typer.Option("--version", callback=print_version, is_eager=True, help="Print the version.")
        ] = False,
    ) -> None:
        """Classify emotion from an EEG headset in real time. Start with: emostream demo"""

    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if name in arguments[:1]] or names:
        app.command(name)(import_module(f".{name}", commands.__name__).command)
    return app


def main() -> None:
    # The matrices here are small, and idle BLAS threads spin. This has to precede the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with quiet_interrupts():
            _prepare_output()
            try:
                build_app(sys.argv[1:])(prog_name="emostream")
            finally:
                _flush_results()
    except EmostreamError as error:
        _fail(str(error))
    except BrokenPipeError:
        sys.exit(1)  # as Typer does, when the reader leaves sooner
    except OSError as error:
        _fail(f"{error}. Check the disk's free space and the permissions.")
    finally:
        atexit.register(_leave_quickly)


def _fail(cause: str) -> NoReturn:
    _tell(f"Error: {cause}")
    sys.exit(2)


def _tell(line: str) -> None:
    # A log that cannot be written must not end a stream. A progress bar replaces sys.stderr, so it is looked up anew.
    with suppress(OSError):
        print(line, file=sys.stderr, flush=True)


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.capitalize()}: " if record.levelno >= logging.WARNING else ""
        _tell(prefix + self.format(record))


def _prepare_output() -> None:
    """Results in a file or a pipe are UTF-8 in any locale. A terminal gets escapes for what it cannot show."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if sys.stdout.isatty():
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    log = logging.getLogger("emostream")
    log.addHandler(_Stderr())
    log.setLevel(logging.INFO)
    log.propagate = False


def _flush_results() -> None:
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        # Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _leave_quickly() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        if callable(signal.getsignal(number)):  # Python drops handlers as it exits, and a late signal would kill it.
            signal.signal(number, signal.SIG_IGN)
    gc.freeze()  # Collecting Numba's objects one last time would be most of the wait.
