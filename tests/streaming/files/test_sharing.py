"""Windows' refusals are imitated here. The Windows trial meets real ones."""

import errno
import shutil
from pathlib import Path

import pytest

from emostream.server.wearers.errors import WearerError
from emostream.server.wearers.store import WearerStore
from emostream.streaming.errors import OptionError
from emostream.streaming.files import names, sharing
from emostream.streaming.files.writing import write_atomically


@pytest.fixture
def refuse(monkeypatch):
    """Make a function fail the first `times` that it is called, as it does on a file that is open."""
    monkeypatch.setattr(sharing, "_WAIT_S", 1.0)
    monkeypatch.setattr(sharing, "_RETRY_S", 0.001)

    def refuse(owner, name, times):
        real, refusals = getattr(owner, name), iter(range(1, times + 1))

        def refusing(path, *arguments, **options):
            if next(refusals, None):
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return real(path, *arguments, **options)

        monkeypatch.setattr(owner, name, refusing)

    return refuse


def test_a_file_is_replaced_once_its_reader_has_closed_it(refuse, tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    refuse(Path, "replace", 2)
    write_atomically(path, b"new")
    assert path.read_text() == "new"


def test_a_file_that_stays_open_is_kept_and_named_as_the_cause(refuse, tmp_path):
    (path := tmp_path / "a.csv").write_text("old")
    refuse(Path, "replace", 10**6)
    with pytest.raises(OptionError, match="open in a program"):
        write_atomically(path, b"new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("owner", "name"), [(Path, "rename"), (Path, "read_bytes"), (shutil, "rmtree")])
def test_a_wearer_is_forgotten_once_their_files_are_closed(refuse, tmp_path, owner, name):
    (store := WearerStore(tmp_path)).find_or_add("Sam")
    refuse(owner, name, 2)
    store.forget("Sam")
    assert not list(tmp_path.rglob("*.json"))


def test_a_wearer_whose_files_stay_open_is_kept(refuse, tmp_path):
    (store := WearerStore(tmp_path)).find_or_add("Sam")
    refuse(Path, "rename", 10**6)
    with pytest.raises(WearerError, match="Stop any calibration"):
        store.forget("Sam")
    assert store.find("Sam")


@pytest.mark.parametrize(
    ("platform", "line"), [("win32", r'train a\b.csv "a b.onnx"'), ("linux", r"train 'a\b.csv' 'a b.onnx'")]
)
def test_a_command_is_quoted_for_the_systems_shell(monkeypatch, platform, line):
    with monkeypatch.context() as patch:
        patch.setattr("sys.platform", platform)
        quoted = names.command_line("train", r"a\b.csv", "a b.onnx")
    assert quoted == line
