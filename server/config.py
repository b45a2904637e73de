"""The settings of `serve`, from a TOML file and from flags. Keys are the flags' names."""

import difflib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo

from ..streaming.errors import OptionError
from ..streaming.text import read_text
from .access import Access, is_loopback, parse_origin

FORMAT = 1
TOKEN_VARIABLE = "EMOSTREAM_TOKEN"


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or Path()) / path.expanduser()


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _source_tables(value: Any) -> list[object]:
    return [
        {"source": each} if isinstance(each, str) else each for each in (value if isinstance(value, list) else [value])
    ]


FilePath = Annotated[Path, AfterValidator(_beside_file)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def from_flags(cls, **flags: Any) -> Self:
        """None and False are flags that were not given."""
        return _validated(
            cls, {key: value for key, value in flags.items() if value is not None and value is not False}, None
        )


class ListenConfig(_Section):
    host: Annotated[str, Field(min_length=1)] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8765
    token: Annotated[str | None, Field(repr=False)] = None
    token_file: FilePath | None = None
    no_token: bool = False
    tls_cert: FilePath | None = None
    tls_key: FilePath | None = None
    allow_origin: Texts = ()
    allow_host: Texts = ()
    max_subscribers: Annotated[int, Field(ge=1)] = 2000

    def access(self) -> Access:
        token = self.token
        if token is None:
            token = read_text(self.token_file).strip() if self.token_file else os.environ.get(TOKEN_VARIABLE) or None
        if token is not None and not (token.strip() and token.isascii() and token.isprintable()):
            raise OptionError("the token is empty, or is not one line of ASCII. Make one with: openssl rand -hex 24")
        local = is_loopback(self.host)
        if token is None and not (local or self.no_token):
            raise OptionError(
                f"--host {self.host} lets other computers read brain signals, so it needs a token. "
                f"Give --token, --token-file or {TOKEN_VARIABLE}, or opt out with --no-token."
            )
        hosts = frozenset(host.lower() for host in self.allow_host) if local or self.allow_host else None
        return Access(token, frozenset(map(parse_origin, self.allow_origin)), hosts)


class StreamSettings(_Section):
    """What can be set for all sources, and again for each."""

    model: FilePath | None = None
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
    source: str
    name: str | None = None
    folder: Annotated[FilePath, Field(validate_default=True)] = Path()
    """What a recording's path is relative to."""


class ServeConfig(ListenConfig, StreamSettings):
    format: int = FORMAT
    source: Annotated[tuple[SourceConfig, ...], BeforeValidator(_source_tables)] = ()
    out: Texts = ()
    record: FilePath | None = None
    markers: Texts = ()
    data_dir: FilePath = Path("emostream-data")
    lsl_scope: str | None = None
    lsl_peer: Texts = ()

    def sources(self) -> list[SourceConfig]:
        """Each with the settings for all filled in."""
        shared = {key: getattr(self, key) for key in StreamSettings.model_fields}
        return [
            each.model_copy(update={key: value for key, value in shared.items() if key not in each.model_fields_set})
            for each in self.source
        ]


def load_config(path: Path | None, flags: ServeConfig) -> ServeConfig:
    """The file's settings, with the flags that were given on top."""
    if path is None:
        return flags
    try:
        fields = _with_underscores(tomllib.loads(read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise OptionError(f"{path} is not valid TOML: {error}. Write a Windows path in 'single quotes'.") from None
    if isinstance(version := fields.get("format"), int) and version > FORMAT:
        raise OptionError(f"{path} is in format {version}, and this release reads format {FORMAT}. Upgrade emostream.")
    given = {key: getattr(flags, key) for key in flags.model_fields_set}
    if "token_file" in given:
        given.setdefault("token", None)
    return _validated(ServeConfig, fields, path).model_copy(update=given)


def _with_underscores(value: Any) -> Any:
    if isinstance(value, dict):
        return {key.replace("-", "_"): _with_underscores(inner) for key, inner in value.items()}
    return [_with_underscores(inner) for inner in value] if isinstance(value, list) else value


def _validated(section: Any, fields: Mapping[str, Any], path: Path | None) -> Any:
    try:
        return section.model_validate(fields, context=path and path.parent)
    except ValidationError as error:
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = list(first["loc"])
    key = next(str(part) for part in reversed(place) if isinstance(part, str))
    if path is None:
        raise OptionError(f"--{key.replace('_', '-')}: {first['msg']}.")
    in_source = place[0] == "source" and len(place) > 1
    where = f"{path}: source {int(place[1]) + 1}" if in_source else str(path)
    if first["type"] != "extra_forbidden":
        raise OptionError(f"{where}: {key}: {first['msg']}.")
    known = list((SourceConfig if in_source else section).model_fields)
    close = difflib.get_close_matches(key, known, n=1)
    spelt = f"{key!r} (or {key.replace('_', '-')!r})" if "_" in key else repr(key)
    raise OptionError(
        f"{where}: there is no key {spelt}. "
        + (f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(known)}.")
    )
