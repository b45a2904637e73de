import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.errors import EmostreamError
from emostream.streaming.sources import make_source, split_name


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("lsl", None),
        ("lsl:a=b", None),
        ("brainflow:cyton?serial_port=/dev/ttyUSB0", None),
        ("simulated?seed=1", None),
        ("data/subject=1/rest.edf", None),
        (r"C:\a=b.edf", None),
        ("left=brainflow:cyton?serial_port=/dev/ttyUSB0", "left"),
        ("Zoë 2=data/subject=1/rest.edf", "Zoë 2"),
    ],
)
def test_a_name_is_told_from_an_address(text, name):
    assert split_name(text) == (name, text.removeprefix(f"{name}="))


def test_a_file_that_exists_keeps_its_equals_sign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "subject=1.edf").touch()
    assert split_name("subject=1.edf") == (None, "subject=1.edf")


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("", "--source is empty"),
        ("missing.edf", "missing.edf: there is no such file"),
        ("emotiv", "neither a file nor a kind of source"),
        ("simulated:epok", "'epok' is neither an electrode nor a montage"),
        ("simulated:epoc?state=glad", "negative, neutral, positive"),
        ("simulated:epoc?seed=-1", "whole number"),
        ("simulated:epoc?rate=nan", "its rate is nan"),
        ("simulated:epoc?colour=red", "state, seed, placement, rate, cues"),
        ("brainflow", "needs a board"),
        ("brainflow:cytn", "Did you mean cyton"),
        ("brainflow:emotiv", "use the source lsl"),
        ("brainflow:emotibit", "no EEG"),
        ("brainflow:cyton", "serial_port="),
        ("brainflow:cyton?port=COM3", "serial_port, mac_address"),
        ("brainflow:muse_2?timeout=soon", "timeout must be a whole number"),
        ("brainflow:playback_file?file=missing.csv&master_board=cyton", "no file 'missing.csv'"),
    ],
)
def test_what_can_never_work_is_refused_at_once(address, message):
    with pytest.raises(EmostreamError, match=message):
        make_source(address)


@given(
    st.sampled_from(["", "~", "lsl:", "simulated:", "simulated:muse?seed=", "simulated:muse?rate=", "brainflow:"]),
    st.text(st.characters(exclude_characters="\0"), max_size=12),
)
def test_any_address_gives_a_source_or_a_clear_error(start, rest):
    try:
        assert make_source(split_name(start + rest)[1]).name
    except EmostreamError as error:
        assert str(error)
