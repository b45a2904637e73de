"""The manual's commands and links, tried against the product."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest
from edfio import EdfAnnotation, read_edf
from typer.main import get_command

from emostream.cli.main import build_app
from support import ROOT
from support.file_formats import write_edf
from support.graphs import linear_graph
from support.service import running
from support.serving import eeg, save
from support.studies import record_study, run, simulated, write_manifest

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A headset, a broker, a cluster, a download, a large data set or minutes of work. Other tests cover these.
NEEDS_MORE = re.compile(
    r"lsl|brainflow|osc:|=push|mqtt|--cluster|alexnet|sam40|deap:|seed:|^(bench|doctor|sources|play)|--config"
)


def documented():
    for page in PAGES:
        pattern = r"^ *emostream (\w.*--.*|\w+ .*\.\w+|\w+ *#.*)$|\| `emostream ([^`]* --[^`]*)` \|$"
        for line in map("".join, re.findall(pattern, page.read_text(encoding="utf-8"), re.MULTILINE)):
            yield shlex.join(shlex.split(line.partition(" > ")[0], comments=True))


COMMANDS = list(dict.fromkeys(documented()))
RUNNABLE = [command for command in COMMANDS if not NEEDS_MORE.search(command)]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Simulated stand-ins for the files that the manual names."""
    folder = tmp_path_factory.mktemp("manual")
    rows = record_study(folder, people=3)
    for names, own in (
        (("study.csv", "study/manifest.csv", "people.csv", "others.csv"), rows[6:]),
        (("manifest.csv", "mine.csv", "me-trials/manifest.csv"), rows[:6]),
    ):
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            write_manifest(folder / name, own)
    annotated = read_edf(write_edf(folder / "session.edf", simulated("calm", 0, seconds=40)), lazy_load_data=False)
    annotated.set_annotations([EdfAnnotation(10 * number, 10, "ab"[number % 2]) for number in range(4)])
    annotated.write(folder / "recording.edf")
    for arguments in (
        ("train", folder / "people.csv", "--recipe", "tangent", "-o", folder / "population.onnx"),
        ("train", folder / "mine.csv", "-o", folder / "me.onnx"),
        ("train", folder / "mine.csv", "-o", folder / "model.onnx"),
    ):
        assert run(*arguments).status == 0
    linear_graph(folder / "plain.onnx", ["batch", 25], 2)
    recording = ("record", "--source", "session.edf", "--speed", "0", "-o", "rest.xdf")
    subprocess.run([sys.executable, "-m", "emostream", *recording], cwd=folder, check=True, capture_output=True)
    for seed, name in enumerate(("session", "ana", "ben", "cem")):
        save(folder / f"{name}.xdf", eeg(10, seed=seed))
    return folder


def test_the_commands_were_found():
    assert len(COMMANDS) > 50
    assert {command.split()[0] for command in RUNNABLE} >= {"train", "evaluate", "predict", "serve", "calibrate"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_only_real_options(command):
    name, *arguments = shlex.split(command)
    assert get_command(build_app([name])).commands[name].make_context(name, arguments).args == []


@pytest.mark.parametrize("command", RUNNABLE)
def test_a_command_that_needs_no_hardware_runs(command, originals, tmp_path, monkeypatch):
    folder, arguments = shutil.copytree(originals, tmp_path / "here"), shlex.split(command)
    monkeypatch.chdir(folder)
    if arguments[0] == "serve":
        with running(*arguments, folder=folder) as server, server.subscribe() as subscriber:
            assert subscriber.until(lambda message: message.get("label"))
    elif arguments[0] == "calibrate":  # which takes over signals, and so needs a process of its own
        subprocess.run([sys.executable, "-m", "emostream", *arguments], input=b"", check=True, capture_output=True)
        assert list(folder.glob("*-trials/trials.xdf"))
    else:
        if arguments[:2] == ["wearers", "export"]:
            assert run("wearers", "add", arguments[2], "mine.csv").status == 0
        ran = run(*arguments)
        assert (ran.status, bool(ran.out)) == (0, True), ran.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"docs/([\w-]+\.md)", PAGES[0].read_text(encoding="utf-8")))
    assert listed == {page.name for page in PAGES[1:]}
