"""The starter model for rest against mental stress, which ships in one variant for each montage."""

import copy
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from ..streaming.electrodes import distances
from ..streaming.errors import MismatchError, ModelError
from ..streaming.signal import SignalInfo
from .model import Model

STARTER = Path("starter")
STARTER_FOLDER = Path(__file__).parent / "starter_models"
_FARTHEST_STAND_IN = 0.36  # in the units of `position`, in which neighbours of the 10-20 system are about 0.4 apart
_PURPOSE = "The starter model tells rest from mental arithmetic in other people. It is not a model of feelings."


def open_model(path: str | os.PathLike[str]) -> Model:
    """Load a model file, or the starter model if the path is ``starter`` and no file has that name."""
    return _unmatched_starter() if Path(path) == STARTER and not STARTER.is_file() else Model(path)


def stand_ins(wanted: Sequence[str], available: Sequence[str]) -> tuple[str, ...] | None:
    """Return a different `available` electrode for each `wanted` one, or None if some have none near enough.

    The sum of the squared distances is the least possible.
    """
    if set(wanted) <= set(available):
        return tuple(wanted)
    if len(available) < len(wanted):
        return None
    from scipy.optimize import linear_sum_assignment

    apart = _distances_between(wanted, available)
    rows, columns = linear_sum_assignment(np.where(apart > _FARTHEST_STAND_IN, len(wanted), apart**2))
    if apart[rows, columns].max() > _FARTHEST_STAND_IN:
        return None
    return tuple(available[int(column)] for column in columns)


class StarterModel(Model):
    """One variant of the starter model. Only `for_signal` knows the montage, so use what that returns."""

    is_starter = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path = STARTER
        self._matched = False

    @property
    def verdict(self) -> str:
        """What the starter model is for, and its score on this montage."""
        return f"{_PURPOSE} {super().verdict if self._matched else 'Its score depends on the headset.'}"

    def for_signal(self, info: SignalInfo) -> Model:
        """Return the variant that uses the most of a signal's electrodes, with near ones standing in for its own.

        A variant that was matched before is kept for as long as it fits, so that its baseline stays valid.
        """
        if self._matched and set(self.card.channels) <= set(info.channels):
            return self
        if not info.named:
            raise MismatchError(
                f"its {len(info.channels)} channels have no electrode names, which the starter model needs. "
                "Name the columns in order, or give a montage, with --channels."
            )
        fitting = [(each, names) for each in _variants() if (names := stand_ins(each.card.channels, info.channels))]
        if not fitting:
            raise MismatchError(
                f"the starter model has no variant for the electrodes {' '.join(info.channels)}. It needs at least "
                "four, on both sides of the head, placed about as on a common headset. Calibrate a model of your own."
            )
        variant, names = min(
            fitting, key=lambda fit: (-len(fit[1]), _distances_between(fit[0].card.channels, fit[1]).trace())
        )
        return variant._on_electrodes(names)

    def _on_electrodes(self, names: tuple[str, ...]) -> "StarterModel":
        """Return a copy that reads these electrodes in place of its own, and says so."""
        swaps = [f"{name} for {own}" for own, name in zip(self.card.channels, names, strict=True) if name != own]
        note = f"{self.card.note} Standing in: {', '.join(swaps)}." if swaps else self.card.note
        matched = self._with_card(channels=names, note=note)
        matched._matched = True
        return matched

    def _with_card(self, **changes: object) -> "StarterModel":
        """Return a copy with some fields of the card changed. The graph is shared."""
        changed = copy.copy(self)
        changed.card = self.card.with_(**changes)
        changed.extraction = changed.card.extraction
        return changed


@cache
def _variants() -> list[StarterModel]:
    """Load every variant that ships."""
    if not (paths := sorted(STARTER_FOLDER.glob("*.onnx"))):
        raise ModelError("the starter model's files are missing from this installation. Install emostream again.")
    return [StarterModel(path) for path in paths]


def _unmatched_starter() -> StarterModel:
    """Return the starter model as it is before the montage is known: the largest variant, with no score."""
    return max(_variants(), key=lambda variant: len(variant.card.channels))._with_card(score=None)


def _distances_between(these: Sequence[str], those: Sequence[str]) -> np.ndarray:
    """Return the ``(these, those)`` distances between two lists of electrodes."""
    return distances([*these, *those])[: len(these), len(these) :]
