"""Turns the last 20 s of a stream into a trial when its wearer says how they felt."""

import time
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ...models.model import Model
from ...models.predictor import Prediction
from ...streaming.errors import OptionError
from ...streaming.recordings.recorder import Recorder
from ...streaming.signal import Chunk, Marker, SignalInfo
from .record import Record, Sitting, Statement, Trial, new_file_name, new_id
from .samples import KnownSignal, judge_windows, mostly_bad_channels
from .store import Wearer

FEELING_S = 20.0
_LONGEST_GAP_S = 5.0  # What came before a longer one is no longer how the wearer feels now.
_USABLE_SHARE = 0.5


@dataclass(frozen=True)
class Stretch:
    """`FEELING_S` of signal, and the label that was served most often in it, if any was."""

    info: SignalInfo
    chunks: list[Chunk]
    bad_channels: list[str]
    predicted: str | None


class RecentSignal:
    """Keeps a connection's last `FEELING_S` of samples, and the labels that were served for them."""

    def __init__(self, info: SignalInfo) -> None:
        self._info, self._needed = info, round(FEELING_S * info.rate_hz)
        self._chunks: deque[Chunk] = deque()
        self._length = 0
        self._labels: deque[tuple[float, str]] = deque()  # each after the start of its window
        self._model: Model | None = None
        self._heard_at = 0.0

    def add(self, chunk: Chunk, end_s: float, model: Model | None, predictions: Iterable[Prediction]) -> None:
        """Take the next chunk, which ends at `end_s` of the stream's time, and what `model` made of it."""
        if chunk.lost + chunk.dropped > _LONGEST_GAP_S * self._info.rate_hz:
            self.clear()
        self._chunks.append(chunk)
        self._length += len(chunk.samples)
        while self._length - len(self._chunks[0].samples) >= self._needed:
            self._length -= len(self._chunks.popleft().samples)
        if model is not self._model:
            self._model = model
            self._labels.clear()
        if model:
            self._labels.extend((each.t - model.card.window_s, each.label) for each in predictions if each.label)
        while self._labels and self._labels[0][0] < end_s - FEELING_S - 1e-9:
            self._labels.popleft()
        self._heard_at = time.monotonic()

    def clear(self) -> None:
        """Forget the signal so far, so that it is never counted again."""
        self._chunks.clear()
        self._labels.clear()
        self._length = 0

    def stretch(self) -> Stretch:
        """Return the last `FEELING_S`, or raise `OptionError` if they cannot stand for how the wearer feels."""
        if self._length and time.monotonic() > self._heard_at + FEELING_S:
            raise OptionError(f"no signal has come in the last {FEELING_S:g} s. Check the headset.")
        if self._length < self._needed:
            lacking_s = np.ceil((self._needed - self._length) / self._info.rate_hz)
            raise OptionError(f"a feeling needs {FEELING_S:g} s of new signal. Say it again in {lacking_s:g} s.")
        first, *others = self._chunks
        chunks = [replace(chunk, dropped=0) for chunk in (first.part(self._length - self._needed), *others)]
        windows = judge_windows(self._info, chunks)
        if sum(window.reason is None for window in windows) < _USABLE_SHARE * max(len(windows), 1):
            raise OptionError(
                f"too little of the last {FEELING_S:g} s was usable. Check contact, keep still, and say it again."
            )
        served = Counter(label for _, label in self._labels).most_common(1)
        return Stretch(self._info, chunks, mostly_bad_channels(windows), served[0][0] if served else None)


def refuse_if_known(wearer: Wearer, stretch: Stretch) -> None:
    """Raise `OptionError` if a stretch is among the wearer's trials already, as a replayed one can be."""
    samples = np.concatenate([chunk.samples for chunk in stretch.chunks])
    if KnownSignal(wearer.folder, wearer.read()).has(samples, stretch.info.rate_hz):
        raise OptionError("this part of the recording is among the wearer's trials already. Wait for another part.")


def save_feeling(wearer: Wearer, sitting: Sitting, stretch: Stretch, label: str, classes: Sequence[str]) -> Record:
    """Add a stretch to a sitting as a trial, with what was predicted for it. A new sitting is added too."""
    file = new_file_name("trials")
    with wearer.editing() as record:
        with closing(Recorder(wearer.folder / file, stretch.info)) as recorder:
            for chunk in stretch.chunks:
                recorder.write(chunk)
            recorder.mark(Marker(0.0, label, recorder.seconds))
        if (stored := record.sitting(sitting.id)) is None:
            record.sittings.append(stored := sitting.model_copy(update={"files": [], "trials": []}))
        stored.files.append(file)
        stored.trials.append(
            Trial(
                file=file,
                label=label,
                block=new_id(),
                start_s=0.0,
                end_s=recorder.seconds,
                bad_channels=stretch.bad_channels,
                statement=Statement(predicted=stretch.predicted, classes=list(classes)),
            )
        )
    return record
