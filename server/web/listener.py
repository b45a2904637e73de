"""The socket that a service listens on."""

import errno
import socket
import ssl

from fastapi import FastAPI

from ...streaming.errors import OptionError
from ..access import host_and_port, parse_proxy
from ..config import ListenConfig
from .open_files import raise_open_file_limit
from .uvicorn_server import run_uvicorn

_OPEN_FILES = 65536  # Each subscriber takes one.


class Listener:
    """A listening socket, with the access rules of the service that will run on it.

    The constructor binds the port, so that a clash is reported before any slow work.
    """

    def __init__(self, config: ListenConfig) -> None:
        self._config = config
        self.access = config.access()
        self._proxies = [parse_proxy(each) for each in config.trust_proxy]
        _check_certificate(config)
        try:
            family, *_, address = socket.getaddrinfo(
                config.host, config.port, socket.AF_INET6 if ":" in config.host else socket.AF_INET
            )[0]
            self._socket = socket.create_server(address, family=family, backlog=2048)
        except (OSError, UnicodeError) as error:
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                raise OptionError(
                    f"port {config.port} is in use. Stop what uses it, or choose another --port."
                ) from None
            raise OptionError(
                f"cannot listen on {config.host} port {config.port} ({error}). Check --host and --port."
            ) from None
        # asyncio would do this for each connection, had it made the socket itself.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def url(self) -> str:
        """The address to open on this computer, with the port that was actually bound."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._config.host, self._config.host)
        scheme = "https" if self._config.tls_cert else "http"
        return f"{scheme}://{host_and_port(host, self._socket.getsockname()[1])}/"

    def close(self) -> None:
        self._socket.close()

    def run(self, app: FastAPI) -> None:
        """Serve `app` until Ctrl-C or SIGTERM."""
        raise_open_file_limit(_OPEN_FILES)
        run_uvicorn(app, self._socket, self._config.tls_cert, self._config.tls_key, self._proxies)


def _check_certificate(config: ListenConfig) -> None:
    """Raise `OptionError` if a TLS certificate or key is given and the pair cannot be loaded."""
    if config.tls_cert is None:
        if config.tls_key:
            raise OptionError("--tls-key needs --tls-cert as well.")
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(config.tls_cert, config.tls_key, password="")
    except OSError as error:
        raise OptionError(
            f"--tls-cert {config.tls_cert} and its key cannot be loaded ({error.strerror}). "
            "Give a PEM certificate, and its unencrypted key with --tls-key."
        ) from None
