"""The last steps of every reader: marker files, lost samples and the check of the unit."""

import logging
from dataclasses import replace

from ...columns.eeg_columns import EegColumns
from ...columns.markers import sorted_by_onset
from ...errors import RecordingError
from ...signal import Floats
from ..marker_files import markers_with_files
from ..recording import NO_SAMPLES, Recording, check_amplitude
from .losses import Losses, with_losses

logger = logging.getLogger("emostream")


def finish_recording(
    stored: Recording,
    columns: EegColumns,
    losses: Losses,
    unit_uv: float | None,
    declared_hz: float | None = None,
    stamps_s: Floats | None = None,
) -> Recording:
    """Turn a recording that has a sample for each row of its file into the one that users get.

    `unit_uv` is as for `unit_problem`, and the last two arguments as for `markers_with_files`.
    """
    if not stored.length:
        raise RecordingError(NO_SAMPLES)
    if columns.warning:
        logger.warning(f"{stored.path}: {columns.warning}")
    markers = sorted_by_onset(markers_with_files(stored, declared_hz, stamps_s))
    return check_amplitude(with_losses(replace(stored, markers=markers), losses), unit_uv)
