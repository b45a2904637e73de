"""Connects to a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import metadata

from ..streaming.errors import OptionError

CONNECT_WAIT_S = 10.0
WORKERS_WAIT_S = 30.0


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Make the scheduler at `address` Dask's current one, provided that it has workers which run this release."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise OptionError("--cluster needs Dask. Install emostream again with the extra [cluster].") from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise OptionError("--cluster needs the address of a Dask scheduler, such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=CONNECT_WAIT_S)
    except Exception as error:  # A malformed address raises nearly every kind.
        raise OptionError(f"--cluster: no Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        release = metadata.version("emostream")
        try:
            client.wait_for_workers(1, timeout=WORKERS_WAIT_S)
        except TimeoutError:
            raise OptionError(f"--cluster: {address} has no workers. Start some with: dask worker {address}") from None
        for worker, found in client.run(metadata.version, "emostream", on_error="return").items():
            if found != release:
                raise OptionError(f"--cluster: the worker {worker} lacks emostream {release}. Install it there.")
        try:
            yield
        except (KilledWorker, CancelledError, ConnectionError):
            raise OptionError(
                f"--cluster: {address} lost its workers or its scheduler. Look at their logs and memory limits."
            ) from None
