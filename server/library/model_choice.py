"""Chooses the model for a replay or a report of a stored recording."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...models.as_served import has_baseline_for
from ...models.model import Model
from ...models.starter import STARTER, open_model
from ...streaming.errors import EmostreamError, MismatchError
from ...streaming.extraction.extractor import check_fits
from ...streaming.recordings.provenance import ServedModel
from ...streaming.recordings.recording import Recording

if TYPE_CHECKING:  # A report's child imports this module, and needs none of the server.
    from ..config import ServeConfig
    from ..wearers.wearing import Wearing


class Candidate(NamedTuple):
    """A model of the server's, with its minimum confidence, and the words for where it comes from."""

    model: Model
    min_confidence: float
    origin: str


class Choice(NamedTuple):
    """The model for a replay, if any, and a sentence or two on why."""

    model: Model | None
    min_confidence: float
    detail: str


def fitted(model: Model, recording: Recording) -> Model | None:
    """Return the model as it is for a recording's signal, or None if it cannot run on that."""
    try:
        model = model.for_signal(recording.info)
        check_fits(recording, model.extraction)
    except MismatchError:
        return None
    return model


def for_report(recording: Recording, models: Sequence[tuple[Path, float]]) -> tuple[Model | None, float]:
    """Return the first of these model files that can answer on a recording, with its minimum confidence.

    A recording that holds its served predictions needs none.
    """
    for path, min_confidence in () if len(recording.provenance.predictions) else models:
        with suppress(EmostreamError):  # Its file may have gone since the server loaded it.
            if (model := fitted(open_model(path), recording)) and not _baseline_advice(model, recording):
                return model, min_confidence
    return None, 0.0


class ModelChooser:
    """Knows the server's models. Make it before the streams start, while they have those that were configured."""

    def __init__(self, wearings: Mapping[str, "Wearing"], config: "ServeConfig", wearers: Path) -> None:
        self._folders = (wearers, config.data_dir / "calibrations")
        self._default_confidence = config.min_confidence
        self._live = list(zip(wearings.values(), config.sources(), strict=True))
        self._configured = [
            Candidate(model, source.min_confidence, "which the server was started with")
            for wearing, source in self._live
            if source.model and (model := wearing.stream.model)
        ]

    def candidates(self) -> list[Candidate]:
        """Return the models that the server was started with, and then those that its own streams have now."""
        current = [
            Candidate(model, source.min_confidence, f"which {wearing.stream.name} has now")
            for wearing, source in self._live
            if (model := wearing.stream.model)
        ]
        return [*self._configured, *current]

    def for_replay(self, recording: Recording) -> Choice:
        """Choose the model that served if it is still known, and otherwise the first candidate that fits."""
        servings = _by_time_served(recording)
        for served, min_confidence in servings:
            if model := self._find(served, recording):
                among = f", one of {len(servings)} that" if len(servings) > 1 else ", which"
                detail = f"It is replayed with {served.name}{among} served when it was recorded."
                return Choice(model, min_confidence, detail + _baseline_advice(model, recording))
        lost = f"The model that served, {servings[0][0].name}, is no longer on the server. " if servings else ""
        candidates = self.candidates()
        for candidate in candidates:
            # The starter is matched afresh, since a stream's is the variant for its own headset.
            if model := fitted(open_model(STARTER) if candidate.model.is_starter else candidate.model, recording):
                detail = f"{lost}It is replayed with {model.path.name}, {candidate.origin}."
                return Choice(model, candidate.min_confidence, detail + _baseline_advice(model, recording))
        cause = "none of the server's fits its channels, rate and length" if candidates else "the server has none"
        return Choice(None, self._default_confidence, f"{lost}It is replayed with no model, as {cause}.")

    def _find(self, served: ServedModel, recording: Recording) -> Model | None:
        """Return the model whose file is the one that served, as it is for this recording."""
        for model in self._loaded_or_stored(served):
            if (match := fitted(model, recording)) and match.sha256 == served.sha256:
                return match
        return None

    def _loaded_or_stored(self, served: ServedModel) -> Iterator[Model]:
        """Yield the models that may be the one that served. A file is loaded only if it is."""
        yield from (candidate.model for candidate in self.candidates())
        if served.starter:
            yield open_model(STARTER)
        files = [file for folder in self._folders for file in folder.glob("[!.]*/*.onnx")]
        for file in sorted(files, key=lambda file: file.name != served.name):
            with suppress(OSError, EmostreamError), file.open("rb") as content:
                if hashlib.file_digest(content, "sha256").hexdigest() == served.sha256:
                    yield Model(file)


def _by_time_served(recording: Recording) -> list[tuple[ServedModel, float]]:
    """Return each model that served, the longest first, with its minimum confidence."""
    servings, seconds, found = recording.provenance.servings, {}, {}
    ends = [*(serving.position_s for serving in servings[1:]), recording.seconds]
    for serving, end_s in zip(servings, ends, strict=False):
        if model := serving.model:
            seconds[model.sha256] = seconds.get(model.sha256, 0.0) + end_s - serving.position_s
            found[model.sha256] = (model, serving.min_confidence)
    return [found[sha256] for sha256 in sorted(found, key=lambda sha256: -seconds[sha256])]


def _baseline_advice(model: Model, recording: Recording) -> str:
    if model.card.required_baseline and not has_baseline_for(recording, model):
        return " Predictions are withheld until you take a baseline."
    return ""
