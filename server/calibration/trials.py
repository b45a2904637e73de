"""Saves a calibration's trials as they are made, so that stopping loses none."""

from collections import Counter
from pathlib import Path

from ...streaming.extraction.preprocessor import WindowQuality
from ...streaming.files.tables import csv_line
from ...streaming.files.writing import write_atomically
from ...streaming.recordings.recorder import Recorder
from ...streaming.signal import Marker, SignalInfo
from ..wearers.record import Sitting, Trial, new_file_name
from ..wearers.samples import mostly_bad_channels
from ..wearers.store import Wearer
from .schedule import Turn


class SavedTrials:
    """Writes one recording of the whole calibration, and a manifest of the good trials in it."""

    def __init__(self, folder: Path, info: SignalInfo, name: str = "trials.xdf") -> None:
        self.manifest = folder / "manifest.csv"
        self.recorder = Recorder(folder / name, info)
        self.counts: Counter[str] = Counter()
        """How many trials of each class are saved."""
        self._lines = [csv_line(("file", "label", "trial", "start", "end"))]
        self._windows: list[WindowQuality] = []

    def add(self, turn: Turn, start_s: float, end_s: float, windows: list[WindowQuality]) -> None:
        """Add a good trial to the recording's markers and to the list of trials."""
        self.recorder.mark(Marker(start_s, turn.cue.label, end_s - start_s))
        self._list(turn, start_s, end_s, windows)
        self.counts[turn.cue.label] += 1
        self._windows += windows

    def mostly_bad_channels(self) -> set[str]:
        """Return the channels that were bad in over half of the trials' windows."""
        return set(mostly_bad_channels(self._windows))

    def close(self) -> None:
        """Finish the recording."""
        self.recorder.close()

    def _list(self, turn: Turn, start_s: float, end_s: float, windows: list[WindowQuality]) -> None:
        self._lines.append(csv_line((self.recorder.path.name, turn.cue.label, turn.block, start_s, end_s)))
        write_atomically(self.manifest, "".join(self._lines).encode())


class WearersTrials(SavedTrials):
    """Saves the trials as a new sitting of a wearer's, listed in their record instead of a manifest."""

    def __init__(self, wearer: Wearer, sitting: Sitting, info: SignalInfo) -> None:
        self._wearer, self._sitting_id, name = wearer, sitting.id, new_file_name("trials")
        with wearer.editing() as record:
            super().__init__(wearer.folder, info, name)
            record.sittings.append(sitting.model_copy(update={"files": [name]}))

    def close(self) -> None:
        """Finish the recording, and remove the sitting if it has no trial."""
        super().close()
        if not self.counts:
            with self._wearer.editing() as record:
                record.sittings = [each for each in record.sittings if each.id != self._sitting_id]

    def _list(self, turn: Turn, start_s: float, end_s: float, windows: list[WindowQuality]) -> None:
        trial = Trial(
            file=self.recorder.path.name,
            label=turn.cue.label,
            block=str(turn.block),
            start_s=start_s,
            end_s=end_s,
            bad_channels=mostly_bad_channels(windows),
        )
        with self._wearer.editing() as record:
            record.own_sitting(self._sitting_id).trials.append(trial)
