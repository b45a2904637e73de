"""Stores a protocol with a wearer's sitting, and finds the one for their next top-up."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ...streaming.errors import OptionError
from ..wearers.record import Record, Sitting
from .protocol import MOST_CLASSES, Cue, Protocol, load_protocol, shipped_protocols

OWN_PROTOCOL = "own"


def to_store(protocol: Protocol) -> dict[str, Any]:
    """Return a protocol as JSON values that do not depend on the working folder."""
    fields = protocol.model_dump(mode="json", by_alias=True)
    for cue in fields["class"]:
        cue["media"] = [str(Path(path).absolute()) for path in cue["media"]]
    return fields


def protocol_of(sitting: Sitting | None, *, media: bool = True) -> tuple[str, Protocol] | None:
    """Return the name and the protocol of a sitting, if it has one, without media files that have gone."""
    if sitting and sitting.protocol and sitting.protocol_name:
        with suppress(ValidationError, KeyError, TypeError, AttributeError, OSError):
            cues = [
                cue | {"media": [path for path in cue.get("media", ()) if media and Path(path).is_file()]}
                for cue in sitting.protocol["class"]
            ]
            return sitting.protocol_name, Protocol.model_validate(sitting.protocol | {"class": cues})
    return None


def usual_protocol(record: Record) -> tuple[str, Protocol] | None:
    """Return the protocol of a wearer's newest model, or else of their latest trials."""
    sittings = [sitting for sitting in record.sittings if sitting.trials]
    sittings += [sitting for model in record.models if (sitting := record.sitting(model.sitting))]
    return next(filter(None, map(protocol_of, reversed(sittings))), None)


def protocol_for_labels(labels: Collection[str]) -> tuple[str, Protocol]:
    """Return the built-in protocol that has just these classes, or else one that cues each by its name."""
    for name in shipped_protocols():
        protocol = load_protocol(name)
        with suppress(OptionError):
            if len(protocol.labelled_as(tuple(labels)).classes) == len(labels):
                return name, protocol
    if len(labels) > MOST_CLASSES:
        raise OptionError(f"it has {len(labels)} labels, and a wearer can have {MOST_CLASSES}. Keep the rows of fewer.")
    if len({label.casefold() for label in labels}) < len(labels):
        raise OptionError("two of its labels differ only in letter case. Spell them alike.")
    cues = [_plain_cue(label, number) for number, label in enumerate(sorted(labels), 1)]
    return OWN_PROTOCOL, Protocol.model_validate({"class": cues})


def _plain_cue(label: str, number: int) -> Cue:
    """Return a class that is cued by its name. A label that a protocol cannot have, such as -1, becomes an alias."""
    cue = f"Do as you did in your earlier trials of: {label}"
    try:
        return Cue(label=label, cue=cue)
    except ValidationError:
        return Cue(label=f"class number {number}", aliases=(label,), cue=cue)


def class_names(protocol: Protocol, renamed: Protocol) -> dict[str, str]:
    """Return the label in `renamed` for each name of each of a protocol's classes, in folded case."""
    pairs = list(zip(protocol.classes, renamed.classes, strict=True))
    names = {name.casefold(): new.label for cue, new in pairs for name in (*cue.aliases, cue.label)}
    return names | {cue.label.casefold(): cue.label for cue in renamed.classes}
