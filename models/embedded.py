"""Classifies samples inside another Python program: the public `StreamClassifier`."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..streaming.columns.eeg_columns import choose_columns
from ..streaming.columns.overrides import SignalOverrides
from ..streaming.electrodes import parse_channels
from ..streaming.errors import MismatchError, errors_from, errors_respelled
from ..streaming.recordings.readers import open_recording
from ..streaming.signal import Chunk, SignalInfo
from .baseline import recorded_baseline
from .predictor import Prediction, Predictor
from .starter import open_model

_ARGUMENT_NAMES = {"--rate": "rate_hz", "--channels": "channels", "--min-confidence": "min_confidence"}
# A baseline's file is read as it stands, so no argument can say what it leaves out.
_BASELINE_REMEDY = "Give `baseline` a file that states its rate, unit and electrode names, such as EDF or XDF."


class StreamClassifier:
    """Classifies one stream of samples, exactly as `emostream serve` would. Use it from one thread at a time.

    Parameters
    ----------
    model : path
        A model file, from `emostream train` or `emostream calibrate`. Or ``"starter"``, which needs a `baseline`.
    channels : sequence of str, or str
        The label of each column of the samples, or one text such as ``"epoc"`` or ``"-,Fp1,Fp2"``, where ``-`` skips a
        column. Columns that name no electrode are ignored.
    rate_hz : float
        The sampling rate, from 16 to 50,000 Hz. The samples are resampled if the model has another.
    baseline : path, optional
        A recording of the wearer at rest, for a model that takes one.
    min_confidence : float
        From 0 to 1. A prediction whose highest probability is lower is withheld as ``uncertain``.

    Attributes
    ----------
    classes : tuple of str
        The model's class labels.

    Raises
    ------
    EmostreamError
        If a file cannot be used, or the channels or the rate do not fit the model.
    """

    def __init__(
        self,
        model: str | os.PathLike[str],
        *,
        channels: Sequence[str],
        rate_hz: float,
        baseline: str | os.PathLike[str] | None = None,
        min_confidence: float = 0.0,
    ) -> None:
        if isinstance(channels, str):
            channels = [name or "" for name in parse_channels(channels, "channels")]
        loaded, rest = open_model(model), None
        self.classes = loaded.classes
        if baseline is not None:
            with errors_respelled({}, otherwise=_BASELINE_REMEDY):
                loaded, rest = recorded_baseline(loaded, open_recording(Path(baseline)))
        with errors_from(f"the stream does not fit {loaded.path}", MismatchError), errors_respelled(_ARGUMENT_NAMES):
            columns = choose_columns(channels, SignalOverrides())
            info = SignalInfo(float(rate_hz), columns.channels, columns.named)
            loaded = loaded.for_signal(info) if rest is None else loaded
            self._predictor = Predictor(loaded, baseline=rest, min_confidence=min_confidence)
            self._predictor.connect(info)
        self._width, self._columns = len(channels), columns.indices

    def push(self, samples: ArrayLike, *, gap: bool = False) -> list[Prediction]:
        """Add the next samples, and return the predictions of the windows that they complete.

        Parameters
        ----------
        samples : array, shape (samples, channels)
            Any number of rows, in microvolts, with NaN for a lost value. They are copied.
        gap : bool
            Whether an unknown number of samples, or too many to bridge, were lost just before these.

        Returns
        -------
        list of Prediction
            One for each hop once the first window has filled, in order. Chunk sizes do not change them.
        """
        array = np.asarray(samples, np.float64)
        if array.ndim != 2 or array.shape[1] != self._width:
            raise MismatchError(
                f"samples must have a row a sample and {self._width} columns, not the shape {array.shape}. "
                "Transpose an array that has a row a channel."
            )
        return list(self._predictor.push(Chunk(array.take(self._columns, axis=1), gap=gap)))
