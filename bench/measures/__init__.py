"""The registry of measures. Each is a function that yields `Result`s, with one line in `_MEASURES`."""

import logging
import os
import platform
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

from ...streaming.errors import EmostreamError, OptionError
from ..harness.result import Result
from ..harness.workbench import BenchError, Workbench, open_workbench

# Each measure's name, its "module.function", and the optional packages that it needs.
_MEASURES = {
    "features": ("features.all_features", ("antropy",)),
    "de": ("features.de_alone", ()),
    "auto": ("auto.measure", ("pyriemann",)),
    "alexnet": ("alexnet.measure", ("torch",)),
    "latency": ("latency.against_relay", ("psutil",)),
    "mne-lsl": ("latency.against_mne_lsl", ("psutil", "mne_lsl")),
    "headsets": ("headsets.measure", ("psutil",)),
    "subscribers": ("subscribers.measure", ("psutil",)),
    "startup": ("startup.measure", ("psutil",)),
    "gateway": ("gateway.measure", ("psutil",)),
    "day": ("day.measure", ("psutil",)),
    "report": ("report.measure", ("psutil",)),
}
_QUICK = ("features", "de")

log = logging.getLogger("emostream")


def choose_measures(asked: Sequence[str]) -> list[str]:
    """Return the names of the measures to run, given the command's arguments.

    A measure that lacks a package is refused if it was named, and otherwise left out with a warning.
    """
    named = " ".join(asked).lower().replace(",", " ").split()
    if unknown := [name for name in named if name not in (*_MEASURES, "all")]:
        raise OptionError(f"there is no measure {unknown[0]!r}. Choose from {', '.join(_MEASURES)}, or all.")
    chosen = []
    for name in _MEASURES if "all" in named else dict.fromkeys(named or _QUICK):
        if missing := [package for package in _MEASURES[name][1] if find_spec(package) is None]:
            packages = " ".join(package.replace("_", "-") for package in missing)
            advice = f"the measure {name} needs more than a plain install has. Run `pip install {packages}`."
            if name in named:
                raise OptionError(advice)
            log.warning(advice)
        else:
            chosen.append(name)
    return chosen


def run_measures(names: Sequence[str]) -> Iterator[tuple[str, Result]]:
    """Run these measures, and yield each result with its measure's name.

    A measure that fails does not stop the others. All failures are raised together at the end.
    """
    failures = []
    with open_workbench() as workbench:
        for name in names:
            log.info(f"Measuring {name}...")
            try:
                yield from ((name, result) for result in _measure(name, workbench))
            except EmostreamError as error:
                failures.append(f"{name}: {error}")
    if failures:
        raise BenchError("\n".join(failures))


def describe_machine() -> str:
    """Describe the processor, the system and the library versions in one line."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).partition(":")[2].strip()
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in ("emostream", "numpy", "numba", "scipy"))
    return f"{processor}, {os.cpu_count()} CPUs, {platform.system()}, Python {platform.python_version()}, {versions}"


def _measure(name: str, workbench: Workbench) -> Iterator[Result]:
    """Import the measure with this name, and run it."""
    module, function = _MEASURES[name][0].split(".")
    return getattr(import_module(f".{module}", __package__), function)(workbench)
