"""Errors that a user can act on. Each message states the cause, and then the remedy.

A message names a setting by its command-line flag. The Python API and the routes `respell` it for their callers.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_FLAG = re.compile(r"(?<![^\s`])(--[a-z]+(?:-[a-z]+)*)(?![\w/\\-]|\.\w)")
_COMMAND_ASIDE = re.compile(r" \(`emostream [^`]*`\)")


class EmostreamError(Exception):
    """The base of every error that is caused by the input rather than by a bug. Its text says what to do."""


class OptionError(EmostreamError):
    """An option or a setting has a value that cannot work."""


class RecordingError(EmostreamError):
    """A recording cannot be read or written."""


class DiskFullError(RecordingError):
    """Writing would leave too little space on a disk."""


class SourceError(EmostreamError):
    """A live source is there but cannot be used."""


class SourceAbsent(SourceError):
    """A live source has not appeared yet, or has gone."""


class MismatchError(EmostreamError):
    """A signal lacks the channels or the rate that a model or a feature needs."""


class ModelError(EmostreamError):
    """A file is not a model that this release can run."""


class DatasetError(EmostreamError):
    """A data set cannot be trained on or evaluated as asked."""


@contextmanager
def errors_from(origin: object, kind: type[EmostreamError] = EmostreamError) -> Iterator[None]:
    """Prefix ``"origin: "`` to any error of this `kind` that the block raises, unless it has that prefix already."""
    try:
        yield
    except kind as error:
        if str(error).startswith(f"{origin}: "):
            raise
        raise type(error)(f"{origin}: {error}") from error.__cause__


def respell(message: str, names: Mapping[str, str], otherwise: str | None = None) -> str:
    """Rewrite a message for a caller who has no command line.

    Each flag in `names` is replaced by the caller's name for it, and an aside such as "(`emostream train --pick`)" is
    left out. If the remedy still has a flag after that, `otherwise` replaces the remedy, where it is given.
    """
    message = _FLAG.sub(lambda flag: names.get(flag[1], flag[1]), _COMMAND_ASIDE.sub("", message))
    if otherwise is None or not (flag := _FLAG.search(message)):
        return message
    cause, stop, _ = message[: flag.start()].rpartition(". ")
    return f"{cause}{stop}{otherwise}" if stop else f"{message} {otherwise}"


@contextmanager
def errors_respelled(names: Mapping[str, str], otherwise: str | None = None) -> Iterator[None]:
    """Apply `respell` to any `EmostreamError` that the block raises."""
    try:
        yield
    except EmostreamError as error:
        error.args = (respell(str(error), names, otherwise),)
        raise
