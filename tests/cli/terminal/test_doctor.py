import threading

import pytest

from emostream.cli.terminal import doctor
from emostream.streaming.errors import SourceError
from emostream.streaming.sources import remedies


def test_broken_parts_and_ports_are_named_with_their_remedies(tmp_path, monkeypatch):
    for name in ("ttyUSB0", "ttyUSB1"):
        (tmp_path / name).touch()
    (tmp_path / "usb" / "ttyUSB1").mkdir(parents=True)
    (tmp_path / "usb" / "ttyUSB1" / "latency_timer").write_text("16\n")

    def no_liblsl():
        raise SourceError("no liblsl")

    monkeypatch.setattr(remedies, "_DEVICES", tmp_path)
    monkeypatch.setattr(remedies, "_USB_SERIAL", tmp_path / "usb")
    monkeypatch.setattr("os.access", lambda path, _: not str(path).endswith("ttyUSB0"))  # Root may open anything.
    monkeypatch.setattr("sys.executable", "false")
    monkeypatch.setattr(doctor, "configure_lsl", no_liblsl)
    findings = list(doctor.diagnose())
    problems = {finding.topic: finding.text for finding in findings if finding.level == "problem"}
    assert list(problems) == ["Libraries", "LSL", "Serial ports"]
    assert "ttyUSB0" in problems["Serial ports"] and "dialout" in problems["Serial ports"]
    assert any("ttyUSB1/latency_timer" in finding.text for finding in findings)


def test_an_outlet_that_learns_late_of_its_consumer_is_no_fault_of_the_firewall(monkeypatch):
    subscribe = doctor.Inlet.subscribe
    monkeypatch.setattr(doctor.Inlet, "subscribe", lambda inlet: threading.Timer(0.3, subscribe, [inlet]).start())
    finding = next(doctor._check_lsl())
    assert finding.level == "ok" and "carries a test stream" in finding.text


def test_a_stream_that_never_connects_names_the_ports(monkeypatch):
    monkeypatch.setattr(doctor.Inlet, "subscribe", lambda _: None)
    monkeypatch.setattr(doctor, "_WAIT_S", 0.1)
    with pytest.raises(SourceError, match=r"sent nothing\. Let TCP ports"):
        next(doctor._check_lsl())
