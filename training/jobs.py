"""Runs long work in parallel, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from ..streaming.errors import OptionError

Result = TypeVar("Result")


def run_jobs(
    description: str,
    function: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    jobs: int,
    cluster: str | None = None,
) -> list[Result]:
    """``function(*each)`` for each of `arguments`, in order, on `jobs` processes or on a Dask cluster."""
    console = Console(stderr=True)
    with _backend(jobs, cluster):
        results = Parallel(return_as="generator")(delayed(_on_one_thread)(function, each) for each in arguments)
        shown = track(
            results, description, len(arguments), console=console, transient=True, disable=not console.is_terminal
        )
        return list(shown)  # pyright: ignore[reportReturnType]


def _on_one_thread(function: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    # Sums come out in another order on more threads, and a result should not depend on the machine.
    with threadpool_limits(1):
        return function(*arguments)


@contextmanager
def _backend(jobs: int, cluster: str | None) -> Iterator[None]:
    if cluster is None:
        with parallel_config(n_jobs=jobs, max_nbytes=None):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise OptionError('--cluster needs Dask. Install it with: pip install "emostream[cluster]"') from None
    try:
        client = Client(cluster, timeout=10)
    except (OSError, ValueError) as error:
        raise OptionError(f"--cluster: no Dask scheduler answers at {cluster} ({error}). Check the address.") from None
    with client, parallel_config(backend="dask", n_jobs=-1):
        yield
