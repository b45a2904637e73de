"""Scopes and peers are checked by the text that they produce, so that nothing leaves this machine."""

import configparser

import pytest

from emostream.streaming.errors import OptionError
from emostream.streaming.sources.lsl import config as lsl_config


def settings(*options):
    parser = configparser.ConfigParser()
    parser.optionxform = str
    parser.read_string(lsl_config.lsl_config_text(*options))
    return {f"{section}.{key}": value for section in parser for key, value in parser[section].items()}


@pytest.fixture(autouse=True)
def own_file(tmp_path, monkeypatch):
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.setattr(lsl_config, "_USUAL_FILES", (str(tmp_path / "lsl_api.cfg"),))
    return tmp_path / "lsl_api.cfg"


def test_the_default_is_loopback_only_and_quiet():
    assert settings() == {
        "multicast.ResolveScope": "machine",
        "multicast.ListenAddress": "127.0.0.1",
        "multicast.MachineAddresses": "{127.0.0.1}",
        "lab.KnownPeers": "{127.0.0.1}",
        "ports.IPv6": "disable",
        "log.level": "-3",
    }


def test_peers_are_asked_without_multicast():
    assert settings(None, ["lab-pc", "192.0.2.7"]) == settings() | {"lab.KnownPeers": "{127.0.0.1, lab-pc, 192.0.2.7}"}
    assert settings(None, ["2001:db8::1"])["ports.IPv6"] == "allow"


def test_site_scope_listens_beyond_loopback():
    site = settings("site")
    assert site["multicast.ResolveScope"] == "site" and "multicast.ListenAddress" not in site


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r\n")])
def test_the_users_own_file_is_kept_and_options_go_on_top(own_file, encoding, newline):
    own_file.write_text("; café\n[lab]\nKnownPeers = {a, b}\n  SessionID = s\n[log]\nlevel=0", encoding, None, newline)
    own = {"lab.KnownPeers": "{a, b}", "lab.SessionID": "s", "log.level": "0"}
    assert settings() == own
    assert settings(None, ["c"]) == own | {"lab.KnownPeers": "{127.0.0.1, a, b, c}"}
    assert settings("machine")["lab.KnownPeers"] == "{127.0.0.1}"


def test_a_configuration_that_is_missing_or_broken_does_not_open_the_network(own_file, monkeypatch, caplog):
    monkeypatch.setenv("LSLAPICFG", str(own_file))
    assert settings()["multicast.ResolveScope"] == "machine"
    assert "LSLAPICFG" in caplog.text
    own_file.write_text("KnownPeers")
    with pytest.raises(OptionError, match=r"lsl_api\.cfg is not a usable"):
        settings()
    own_file.write_text('[multicast]\nResolveScope = "machine"')
    with pytest.raises(OptionError, match="ResolveScope is"):
        settings()


@pytest.mark.parametrize("options", [("global", []), (None, ["a, b"]), (None, ["a}\n[lab]"]), (None, ["pc:16571"])])
def test_bad_options_are_refused(options):
    with pytest.raises(OptionError, match="--lsl-"):
        settings(*options)
