"""``serve --config``."""

import inspect
import shutil
from pathlib import Path

import pytest

from emostream.cli.commands.serve import command
from emostream.server.config import ServeConfig, load_config
from emostream.streaming.errors import EmostreamError
from support.service import eventually, running
from support.serving import eeg, save

FORMAT_1 = Path(__file__).parent / "files" / "serve-format-1.toml"


def loaded(path, **flags):
    return load_config(path, ServeConfig.from_flags(**flags))


def test_the_keys_are_the_options_of_serve():
    assert set(inspect.signature(command).parameters) - {"config"} == set(ServeConfig.model_fields) - {"format"}


def test_a_file_of_format_1_is_read_with_paths_beside_it():
    config, folder = loaded(FORMAT_1), FORMAT_1.parent
    assert (config.max_subscribers, config.markers, config.record) == (10, ("lsl:cues",), folder / "recordings")
    own, plain = config.sources()
    assert (own.name, own.model, own.channels, own.loop) == ("Zoë", folder / "models/zoe.onnx", "Fp1,-,Fp2", False)
    assert (plain.model, plain.channels, plain.loop) == (folder / "models/everyone.onnx", "cyton", True)
    assert own.min_confidence == plain.min_confidence == 0.5


def test_flags_override_the_file_but_not_a_sources_own_settings():
    config = loaded(FORMAT_1, port=0, model="flag.onnx", token_file="flag.txt", speed=0.0, loop=False, host=None)
    assert (config.port, config.speed, config.loop, config.token) == (0, 0, True, None)
    assert [each.model.name for each in config.sources()] == ["zoe.onnx", "flag.onnx"]
    assert [each.source for each in loaded(FORMAT_1, source=["lsl"]).sources()] == ["lsl"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_may_be_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "serve.toml"
    path.write_text(FORMAT_1.read_text("utf-8"), encoding, newline="\r\n")
    assert loaded(path).source[0].name == "Zoë"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('modle = "a.onnx"', "there is no key 'modle'. Did you mean 'model'?"),
        ('[[sources]]\nsource = "lsl"', "Did you mean 'source'?"),
        ('[[source]]\nsource = "lsl"\n[[source]]\nsource = "lsl"\nsped = 2', "source 2: there is no key 'sped'"),
        ('[[source]]\nsource = "lsl"\nport = 1', "Move it above the first [[source]]"),
        ('[[source]]\nname = "a"', "source 1 source: Field required"),
        ("port = 70000", "port: Input should be less than"),
        ("speed = nan", "speed: Input should be a finite number"),
        ('token = ["secret"]', "token: Input should be a valid string"),
        ("token = secret", "not valid TOML"),
        (r'model = "C:\models\me.onnx"', "'single'"),
        (r'model = "C:\new\time.onnx"', "'single'"),
        ("format = 2\nnovelty = 1", "Upgrade emostream"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    path = tmp_path / "serve.toml"
    path.write_text(text)
    with pytest.raises(EmostreamError) as refused:
        loaded(path)
    assert str(refused.value).startswith(str(path))
    assert words in str(refused.value)
    assert "secret" not in str(refused.value).removeprefix(str(path))


def test_each_source_is_served_with_its_own_model_from_another_folder(tmp_path, simulated_model):
    box = tmp_path / "box"
    (box / "simulated:epoc").mkdir(parents=True)  # Only a file beside the settings is taken for a recording.
    for name in ("shared", "own"):
        shutil.copy(simulated_model, box / f"{name}.onnx")
    save(box / "rest.xdf", eeg(6))
    shutil.make_archive(box / "day", "zip", box, "rest.xdf")
    (box / "serve.toml").write_text(
        """
        model = "shared.onnx"
        speed = 5
        source = [
            "rest.xdf",
            {source = "day.zip/rest.xdf", loop = true},
            {source = "simulated:epoc", name = "unsure", model = "own.onnx", min-confidence = 1},
        ]
        """
    )
    with running("serve", "--config", "box/serve.toml", folder=tmp_path) as server:
        models = {name: stream["model"]["name"] for name, stream in server.streams().items()}
        assert models == {"rest": "shared.onnx", "rest-2": "shared.onnx", "unsure": "own.onnx"}
        with server.subscribe() as subscriber:
            assert subscriber.first("prediction", stream="unsure")["reason"] == "uncertain"
            assert subscriber.first("prediction", stream="rest-2", reason="gap")["t"] > 6
        eventually(lambda: server.streams()["rest"]["state"] == "ended")
