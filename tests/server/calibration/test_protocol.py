from collections import Counter
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.server.calibration.protocol import Cue, load_protocol
from emostream.server.calibration.schedule import shuffled_turns
from emostream.streaming.errors import EmostreamError, OptionError

FORMAT_1 = Path(__file__).parent / "protocol-format-1.toml"
TEXT = FORMAT_1.read_text()


def test_the_shipped_protocols():
    assert [cue.label for cue in load_protocol("stress").classes] == ["rest", "stress"]
    assert [cue.label for cue in load_protocol("valence").classes] == ["positive", "neutral", "negative"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens_however_it_is_saved(tmp_path, encoding):
    (tmp_path / "own.toml").write_text(TEXT, encoding, newline="\r\n")
    protocol = load_protocol(tmp_path / "own.toml")
    assert (protocol.title, protocol.pause, protocol.baseline) == ("Eyes", 2, "open")
    assert [(cue.label, cue.aliases, cue.task) for cue in protocol.classes] == [
        ("open", (), None),
        ("shut", ("closed",), "arithmetic"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ("pause", "puase", "'puase'. Did you mean 'pause'"),
        ('label = "shut"', 'label = "Open"', "same label"),
        ('baseline = "open"', 'baseline = "rest"', "one of open, shut"),
        ('task = "arithmetic"', 'media = ["gone.mp3"]', "no media file .*gone.mp3"),
        ('cue = "Shut your eyes and count."', "", "class 2 cue"),
        ('"Eyes"', "Eyes", "not valid TOML"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (tmp_path / "own.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(OptionError, match=message):
        load_protocol(tmp_path / "own.toml")


@given(start=st.integers(0, len(TEXT)), length=st.integers(0, 30), filler=st.text(max_size=5))
def test_a_damaged_protocol_opens_or_is_refused(tmp_path_factory, start, length, filler):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(TEXT[:start] + filler + TEXT[start + length :], "utf-8")
    try:
        assert len(load_protocol(path).classes) == 2
    except EmostreamError as error:
        assert str(path) in str(error)


def test_classes_take_a_population_models_names():
    renamed = load_protocol("stress").labelled_as(["Arithmetic", "mirror", "relax"])
    assert ([cue.label for cue in renamed.classes], renamed.baseline) == (["relax", "Arithmetic"], "relax")
    with pytest.raises(OptionError, match="'positive' is not one of"):
        load_protocol("valence").labelled_as(["relax", "arithmetic"])


@given(classes=st.integers(2, 5), blocks=st.integers(1, 12), seed=st.integers(0, 999))
def test_every_class_takes_every_place_equally_often(classes, blocks, seed):
    cues = tuple(Cue(label=f"c{number}", cue="") for number in range(classes))
    turns = shuffled_turns(cues, blocks, Random(seed))
    assert len({(turn.block, turn.cue) for turn in turns}) == len(turns) == classes * blocks
    places = Counter((number % classes, turn.cue) for number, turn in enumerate(turns))
    assert set(places.values()) <= {blocks // classes, blocks // classes + 1}


def test_the_order_is_shuffled():
    cues = load_protocol("stress").classes
    assert len({tuple(shuffled_turns(cues, 5, Random(seed))) for seed in range(30)}) > 10
