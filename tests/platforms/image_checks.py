"""Containers of the image, run by buildah on this machine's loopback. image.sh builds it and runs this file."""

import json
import os
import subprocess
from pathlib import Path

import psutil
import pytest
from packaging.utils import canonicalize_name

from emostream.streaming.recordings.readers import open_recording
from support import ROOT, service
from support.service import TIMEOUT_S, eventually, running

USER = 10001
TOKEN, READ_TOKEN = "the-trials-token", "the-trials-read-token"
AS_OWNER = {"headers": {"Authorization": f"Bearer {TOKEN}"}}


def output(*command):
    result = subprocess.run(list(map(str, command)), stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def stop(server):
    """Sends SIGTERM to the server itself, as Docker does, and gives its status. Signalled, buildah would kill it."""
    inside = psutil.Process(server.process.pid).children(recursive=True)
    (serving,) = (each for each in inside if "/opt/emostream/bin/emostream" in each.cmdline())
    assert serving.uids().real == USER
    serving.terminate()
    return server.process.wait(TIMEOUT_S)


class Container:
    """A new container of the image, with `volume` as its /data."""

    def __init__(self, volume):
        self.name, self.volume = output("buildah", "from", "--pull-never", "emostream"), volume
        self.root = Path(output("buildah", "mount", self.name))
        self.config = json.loads(output("buildah", "inspect", self.name))["Docker"]["config"]
        if not volume.exists():  # Docker fills a new volume from the image, owner and all.
            output("cp", "-a", self.root / "data", volume)

    def command(self, *arguments, **variables):
        """The command line that runs `arguments` inside, as the image's user and in its working folder."""
        variables |= {"LSLAPICFG": "/etc/lsl_api.cfg", "EMOSTREAM_TOKEN": TOKEN, "EMOSTREAM_READ_TOKEN": READ_TOKEN}
        options = [f"--volume={self.volume}:/data", f"--volume={os.environ['LSLAPICFG']}:/etc/lsl_api.cfg:ro"]
        options += [f"--env={name}={value}" for name, value in variables.items()]
        return ["buildah", "run", *options, self.name, "--", *arguments]

    def serving(self, monkeypatch):
        """The image's default command, on loopback and ten times as fast."""
        monkeypatch.setattr(service, "program", lambda _: self.command(*self.config["Entrypoint"]))
        arguments = [each.replace("0.0.0.0", "127.0.0.1") for each in self.config["Cmd"]]
        assert "127.0.0.1" in arguments
        return running(*arguments, "--speed", 10)

    def health(self, server):
        kind, *check = self.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        return subprocess.run(self.command(*check, EMOSTREAM_HEALTH_URL=f"{server.url}/healthz")).returncode


@pytest.fixture(scope="module")
def container(tmp_path_factory):
    return Container(tmp_path_factory.mktemp("volume") / "data")


def test_it_runs_as_its_own_user_who_cannot_change_it(container):
    assert output(*container.command("id", "-un")) == "emostream"
    assert output(*container.command("find", "/opt/emostream", "-writable")) == ""


def test_every_package_is_at_its_pinned_version(container):
    folders = container.root.glob("opt/emostream/lib/*/site-packages/*.dist-info")
    installed = {f"{canonicalize_name(name)}=={number}" for name, number in (each.stem.split("-") for each in folders)}
    unpinned = installed - set((ROOT / "docker/constraints.txt").read_text().splitlines())
    assert [each.partition("==")[0] for each in unpinned] == ["emostream"]


def test_lsl_and_brainflow_work(container):
    findings = json.loads(output(*container.command(*container.config["Entrypoint"], "doctor", "--json")))["findings"]
    assert {each["topic"] for each in findings if each["level"] == "ok"} >= {"Libraries", "LSL", "BrainFlow"}


def test_it_compiles_no_kernel(container):
    *with_kernels, _ = container.config["Entrypoint"]
    output(*container.command(*with_kernels, "python", "/opt/emostream/steps/run_kernels.py", "--reused"))


def test_it_serves_and_calibrates_and_the_next_container_has_the_wearer_and_the_recording(container, monkeypatch):
    def call(method, path, **options):
        return server.request(method, path, **AS_OWNER, **options).raise_for_status()

    def choose_sam():
        (name,) = (each["stream"] for each in call("GET", "/api/streams").json()["streams"])
        call("PUT", f"/api/streams/{name}/wearer", json={"wearer": "Sam"})
        return f"/api/streams/{name}"

    def assert_labels_come():
        with server.subscribe(f"types=prediction&token={READ_TOKEN}") as subscriber:
            assert subscriber.first("prediction", reason=None)["label"] in wearer["classes"]

    with container.serving(monkeypatch) as server:
        assert container.health(server) == 0 and server.get("/api/streams").status_code == 401
        stream = choose_sam()
        with server.subscribe(f"types=calibration,status,quality&token={TOKEN}") as subscriber:
            subscriber.first("quality")
            call("POST", f"{stream}/calibration", json={"trials": 4, "seconds": 10, "seed": 0})
            ended = subscriber.until(lambda message: message.get("phase") in ("done", "stopped", "failed"))[-1]
        assert ended["phase"] == "done", ended
        (wearer,) = call("GET", "/api/wearers").json()["wearers"]
        assert (wearer["name"], wearer["trials"]) == ("Sam", 8)
        call("POST", f"{stream}/recording")
        assert_labels_come()
        eventually(lambda: sum(path.stat().st_size for path in container.volume.rglob("recordings/*.xdf")) > 50_000)
        assert stop(server) == 0 and "Traceback" not in server.log, server.log
    assert container.health(server) == 1
    assert {path.stat().st_uid for path in container.volume.rglob("*")} == {USER}
    (recorded,) = container.volume.rglob("recordings/*.xdf")
    assert open_recording(recorded).seconds > 1

    with Container(container.volume).serving(monkeypatch) as server:
        assert call("GET", "/api/wearers").json()["wearers"] == [wearer]
        choose_sam()
        assert_labels_come()
        (listed,) = (
            each for each in call("GET", "/api/recordings").json()["recordings"] if each["file"] == recorded.name
        )
        assert call("GET", f"/api/recordings/{listed['id']}/download").content == recorded.read_bytes()
        assert stop(server) == 0
