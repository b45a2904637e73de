"""What a `Child` does to make a report, an export or a zip of stored recordings."""

import os
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ...streaming.errors import EmostreamError, RecordingError
from ...streaming.files.space import check_room
from .reading import open_stored
from .stored import Stored, as_text, for_client

ReportFormat = Literal["html", "csv", "json"]


def write_report(
    stored: Sequence[Stored], output: Path, format: ReportFormat, models: Sequence[tuple[Path, float]]
) -> None:
    """Write what ``emostream report`` does.

    A recording with no stored predictions gets the first of `models` that can answer, with its minimum confidence.
    """
    from ...models.review import save
    from ...models.review.analysis import review_recordings
    from ...models.review.identity import find_originals, short_names
    from .model_choice import for_report

    _give_way()
    recordings = [open_stored(each)[0] for each in stored]
    # Equal names are told apart by their ids, where the command would show their folders.
    names = short_names([each.id / each.shown_path for each in stored])
    with _without_paths(output.parent, *(each.path.parent for each in stored)):
        reviews = []
        for recording, name, original in zip(recordings, names, find_originals(recordings), strict=True):
            model, min_confidence = for_report(recording, models)
            (review,) = review_recordings([recording], model, None, min_confidence)
            reviews.append(replace(review, name=name, original=names[original]))
        save(reviews, output, format)


def write_export(stored: Stored, output: Path) -> None:
    """Write what ``emostream export`` does."""
    from ...streaming.recordings.export import export_recording

    _give_way()
    recording = open_stored(stored)[0]
    with _without_paths(output.parent, stored.path.parent):
        if len(export_recording(recording, output)) > 1:
            raise RecordingError("it needs more than one file in that format. Download it as EDF, or as it is.")


def write_zip(files: Sequence[Path], folder: Path, output: Path) -> None:
    """Pack the files of one recording, under their paths within `folder`."""
    _give_way()
    with _without_paths(), zipfile.ZipFile(output, "w", strict_timestamps=False) as archive:
        check_room(output, sum(path.stat().st_size for path in files))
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
