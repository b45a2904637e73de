"""Describes a wearer, for ``emostream wearers`` and the routes."""

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ...models.score import Score
from ..messages import Tally
from .record import Record
from .track_record import TrackRecord, track_record

UNDATED = "undated"


class SittingSummary(TypedDict):
    """One sitting: the score of the model that was fitted for it, and how the model before did on its trials."""

    day: str
    trials: int
    score: Score | None
    earlier_model: Tally | None


class WearerSummary(TypedDict):
    """A wearer. `classes`, `score`, `protocol` and `channels` are of their newest model, and `trials` counts all."""

    name: str
    classes: list[str]
    days: int
    trials: int
    score: Score | None
    protocol: str | None
    channels: list[str]
    last_day: str | None
    track_record: TrackRecord
    sittings: list[SittingSummary]


def summarise(record: Record) -> WearerSummary:
    """Describe a wearer. A sitting with no known date counts as a day of its own."""
    sittings = [sitting for sitting in record.sittings if sitting.trials]
    model, scores = record.model_for(None), {each.sitting: each.score for each in record.models}
    latest = record.sitting(model.sitting) if model else next(reversed(sittings), None)
    protocols = [sitting.protocol_name for sitting in (*sittings, latest) if sitting and sitting.protocol_name]
    days = [sitting.day for sitting in sittings if sitting.day]
    return WearerSummary(
        name=record.name,
        classes=model.classes if model else sorted({trial.label for trial in record.trials}),
        days=len({sitting.day or sitting.id for sitting in sittings}),
        trials=len(record.trials),
        score=model.score if model else None,
        protocol=protocols[-1] if protocols else None,
        channels=model.channels if model else latest.channels if latest else [],
        last_day=max(days).isoformat() if days else None,
        track_record=track_record(record.trials),
        sittings=[
            SittingSummary(
                day=sitting.day.isoformat() if sitting.day else UNDATED,
                trials=len(sitting.trials),
                score=scores.get(sitting.id),
                earlier_model=sitting.earlier_model,
            )
            for sitting in sittings
        ],
    )
