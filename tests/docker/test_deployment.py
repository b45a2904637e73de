"""The Compose files and the systemd unit, as far as they can be checked without running them."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from importlib.resources import files

import pytest
import yaml
from jsonschema import validate
from typer.main import get_command

from emostream.cli.main import build_app
from emostream.server.config import ServeConfig, load_config
from emostream.server.mqtt.broker import parse_broker
from support import ROOT
from support.fleet import make_secrets

DOCKER = ROOT / "docker"
UNIT = (DOCKER / "emostream.service").read_text()


def compose(name):
    return yaml.safe_load((DOCKER / name).read_text())


def parse(arguments):
    """The options, as the real command line reads them."""
    name, *rest = arguments
    return get_command(build_app(arguments)).commands[name].make_context(name, rest).params


@pytest.mark.parametrize("name", ["compose.yaml", "compose.fleet.yaml"])
def test_a_compose_file_fits_the_specification_and_the_command_line(name):
    schema = files("check_jsonschema") / "builtin_schemas/vendor/compose-spec.json"
    validate(compose(name), json.loads(schema.read_text(encoding="utf-8")))
    for service in compose(name)["services"].values():
        if build := service.get("build"):
            assert (DOCKER / build["context"] / build["dockerfile"]).is_file()
            parse(service["command"])
        for source in (volume.partition(":")[0] for volume in service.get("volumes", ())):
            assert source in ("data", "./models") or (DOCKER / source).is_file()


def test_each_service_of_the_fleet_has_the_secrets_that_it_names(tmp_path):
    fleet, secrets = compose("compose.fleet.yaml"), make_secrets(tmp_path / "secrets")
    assert {tmp_path / secret["file"] for secret in fleet["secrets"].values()} == set(secrets.iterdir())
    for service in fleet["services"].values():
        text = " ".join(service.get("command", ())) or (DOCKER / "mosquitto.conf").read_text()
        assert set(re.findall(r"/run/secrets/([\w.]+)", text)) == set(service["secrets"])
        for address in re.findall(r"mqtts://\S+", text):
            broker = parse_broker(address.replace("/run/secrets", str(secrets)))
            assert broker.password == (secrets / f"{broker.user}.password").read_text().strip()


def test_each_gateway_is_one_container_on_a_port_of_its_own():
    gateways = [
        each for each in compose("compose.fleet.yaml")["services"].values() if "gateway" in each.get("command", ())
    ]
    assert [each["ports"] for each in gateways] == [["8801:8765"], ["8802:8765"]]
    assert not any({"deploy", "scale"} & each.keys() for each in gateways)


def test_secrets_are_private_and_never_overwritten(tmp_path):
    secrets = make_secrets(tmp_path / "secrets")
    token = (secrets / "token").read_text()
    with pytest.raises(subprocess.CalledProcessError):
        make_secrets(secrets)
    assert (secrets / "token").read_text() == token and secrets.stat().st_mode & 0o077 == 0


def test_the_image_and_the_unit_run_commands_that_exist():
    default = re.search(r"^CMD (.*)", (DOCKER / "Dockerfile").read_text(), re.MULTILINE)[1]
    assert parse(json.loads(default))["host"] == "0.0.0.0"
    assert str(parse(shlex.split(re.search(r"ExecStart=(.*)", UNIT)[1])[1:])["config"]).endswith("box.toml")


def test_the_box_settings_load_with_every_example_switched_on(tmp_path):
    (tmp_path / "box.toml").write_text(re.sub(r"# (?=[\w-]+ = )", "", (DOCKER / "box.toml").read_text()))
    config = load_config(tmp_path / "box.toml", ServeConfig())
    assert config.out and config.lsl_peer and config.sources()[0].model == tmp_path / "models/desk.onnx"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_unit(tmp_path):
    (unit := tmp_path / "emostream.service").write_text(UNIT.replace("/opt/emostream/bin/emostream", sys.executable))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0 and "emostream.service" not in result.stderr
