"""The wearers' folder: names, its stored format, damage, kill -9 and other processes."""

import json
import shutil
import signal
import subprocess
import sys
from datetime import date
from itertools import count
from pathlib import Path

import pytest

from emostream.server.wearers.errors import UnknownWearer, WearerError
from emostream.server.wearers.store import WearerStore
from emostream.server.wearers.summary import summarise
from emostream.streaming.errors import OptionError
from support.studies import run

FORMAT_1 = Path(__file__).parent / "format-1"
NAMES = ["../../up", "/etc/passwd", "..", ".", "CON", "a\\b:c*", "=1+1", "-o", "李 明", "👨‍👩‍👧", "نیم‌فاصله", "é" * 200]

SCRIPT = """
import os, signal, sys
from pathlib import Path
import filelock
from emostream.server.wearers.record import Sitting, new_file_name
from emostream.server.wearers.store import WearerStore

store = WearerStore(Path(sys.argv[1]))

def add(name):
    with store.adding(name) as (folder, record):
        (folder / (file := new_file_name("trials"))).write_text(f"the signal of {name}")
        record.sittings.append(Sitting(day=None, rate_hz=128, channels=["O1"], files=[file]))

def kill_at(step):
    def watch(event, _):
        nonlocal step
        if event in ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir") and not (step := step - 1):
            os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(watch)
"""
# One process forks a child for each request, since starting Python for each step would take too long.
FORKING = """
for line in sys.stdin:
    if not (child := os.fork()):
        exec(line)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file() and path.name != ".lock"]


def test_any_printable_text_is_a_name_and_none_is_a_path(tmp_path):
    store = WearerStore(tmp_path / "deep" / "data")
    assert (store.records(), store.find("Sam"), list(tmp_path.iterdir())) == ([], None, [])
    folders = {store.find_or_add(name).folder for name in NAMES}
    assert {record.name for record in store.records()} == set(NAMES)
    assert sorted(files(tmp_path)) == sorted(folder / "wearer.json" for folder in folders)
    assert {folder.parent for folder in folders} == {store.folder}
    for name in NAMES:
        store.forget(name)
    assert files(tmp_path) == []


def test_case_spaces_and_the_form_of_an_accent_make_no_new_wearer(tmp_path):
    store = WearerStore(tmp_path)
    first = store.find_or_add(" Zoe\u0308 Weiß\n")
    assert first.name == "Zoë Weiß"
    assert store.find_or_add("ZOË WEISS") == first != store.find_or_add("Zoe Weiß")


@pytest.mark.parametrize("name", ["", "  ", "a\nb", "\x1b[2J", "a\0", "\udcff", "a\u202eb", "\u200d", "x" * 201])
def test_what_cannot_be_shown_is_no_name(tmp_path, name):
    with pytest.raises(OptionError, match="1 to 200 printable"):
        WearerStore(tmp_path).find_or_add(name)
    assert list(tmp_path.iterdir()) == []


def test_format_1_opens_and_its_model_predicts_its_trials():
    wearer = WearerStore(FORMAT_1).get("ZOË")
    record = wearer.read()
    summary = summarise(record)
    assert [summary[key] for key in ("name", "classes", "days", "trials", "protocol", "last_day")] == [
        "Zoë", ["rest", "stress"], 2, 5, "stress", "2025-03-15",
    ]  # fmt: skip
    assert (summary["score"]["accuracy"], summary["track_record"]["right"]) == (1, 1)
    assert record.sittings[0].day == date(2025, 3, 14)
    ran = run("predict", wearer.folder / record.trials[-1].file, "--model", wearer.folder / record.models[0].file)
    assert json.loads(ran.out.splitlines()[-1])["label"] == "stress"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2.*Upgrade"),
        (lambda text: text[:100], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"model-', '"../model-'), "damaged. models 1 file"),
        (None, "has no wearer.json"),
    ],
)
def test_a_damaged_or_newer_wearer_is_refused_hides_nobody_and_can_be_forgotten(tmp_path, damage, cause):
    store = WearerStore(shutil.copytree(FORMAT_1, tmp_path / "data"))
    path, sam = store.get("Zoë").folder / "wearer.json", store.find_or_add("Sam")
    path.write_text(damage(path.read_text("utf-8")), "utf-8") if damage else path.unlink()
    with pytest.raises(WearerError, match=cause):
        store.find_or_add("Zoë")
    ran = run("wearers", "--json", "--data-dir", tmp_path / "data")
    assert ([json.loads(line)["name"] for line in ran.out.splitlines()], str(path.parent) in ran.err) == (["Sam"], True)
    store.forget("Zoë")
    assert files(tmp_path) == [sam.folder / "wearer.json"]


def test_a_forgotten_wearer_cannot_be_written_to_even_if_the_name_is_added_again(tmp_path):
    store = WearerStore(tmp_path)
    forgotten = store.find_or_add("Sam")
    store.forget("sam")
    again = store.find_or_add("Sam")
    with pytest.raises(UnknownWearer, match="forgotten"), forgotten.editing():
        pass
    assert files(tmp_path) == [again.folder / "wearer.json"]


def test_kill_9_at_any_step_leaves_a_change_whole_or_absent(tmp_path):
    store, command = WearerStore(tmp_path), [sys.executable, "-c", SCRIPT + FORKING, tmp_path]

    def sittings():
        return sum(len(record.sittings) for record in store.records())

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as forker:

        def status(line):
            print(line, file=forker.stdin, flush=True)
            return int(forker.stdout.readline())

        for action, before, after in (("add", 0, 1), ("add", 1, 2), ("store.forget", 2, 0)):
            for step in count(1):
                shutil.rmtree(store.folder, ignore_errors=True)
                assert status(f"[add('Sam') for _ in range({before})]") == 0
                if (ended := status(f"kill_at({step}); {action}('Sam')")) == 0:
                    break
                assert ended == -signal.SIGKILL
                kept = sittings()
                assert kept in (before, after)
                if not kept:
                    assert files(tmp_path) == []
                assert status("add('Sam')") == 0
                assert sittings() == kept + 1 == len(files(tmp_path)) - 1
            assert (sittings(), step > 5) == (after, True)


def test_processes_that_add_to_one_wearer_at_once_lose_nothing(tmp_path):
    command = [sys.executable, "-c", f"{SCRIPT}\nprint(flush=True); input()\nfor _ in range(20): add('Sam')", tmp_path]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as one,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other,
    ):
        assert one.stdout.readline() and other.stdout.readline()
        for process in (one, other):
            process.stdin.write(b"\n")
            process.stdin.flush()
    (record,) = WearerStore(tmp_path).records()
    assert (one.returncode, other.returncode, len(record.sittings), len(files(tmp_path))) == (0, 0, 40, 41)
