"""``emostream export``: converts a recording for other programs."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from ..options import common
from ..options.groups import OptionGroup


def command(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="A recording in any format.")],
    output: Annotated[
        Path,
        OptionGroup.OUTPUT.option(
            "-o", "--output", metavar="FILE", help="A new file whose name ends in .edf, .bdf, .fif or .csv."
        ),
    ],
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """Save a recording as EDF, BDF, FIF or CSV.

    Writes the EEG with its markers and gaps, and never overwrites a file. FIF and CSV keep every digit. EDF rounds
    each channel to 16 bits, and BDF to 24.

    Examples:
        emostream export rest.xdf -o rest.edf

        # For MNE-Python:
        emostream export rest.xdf -o rest_raw.fif
    """
    from ...streaming.columns.overrides import SignalOverrides
    from ...streaming.files.writing import check_new
    from ...streaming.recordings.export import check_export_suffix, export_recording
    from ...streaming.recordings.readers import open_recording

    check_export_suffix(output)
    check_new(output)
    opened = open_recording(recording, SignalOverrides(rate, unit, board, channels))
    print(*export_recording(opened, output), sep="\n")
