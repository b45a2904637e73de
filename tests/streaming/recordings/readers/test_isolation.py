import multiprocessing
import os
import runpy
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from emostream.streaming.recordings.readers import isolation
from emostream.streaming.recordings.readers.isolation import parse_isolated


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.txt").write_text("intact")
    return tmp_path / "a.txt"


def idle_children():
    return isolation._idle_children[os.getpid()]


def test_one_child_serves_many_files_and_passes_on_errors(path, monkeypatch):
    assert parse_isolated(Path.read_text, path) == "intact"
    child = idle_children()[-1]
    with pytest.raises(LookupError, match="no-such-encoding"):
        parse_isolated(Path.read_text, path, "no-such-encoding")
    assert parse_isolated(print, path) is None
    monkeypatch.chdir(path.parent)
    assert parse_isolated(Path.read_text, Path(path.name)) == "intact"
    assert idle_children()[-1] is child


def test_a_child_that_dies_is_an_error_for_that_file_only(path):
    with pytest.raises(RuntimeError, match="crashed"):
        parse_isolated(sys.exit, path)
    assert parse_isolated(Path.read_text, path) == "intact"


def test_a_child_that_hangs_is_ended(path, monkeypatch):
    isolation._stop_idle_children()
    path.write_text("sum(range(10**11))")  # It never releases the GIL.
    monkeypatch.setattr(isolation, "_BASE_TIME_S", 0.1)
    with pytest.raises(RuntimeError, match="hung"):
        parse_isolated(runpy.run_path, path)


def test_what_a_library_prints_does_not_spoil_the_answer(path):
    path.write_text("import os; os.write(1, b'noise'); raise KeyError('the answer')")
    with pytest.raises(KeyError, match="the answer"):
        parse_isolated(runpy.run_path, path)


def test_a_child_that_was_ended_while_idle_is_replaced(path):
    parse_isolated(Path.read_text, path)
    os.kill(idle_children()[-1].pid, signal.SIGTERM)
    assert parse_isolated(Path.read_text, path) == "intact"


def test_a_child_exits_when_its_parent_has_gone(path):
    parse_isolated(Path.read_text, path)
    with idle_children().pop() as child:
        child.stdin.close()
        assert child.wait(30) == 0


def test_threads_get_their_own_answers(tmp_path):
    paths = [tmp_path / f"{number}.txt" for number in range(40)]
    for path in paths:
        path.write_text(path.name)
    with ThreadPoolExecutor(2) as threads:
        texts = list(threads.map(parse_isolated, [Path.read_text] * len(paths), paths))
    assert texts == [path.name for path in paths]


def test_a_daemonic_worker_can_use_it(path):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(parse_isolated, (Path.read_text, path)) == "intact"
        with pytest.raises(RuntimeError, match="crashed"):
            pool.apply(parse_isolated, (sys.exit, path))


def test_a_file_is_still_read_where_no_child_starts(path, monkeypatch, caplog):
    isolation._stop_idle_children()
    monkeypatch.setattr(sys, "executable", str(path.with_name("absent")))
    assert parse_isolated(Path.read_text, path) == "intact"
    assert "no guard against a crash" in caplog.text
