"""The rules on who may use the service, and helpers for hosts and origins.

Brain signals are personal data, and any web page can send requests to a local port.
"""

import ipaddress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from ..streaming.errors import OptionError

_DEFAULT_PORTS = {"http": 80, "https": 443}


@dataclass(frozen=True)
class Access:
    """The tokens, origins and host names that a service accepts."""

    token: str | None = field(default=None, repr=False)
    """The secret that allows everything. If there is neither token, requests need none."""
    origins: frozenset[str] = frozenset()
    """Other sites whose pages may subscribe and post, as `parse_origin` returns them."""
    hosts: frozenset[str] | None = frozenset()
    """Host names that the service answers to besides loopback. None allows any."""
    read_token: str | None = field(default=None, repr=False)
    """The secret that allows only subscribing to streams and reading them."""


def normalise_token(token: str) -> bytes:
    """Return a token as bytes to compare, with each space read as ``+``.

    Base64 tokens contain ``+``, which arrives as a space when it is pasted into an address.
    """
    return token.replace(" ", "+").encode(errors="backslashreplace")


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def host_name(host: str) -> str:
    """Return the name in a Host header, in lower case and without its port or IPv6 brackets."""
    host = host.strip().lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def host_and_port(host: str, port: int) -> str:
    """Return ``host:port`` for a URL, with an IPv6 address in brackets."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def parse_proxy(text: str) -> str:
    """Return a proxy's address or network, in CIDR notation."""
    try:
        return str(ipaddress.ip_network(text.strip(), strict=False))
    except ValueError:
        raise OptionError(
            f"--trust-proxy {text} is not an IP address or network. Give one such as 127.0.0.1 or 172.18.0.0/16."
        ) from None


def parse_origin(text: str) -> str:
    """Return an origin as a browser writes it: in lower case, with no default port or trailing slash."""
    if text == "null":  # a page opened from a file
        return text
    try:
        parts = urlsplit(text.strip().lower())
        if parts.scheme and parts.hostname and parts.path in ("", "/") and "*" not in parts.netloc:
            is_default_port = parts.port is not None and parts.port == _DEFAULT_PORTS.get(parts.scheme)
            return f"{parts.scheme}://{parts.netloc.rpartition(':')[0] if is_default_port else parts.netloc}"
    except ValueError:
        pass
    raise OptionError(f"--allow-origin {text} is not an origin. Give one site, such as http://localhost:3000.")
