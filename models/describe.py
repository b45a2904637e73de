"""Summarises a model for ``emostream info``."""

from typing import Any

from .model import Model


def describe_model(model: Model) -> dict[str, Any]:
    """Return the fields of ``info --json``: the card without its fitted arrays, with times in seconds."""
    card = model.card
    fields = card.model_dump(
        mode="json", exclude={"reference": True, "typical_baseline": True, "rate_hz": True, "conditioning": {"spatial"}}
    )
    return {
        "format": "emostream model",
        **fields,
        "rate": card.rate_hz,
        "window": card.window_s,
        "hop": card.hop_s,
        "features": [spec.name for spec in card.features],
        "verdict": model.verdict,
    }
