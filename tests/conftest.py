import gc
import os
import signal
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from support import SHARED_DATA, require

# Before anything loads liblsl, and inherited by every process that a test starts.
os.environ["LSLAPICFG"] = str(Path(__file__).parent / "support" / "lsl_api.cfg")
os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # Some tests load ONNX Runtime before emostream.
# A shell's background job ignores Ctrl-C, and so would the programs that the tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--file-durations", action="store_true", help="List how long each file took, longest first.")


def pytest_collection_modifyitems(items):
    """Run last the many short files that start no server, so that the workers finish together."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/streaming/") and "/sources/" not in item.nodeid)


def pytest_collection_finish():
    """Spare the garbage collector all that has been imported, which it would otherwise go through again and again."""
    gc.freeze()


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--file-durations"):
        seconds = Counter()
        for report in (each for reports in terminalreporter.stats.values() for each in reports):
            if isinstance(report, pytest.TestReport):
                seconds[report.nodeid.partition("::")[0]] += report.duration
        terminalreporter.section("seconds by file")
        for file, total in seconds.most_common():
            terminalreporter.line(f"{total:7.1f} {file}")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    require(SHARED_DATA.is_dir(), "the reference recordings are not in ../shared/data or $EMOSTREAM_TEST_DATA")
    return SHARED_DATA


@pytest.fixture(scope="session")
def simulated_model(tmp_path_factory):
    """The demo's model: an EPOC's channels at 128 Hz, for negative, neutral and positive. Its trials lie beside it."""
    from emostream.training.demo import train_on_simulation

    path = tmp_path_factory.mktemp("simulated") / "simulated.onnx"
    train_on_simulation(path)
    return path


@pytest.fixture(scope="module")
def browser():
    from support.browser import chromium

    with chromium() as browser:
        yield browser
