"""What a `Child` does to make a report, an export or a zip of stored recordings."""

import os
import sys
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ...streaming.errors import EmostreamError, RecordingError
from .reading import open_stored
from .stored import Stored, as_text, for_client

ReportFormat = Literal["html", "csv", "json"]


def write_report(
    stored: Sequence[Stored], output: Path, format: ReportFormat, models: Sequence[tuple[Path, float]]
) -> None:
    """Write what ``emostream report`` does.

    If no recording has stored predictions, use the first of `models` that can answer, with its minimum confidence.
    """
    from ...models.review import write_review
    from ...models.starter import open_model
    from .model_choice import fitted

    _give_way()
    recordings, names = [], Counter(each.shown_path.name for each in stored)
    for each in stored:
        recording = open_stored(each)[0]
        is_ambiguous = names[recording.path.name] > 1
        recordings.append(replace(recording, path=each.id / recording.path) if is_ambiguous else recording)
    chosen, min_confidence = None, 0.0
    for path, confidence in () if any(len(each.provenance.predictions) for each in recordings) else models:
        with suppress(EmostreamError):
            model = open_model(path)
            if all((match := fitted(model, each)) and not match.card.required_baseline for each in recordings):
                chosen, min_confidence = model, confidence
                break
    with _without_paths(output.parent, *(each.path.parent for each in stored)):
        write_review(recordings, output, format, model=chosen, min_confidence=min_confidence)


def write_export(stored: Stored, output: Path) -> None:
    """Write what ``emostream export`` does."""
    from ...streaming.recordings.export import export_recording

    _give_way()
    recording = open_stored(stored)[0]
    with _without_paths(output.parent, stored.path.parent):
        export_recording(recording, output)


def write_zip(files: Sequence[Path], folder: Path, output: Path) -> None:
    """Pack the files of one recording, under their paths within `folder`."""
    _give_way()
    with _without_paths(), zipfile.ZipFile(output, "w", strict_timestamps=False) as archive:
        for path in files:
            archive.write(path, as_text(path.relative_to(folder).as_posix()))


@contextmanager
def _without_paths(*folders: Path) -> Iterator[None]:
    """Word the block's errors for a client."""
    try:
        yield
    except EmostreamError as error:
        raise type(error)(as_text(for_client(str(error), *folders))) from None
    except OSError as error:
        raise RecordingError(f"the server cannot make the file: {error.strerror}. Check its free space.") from None


def _give_way() -> None:
    """Let the server have the processor first."""
    if sys.platform != "win32":
        os.nice(5)
