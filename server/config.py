"""The settings of `serve`, from a TOML file and from flags. Keys are the flags' names."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, WrapValidator, model_validator

from ..streaming.errors import OptionError
from ..streaming.files.text import read_text
from .access import Access, host_name, is_loopback, normalise_token, parse_origin
from .messages import DEFAULT_HOLD_S, DEFAULT_HYSTERESIS
from .toml_file import FilePath, TomlTable, describe_first_error, read_toml

FORMAT = 1
TOKEN_VARIABLE = "EMOSTREAM_TOKEN"
READ_TOKEN_VARIABLE = "EMOSTREAM_READ_TOKEN"
DEFAULT_DATA_DIR = Path("emostream-data")
DEFAULT_CONTROL_RATE = 50.0
_EITHER = {"model", "wearer"}  # Setting one overrides the other too.

log = logging.getLogger("emostream")


def _as_list(value: object) -> object:
    """Wrap a single value in a list, so that a setting may be one value or several."""
    return value if isinstance(value, list | tuple) else [value]


def _source_tables(value: Any) -> list[object]:
    """Return the ``source`` setting as a list of tables, turning each bare address into a table."""
    return [
        {"source": each} if isinstance(each, str) else each for each in (value if isinstance(value, list) else [value])
    ]


def _keep_starter(value: object, resolve: Callable[[object], Path | None]) -> Path | None:
    """Resolve a model's path, but leave ``starter`` as it is unless a file of that name lies beside the TOML file."""
    from ..models.starter import STARTER  # A gateway shares this module, and loads no model.

    path = resolve(value)
    return STARTER if path and str(value) == str(STARTER) and not path.is_file() else path


def _find_token(name: str, given: str | None, file: Path | None, variable: str) -> str | None:
    """Return the token that is given, or else the one in the file, or else the one in the environment, if any."""
    if given is None:
        given = read_text(file) if file else os.environ.get(variable) or None
    token = given and given.strip()
    if token is not None and not (token and token.isascii() and token.isprintable()):
        raise OptionError(f"the {name} is empty, or is not one line of ASCII. Make one with: openssl rand -hex 24")
    return token


StringList = Annotated[tuple[str, ...], BeforeValidator(_as_list)]


class ListenConfig(TomlTable):
    """The settings that `serve` and `gateway` share: where to listen, TLS, and who may connect."""

    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8765
    token: Annotated[str | None, Field(repr=False)] = None
    token_file: FilePath | None = None
    read_token: Annotated[str | None, Field(repr=False)] = None
    read_token_file: FilePath | None = None
    no_token: bool = False
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    allow_origin: StringList = ()
    allow_host: StringList = ()
    trust_proxy: StringList = ()
    max_subscribers: Annotated[int, Field(ge=1)] = 2000

    @classmethod
    def from_flags(cls, **flags: Any) -> Self:
        """Build the settings from command-line flags. A value of None or False means that the flag was not given."""
        try:
            return cls.model_validate(
                {key: value for key, value in flags.items() if value is not None and value is not False}
            )
        except ValidationError as error:
            raise OptionError(f"--{describe_first_error(error).replace('_', '-')}") from None

    def access(self) -> Access:
        """Return the access rules, after checking that a host other than loopback has a token or has opted out."""
        token = _find_token("token", self.token, self.token_file, TOKEN_VARIABLE)
        read_token = _find_token("read token", self.read_token, self.read_token_file, READ_TOKEN_VARIABLE)
        if token and read_token and normalise_token(token) == normalise_token(read_token):
            raise OptionError(
                "--read-token is the same as --token, and so would allow everything. "
                "Make another with: openssl rand -hex 24"
            )
        local, is_open = is_loopback(self.host), not (token or read_token)
        if is_open and not (local or self.no_token):
            raise OptionError(
                f"--host {self.host} lets other computers read brain signals, so it needs a token. "
                f"Give --token, --token-file or {TOKEN_VARIABLE}, or opt out with --no-token."
            )
        if not local and is_open:
            log.warning(f"with --no-token, anybody who can reach {self.host} can read brain signals and record them.")
        elif not local and not self.tls_cert:
            log.warning("the token and the signals cross the network unencrypted. Give --tls-cert, or use a proxy.")
        if urls := [host for host in self.allow_host if "/" in host or "*" in host]:
            raise OptionError(f"--allow-host {urls[0]} is not a host's name. Give one such as eeg.example.org.")
        hosts = frozenset(map(host_name, self.allow_host)) if local or self.allow_host else None
        return Access(token, frozenset(map(parse_origin, self.allow_origin)), hosts, read_token)


class StreamSettings(TomlTable):
    """The settings that can be given once for all sources, and overridden for each."""

    model: Annotated[FilePath | None, WrapValidator(_keep_starter)] = None
    wearer: str | None = None
    baseline: FilePath | None = None
    min_confidence: Annotated[float, Field(ge=0, le=1)] = 0.0
    speed: Annotated[float, Field(ge=0)] = 1.0
    loop: bool = False
    rate: float | None = None
    unit: str | None = None
    board: str | None = None
    channels: Annotated[
        str | None, BeforeValidator(lambda value: ",".join(map(str, value)) if isinstance(value, list) else value)
    ] = None


class SourceConfig(StreamSettings):
    """The settings of one source: a ``[[source]]`` table, or a ``--source`` flag."""

    source: str
    name: str | None = None
    folder: Annotated[FilePath, Field(validate_default=True)] = Path()
    """The folder that a recording's path is relative to."""

    @model_validator(mode="before")
    @classmethod
    def _reject_service_keys(cls, table: Any) -> Any:
        """Refuse a key of the whole service, which TOML puts in this table if it is written below ``[[source]]``."""
        for key in table if isinstance(table, dict) else ():
            if key.replace("-", "_") in ServeConfig.model_fields.keys() - cls.model_fields.keys():
                raise ValueError(f"{key} is for the whole service. Move it above the first [[source]]")
        return table


class ServeConfig(ListenConfig, StreamSettings):
    """All the settings of `serve`."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = FORMAT
    source: Annotated[tuple[SourceConfig, ...], BeforeValidator(_source_tables)] = ()
    out: StringList = ()
    hold: Annotated[float, Field(ge=0, le=3600)] = DEFAULT_HOLD_S
    hysteresis: Annotated[float, Field(ge=0, lt=1)] = DEFAULT_HYSTERESIS
    record: FilePath | None = None
    markers: StringList = ()
    protocol: Annotated[tuple[FilePath, ...], BeforeValidator(_as_list)] = ()
    data_dir: FilePath = DEFAULT_DATA_DIR
    max_control_rate: Annotated[float, Field(ge=1, le=1e6)] = DEFAULT_CONTROL_RATE
    lsl_scope: str | None = None
    lsl_peer: StringList = ()

    def sources(self) -> list[SourceConfig]:
        """Return each source's settings, with the shared `StreamSettings` filled in where it sets none of its own."""
        shared = {key: getattr(self, key) for key in StreamSettings.model_fields}
        sources = []
        for each in self.source:
            own = each.model_fields_set | (_EITHER if each.model_fields_set & _EITHER else set())
            sources.append(each.model_copy(update={key: value for key, value in shared.items() if key not in own}))
        return sources


def load_config(path: Path | None, flags: ServeConfig) -> ServeConfig:
    """Return the settings in the TOML file at `path`, if there is one, overridden by the flags that were given."""
    if path is None:
        return flags
    given = {key: getattr(flags, key) for key in flags.model_fields_set}
    for token in ("token", "read_token"):
        if f"{token}_file" in given:
            given.setdefault(token, None)
    if _EITHER & given.keys():
        given = dict.fromkeys(_EITHER) | given
    return read_toml(ServeConfig, path, FORMAT).model_copy(update=given)
