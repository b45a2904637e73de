"""Sets where liblsl looks for streams. Unconfigured, it multicasts to the whole network."""

import atexit
import configparser
import io
import logging
import os
import re
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import OptionError
from ...files.text import read_text
from .library import load_pylsl

logger = logging.getLogger("emostream")

_LOOPBACK = "127.0.0.1"
_MACHINE = {"ResolveScope": "machine", "ListenAddress": _LOOPBACK, "MachineAddresses": f"{{{_LOOPBACK}}}"}
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_LIBLSL_SCOPES = ("machine", "link", "site", "organization", "global")
_FATAL_ONLY = "-3"

_lock = threading.Lock()
_applied: str | None = None


def configure_lsl(scope: str | None = None, peers: Sequence[str] | None = None) -> Any:
    """Configure liblsl and return ``pylsl``. liblsl reads its settings once, so only the first call's count."""
    global _applied
    with _lock:
        if _applied is None:
            text = lsl_config_text(scope, peers)
            _apply(text)
            _applied = text
        elif (scope or peers) and lsl_config_text(scope, peers) != _applied:
            logger.warning("LSL is already in use, so its scope and peers stay as they were.")
        return load_pylsl()


def lsl_config_text(scope: str | None = None, peers: Sequence[str] | None = None) -> str:
    """Return the text of liblsl's configuration: the user's file, or loopback only, with the scope and peers added."""
    if scope not in (None, "machine", "site"):
        raise OptionError(f"--lsl-scope must be machine or site, not {scope!r}.")
    peers = [peer.strip() for peer in peers or ()]
    for peer in peers:
        if not re.fullmatch(r"[\w.-]+|[\da-fA-F.]*:[\da-fA-F.]*:[\w:.%]*", peer):
            raise OptionError(f"--lsl-peer {peer!r} is no host name or address. Give one, with no port, each time.")

    own = user_config_file()
    settings = _read_settings(own)
    if scope == "site":
        settings["multicast"]["ResolveScope"] = "site"
    elif scope == "machine" or own is None:
        settings["multicast"] = _MACHINE
        settings["lab"].pop("KnownPeers", None)
    if own is None:
        settings["ports"]["IPv6"] = "allow" if any(":" in peer for peer in peers) else "disable"
    if scope or peers or own is None:
        # A query to the shared port reaches only one local stream. As a peer, this machine is asked port by port.
        known = re.findall(r"[^{},\s]+", settings["lab"].get("KnownPeers", ""))
        settings["lab"]["KnownPeers"] = "{" + ", ".join(dict.fromkeys([_LOOPBACK, *known, *peers])) + "}"
    settings["log"].setdefault("level", _FATAL_ONLY)
    text = io.StringIO()
    settings.write(text)
    return text.getvalue()


def user_config_file() -> Path | None:
    """Return the user's configuration file that liblsl would read, or None if there is none."""
    named = os.environ.get("LSLAPICFG")
    if named and not os.path.isfile(os.path.expanduser(named)):  # noqa: PTH111, PTH113 (these never raise)
        logger.warning(f"LSLAPICFG names {named}, which is not a file, so it is ignored.")
    places = (os.path.expanduser(place) for place in (named or "", *_USUAL_FILES))  # noqa: PTH111
    return next((Path(place) for place in places if os.path.isfile(place)), None)  # noqa: PTH113


class _Settings(configparser.ConfigParser):
    """An INI parser that keeps the case of keys."""

    def optionxform(self, optionstr: str) -> str:
        return optionstr  # liblsl's keys are case-sensitive.


def _read_settings(path: Path | None) -> _Settings:
    """Parse and check a liblsl configuration file, adding the sections that we set. None is an empty file."""
    settings = _Settings(delimiters="=", interpolation=None)
    if path is not None:
        lines = read_text(path).splitlines()
        try:
            settings.read_file((line.strip() for line in lines), path.name)
        except configparser.Error as error:
            cause = str(error).splitlines()[0]
            raise OptionError(f"{path} is not a usable LSL configuration ({cause}). Correct or remove it.") from None
    for section in ("multicast", "lab", "ports", "log"):
        if not settings.has_section(section):
            settings.add_section(section)
    # Given an unknown scope, liblsl would ignore the whole file and multicast.
    if (scope := settings["multicast"].get("ResolveScope", "site")) not in _LIBLSL_SCOPES:
        raise OptionError(
            f"{path}: ResolveScope is {scope!r}. Give one of {', '.join(_LIBLSL_SCOPES)}, and nothing else."
        )
    return settings


def _apply(text: str) -> None:
    """Import ``pylsl`` and pass it the text of a configuration."""
    pylsl = load_pylsl()
    try:
        pylsl.set_config_content(text)
    except NotImplementedError:  # Before liblsl 1.17.7, only a file will do.
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".cfg", delete=False) as file:
            file.write(text)
        atexit.register(Path(file.name).unlink, missing_ok=True)
        os.environ["LSLAPICFG"] = file.name
