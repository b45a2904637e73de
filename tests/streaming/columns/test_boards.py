"""BrainFlow where its library does not load. The ARM trial meets the real case."""

import json
import platform
import shutil
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from packaging.version import Version

from emostream.cli.terminal import doctor
from emostream.streaming.columns import boards
from emostream.streaming.columns.board_layouts import LAYOUTS, RELEASE
from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.errors import SourceError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.sources import make_source
from support.file_formats import noise
from support.studies import run

LIBRARIES = Path(import_module("brainflow").__file__).parent / "lib"


def forget_brainflow():
    boards.load_brainflow.cache_clear()
    boards.describe_board.cache_clear()


@pytest.fixture
def break_library(monkeypatch):
    """Makes the library fail to load, with the words that glibc has for one that is for another processor."""

    def refuse():
        raise OSError("libBoardController.so: cannot open shared object file: No such file or directory")

    def break_library(machine="aarch64"):
        forget_brainflow()
        monkeypatch.setattr("brainflow.board_shim.BoardControllerDLL.get_instance", refuse)
        monkeypatch.setattr(platform, "machine", lambda: machine)
        monkeypatch.setattr(platform, "system", lambda: "Linux")

    yield break_library
    forget_brainflow()


def test_on_arm_the_error_gives_the_true_cause_and_a_command(break_library):
    break_library()
    with pytest.raises(SourceError, match="holds x86-64 libraries, and this machine is aarch64") as raised:
        make_source("brainflow:synthetic")
    command = str(raised.value).split("`")[1]
    assert f"--branch {version('brainflow')} " in command and str(LIBRARIES) in command
    assert "No such file" not in str(raised.value)


def test_a_library_that_was_built_on_arm_is_not_called_x86_64(break_library, monkeypatch, tmp_path):
    break_library()
    (tmp_path / "lib").mkdir()
    with Path(shutil.copy(LIBRARIES / "libBoardController.so", tmp_path / "lib")).open("r+b") as library:
        library.seek(18)
        library.write(b"\xb7\x00")
    monkeypatch.setattr("brainflow.__file__", str(tmp_path / "__init__.py"))
    with pytest.raises(SourceError, match=r"does not load \(libBoardController\.so: cannot open"):
        boards.load_brainflow()


def test_a_missing_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(SourceError, match="pip install brainflow"):
        boards.board_ids()


@pytest.mark.parametrize(("machine", "level"), [("aarch64", "note"), ("x86_64", "problem")])
def test_doctor_fails_only_where_the_wheel_should_work(break_library, monkeypatch, machine, level):
    break_library(machine)
    for check in ("_check_libraries", "_check_lsl"):
        monkeypatch.setattr(doctor, check, list)
    assert [finding.level for finding in doctor.diagnose() if finding.topic == "BrainFlow"] == [level]


def test_the_other_sources_are_still_listed(break_library):
    break_library()
    ran = run("sources", "--json")
    assert ran.status == 0 and "x86-64" in ran.err
    assert json.loads(ran.out)["brainflow"] == [] and "epoc" in json.loads(ran.out)["simulated"]


def test_a_brainflow_file_is_still_read(break_library, tmp_path):
    rows = np.zeros((200, 24))
    rows[:, 0], rows[:, 1:9], rows[:, 22] = np.arange(200), noise(200, 8), 1.7e9 + np.arange(200) / 250
    np.savetxt(tmp_path / "a.csv", rows, delimiter="\t", fmt="%.6f")
    break_library()
    recording = open_recording(tmp_path / "a.csv", SignalOverrides(board="cyton"))
    assert (recording.info.rate_hz, recording.info.channels) == (250, MONTAGES["cyton"])
    np.testing.assert_allclose(np.concatenate([chunk.samples for chunk in recording.chunks()]), rows[:, 1:9], atol=1e-4)


@pytest.mark.skipif(Version(version("brainflow")) < Version(RELEASE), reason="the layouts are from a later BrainFlow")
def test_the_stored_layouts_are_those_that_brainflow_gives(break_library):
    described = {name: boards.describe_board(name) for name in LAYOUTS}
    break_library()
    assert {name: boards.describe_board(name) for name in LAYOUTS} == described
    with pytest.raises(SourceError, match="x86-64"):
        boards.describe_board("emotibit")
