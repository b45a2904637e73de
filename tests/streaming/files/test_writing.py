import errno
import os

import pytest

from emostream.streaming.errors import OptionError
from emostream.streaming.files.writing import create_new


@pytest.fixture(params=["links", "no links"])
def folder(request, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "as on FAT")

    if request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)
    return tmp_path


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_text() for path in folder.rglob("*")}


def write_parts(path):
    path.write_text("main")
    path.with_name("a-1.fif").write_text("part")


def test_a_new_file_appears_with_its_parts_and_its_folder(folder):
    assert create_new(folder / "new" / "a.fif", write_parts) == [folder / "new" / "a.fif", folder / "new" / "a-1.fif"]
    assert contents(folder) == {"new": False, "new/a.fif": "main", "new/a-1.fif": "part"}


@pytest.mark.parametrize("name", ["a.fif", "a-1.fif"])
def test_a_file_that_appears_meanwhile_is_kept(folder, name):
    def write(path):
        write_parts(path)
        (folder / name).write_text("theirs")

    with pytest.raises(OptionError, match=f"{name} exists already"):
        create_new(folder / "a.fif", write)
    assert contents(folder) == {name: "theirs"}


@pytest.mark.parametrize("name", ["a.fif", "a-1.fif"])
def test_a_link_that_leads_nowhere_is_not_followed(folder, name):
    (folder / name).symlink_to(folder / "elsewhere")
    with pytest.raises(OptionError, match="exists already"):
        create_new(folder / "a.fif", write_parts)
    assert contents(folder) == {name: False}


@pytest.mark.parametrize(
    ("failure", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), OptionError)]
)
def test_a_failure_leaves_nothing_behind(tmp_path, failure, raised):
    def write(path):
        write_parts(path)
        raise failure

    with pytest.raises(raised):
        create_new(tmp_path / "new" / "a.fif", write)
    assert contents(tmp_path) == {}


def test_a_name_that_is_too_long_is_an_error_with_a_remedy(tmp_path):
    with pytest.raises(OptionError, match="cannot be written"):
        create_new(tmp_path / ("a" * 300), write_parts)
