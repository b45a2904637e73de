"""Makes classes from a person's own ratings of a trial."""

from collections.abc import Callable

import numpy as np

from ...streaming.errors import DatasetError, OptionError

Labelling = Callable[[float, float], str | None]
"""From valence and arousal, each from 1 to 9, to a class; or None to leave the trial out."""

_MIDDLE = 5  # counts as high


def _valence(valence: float, arousal: float) -> str:
    return "positive" if valence >= _MIDDLE else "negative"


def _arousal(valence: float, arousal: float) -> str:
    return "high" if arousal >= _MIDDLE else "low"


def _quadrant(valence: float, arousal: float) -> str:
    return f"{_valence(valence, arousal)}-{_arousal(valence, arousal)}"


def _stress(valence: float, arousal: float) -> str | None:
    """The rule of Shon et al. 2018."""
    if arousal < 4 and 4 < valence < 6:
        return "calm"
    return "stress" if arousal > 5 and valence < 3 else None


_LABELLINGS: dict[str, Labelling] = {
    "valence": _valence,
    "arousal": _arousal,
    "quadrants": _quadrant,
    "stress": _stress,
}


def labelling(name: str | None) -> Labelling:
    """The rule that ``--set labels=NAME`` asks for."""
    if rule := _LABELLINGS.get("valence" if name is None else name.strip().lower()):
        return rule
    raise OptionError(f"--set labels must be one of {', '.join(_LABELLINGS)}, not {name!r}.")


def check_ratings(ratings: np.ndarray, highest: int, origin: str) -> None:
    """Refuse a rating off the scale, since the thresholds would then mislabel trials. A row is a trial."""
    if len(wrong := np.argwhere(~((ratings >= 1) & (ratings <= highest)))):
        raise DatasetError(
            f"{origin}: trial {wrong[0][0] + 1} has a rating of {ratings[tuple(wrong[0])]:g}, outside 1 to {highest}. "
            "Use the ratings as they were published, not rescaled or made into classes."
        )
