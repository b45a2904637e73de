"""What measures share: a scratch folder, models, and an environment that keeps LSL on this machine."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from ...streaming.electrodes import MONTAGES
from ...streaming.errors import EmostreamError
from ...streaming.signal import SignalInfo
from ...streaming.sources.lsl.config import lsl_config_text

HEADSET = SignalInfo(128.0, MONTAGES["epoc"])
CAP = SignalInfo(200.0, MONTAGES["seed62"])


def describe_signal(info: SignalInfo) -> str:
    """Return text such as "14 channels at 128 Hz"."""
    return f"{len(info.channels)} channels at {info.rate_hz:g} Hz"


class BenchError(EmostreamError):
    """A measure could not be taken, so it has no figure."""


class Workbench:
    """A scratch folder for one run, with models and an environment that are made on first use."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def model(self, recipe: str = "de-lda-svm", info: SignalInfo = HEADSET) -> Path:
        """Return the path of a model of this recipe for this signal, trained as in the demo."""
        from ...training.demo import train_on_simulation

        path = self.folder / f"{recipe}-{len(info.channels)}" / "model.onnx"
        if not path.exists():
            path.parent.mkdir()
            train_on_simulation(path, recipe, info)
        return path

    @cached_property
    def environment(self) -> dict[str, str]:
        """The environment variables for child processes, which override the user's own LSL settings and tokens."""
        settings = self.folder / "lsl.cfg"
        settings.write_text(lsl_config_text("machine"), encoding="utf-8")
        return os.environ | {"LSLAPICFG": str(settings), "EMOSTREAM_TOKEN": "", "EMOSTREAM_READ_TOKEN": ""}


@contextmanager
def open_workbench() -> Iterator[Workbench]:
    """Create a workbench in a temporary folder, and remove the folder on exit."""
    with tempfile.TemporaryDirectory(prefix="emostream-bench-") as folder:
        yield Workbench(Path(folder))
