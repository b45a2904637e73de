"""The settings for measuring a signal with no model, which the live messages and a report share."""

from ..features.bands import BANDS_HZ
from ..settings import Extraction, FeatureSpec
from ..signal import SignalInfo

_HIGHEST_RATE_HZ = 512.0
_REDUCED_RATE_HZ = 256.0


def measuring_extraction(info: SignalInfo) -> tuple[Extraction, list[str]]:
    """Return the extraction of DE from all of a signal's channels over the usual window, and the bands that it has."""
    rate_hz = info.rate_hz if info.rate_hz <= _HIGHEST_RATE_HZ else _REDUCED_RATE_HZ
    bands = {name: edges for name, edges in BANDS_HZ.items() if edges[1] < rate_hz / 2}
    features = [FeatureSpec(name="de", options={"bands": bands})]
    return Extraction.of(SignalInfo(rate_hz, info.channels)).with_(features=features), list(bands)
