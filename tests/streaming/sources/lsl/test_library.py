"""A copy of the real pylsl without its liblsl stands for the wheel that ARM Linux gets."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

LOAD = """
import ctypes.util, sys
ctypes.util.find_library = lambda name: None  # This machine may have a liblsl of its own.
from emostream.streaming.errors import SourceError
from emostream.streaming.sources.lsl.config import configure_lsl
try:
    pylsl = configure_lsl()
    assert pylsl.local_clock() and pylsl.util.LostError and not {"mne", "mne_lsl"} & set(sys.modules)
    print(pylsl.lib.libpath)
except SourceError as error:
    print(error)
"""


def folder_of(package):
    return Path(find_spec(package).origin).parent


BORROWED = next(folder_of("mne_lsl").glob("lsl/lib/*lsl*"))


@pytest.fixture
def load(tmp_path):
    """Gives the path of the liblsl that a new process loads, or its error. Packages in `tmp_path` come first."""
    shutil.copytree(folder_of("pylsl"), tmp_path / "pylsl", ignore=shutil.ignore_patterns("liblsl*", "lsl*.dll"))

    def load(prelude="", named=""):
        command, env = [sys.executable, "-c", prelude + LOAD], os.environ | {"PYLSL_LIB": str(named)}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    return load


@pytest.mark.parametrize("broken", [(), ("liblsl.so", "liblsl.dylib", "lsl.dll")], ids=["absent", "broken"])
def test_mne_lsls_library_replaces_pylsls_without_importing_mne(load, tmp_path, broken):
    for name in broken:
        (tmp_path / "pylsl/lib" / name).write_text("for another machine")
    assert load() == str(BORROWED)


def test_the_users_own_library_wins(load, tmp_path):
    own = shutil.copy(BORROWED, tmp_path)
    assert load(named=own) == own


def test_a_wrong_library_of_the_users_is_named_and_not_replaced(load, tmp_path):
    own = tmp_path / "own.so"
    assert f"{own}, which PYLSL_LIB names (it is not a file)" in load(named=own)
    own.write_text("for another machine")
    assert "found but could not be loaded" in (error := load(named=own)) and "Correct or unset" in error


def test_with_no_library_the_error_names_the_cause_and_the_package(load):
    error = load("import sys; sys.modules['mne_lsl'] = None")
    assert "(LSL binary library file was not found)" in error and "`pip install mne-lsl`" in error


def test_a_borrowed_library_that_does_not_load_is_named(load, tmp_path):
    (tmp_path / "mne_lsl/lsl/lib").mkdir(parents=True)
    (tmp_path / "mne_lsl/__init__.py").touch()
    (broken := tmp_path / "mne_lsl/lsl/lib" / BORROWED.name).write_text("for another machine")
    assert str(broken) in (error := load()) and "set PYLSL_LIB" in error
