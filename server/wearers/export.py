"""Writes all that is kept of a wearer to a zip, and opens such a zip again."""

import logging
import re
import zipfile
from pathlib import Path

from ...streaming.errors import RecordingError, errors_from
from ...streaming.files.archives import open_archive, unpack
from ...streaming.files.space import check_room
from ...streaming.files.writing import open_atomically
from .record import RECORD_NAME, STORED_FILE
from .selection import manifest_bytes, select
from .store import Wearer

MANIFEST_NAME = "manifest.csv"
_FILES_AT_ONCE = 500

log = logging.getLogger("emostream")


def export_wearer(wearer: Wearer, path: Path) -> None:
    """Write a zip of a wearer's record, trials, models and recordings, with a manifest for `train`.

    The manifest lists the trials that suit their newest model. If there are others, ``all-trials.csv`` lists them too.
    """
    record = wearer.read()
    everything = suited = [sitting for sitting in record.sittings if sitting.trials]
    if (model := record.model_for(None)) and (target := record.sitting(model.sitting)):
        suited = select(record.sittings, target, {label.casefold(): label for label in model.classes}).sittings
    files = {name: wearer.folder / name for name in record.files()}
    files |= {f"recordings/{name}": wearer.store.recordings / name for name in record.recordings}
    with (
        open_atomically(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        archive.writestr(RECORD_NAME, record.encode())
        archive.writestr(MANIFEST_NAME, manifest_bytes(suited))
        if sum(len(sitting.trials) for sitting in suited) < len(record.trials):
            archive.writestr("all-trials.csv", manifest_bytes(everything))
        for name, source in files.items():
            try:
                check_room(path, source.stat().st_size)
                archive.write(source, name)
            except FileNotFoundError:
                wearer.read()  # which raises if they have just been forgotten
                log.warning(f"{source} is missing, and so is not in the export.")


def unpack_export(path: Path, folder: Path) -> None:
    """Unpack the record in an export, and the files that belong beside it, into a folder."""
    with errors_from(path), open_archive(path) as members:
        if RECORD_NAME not in members:
            raise RecordingError(
                f"it has no {RECORD_NAME}, so it is not from `emostream wearers export`. "
                "Unpack it, and give the manifest in it."
            )
        names = [name for name in members if name == RECORD_NAME or re.fullmatch(STORED_FILE, name)]
        for first in range(0, len(names), _FILES_AT_ONCE):  # Each statement is a file, so there can be thousands.
            unpack(path, {name: members[name] for name in names[first : first + _FILES_AT_ONCE]}, folder)
