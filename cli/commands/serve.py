"""``emostream serve``: runs the real-time service."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from ..options import common, listening, outputs
from ..options.groups import OptionGroup


def command(
    source: Annotated[
        list[str] | None,
        OptionGroup.SOURCE.option(
            "--source", metavar="[NAME=]SOURCE", help=f"A signal to serve: push, {common.SOURCE_FORMS}"
        ),
    ] = None,
    model: Annotated[
        Path | None,
        OptionGroup.PREDICTION.option(
            "--model",
            metavar="MODEL.onnx",
            help="A model from train or calibrate, or starter. Without one, only the signal is shown.",
        ),
    ] = None,
    wearer: Annotated[
        str | None,
        OptionGroup.PREDICTION.option(
            "--wearer", metavar="NAME", help="Serve this wearer's model, instead of --model."
        ),
    ] = None,
    baseline: common.BaselineFile = None,
    min_confidence: outputs.MinConfidence = None,
    hold: outputs.Hold = None,
    hysteresis: outputs.Hysteresis = None,
    out: outputs.Out = None,
    record: outputs.Record = None,
    markers: Annotated[
        list[str] | None,
        OptionGroup.SOURCE.option("--markers", metavar="lsl:NAME", help="Take markers from this LSL stream."),
    ] = None,
    protocol: Annotated[
        list[Path] | None,
        OptionGroup.CALIBRATION.option("--protocol", metavar="FILE.toml", help="Also offer this calibration protocol."),
    ] = None,
    data_dir: outputs.DataDir = None,
    config: Annotated[
        Path | None,
        OptionGroup.OTHER.option(
            "--config", metavar="FILE.toml", help="Read any of these options from a file. Flags override it."
        ),
    ] = None,
    speed: Annotated[
        float | None, OptionGroup.SOURCE.option("--speed", metavar="FACTOR", help=common.SPEED_HELP, show_default="1")
    ] = None,
    loop: common.Loop = False,
    host: listening.Host = None,
    port: listening.Port = None,
    token: listening.Token = None,
    token_file: listening.TokenFile = None,
    read_token: listening.ReadToken = None,
    read_token_file: listening.ReadTokenFile = None,
    no_token: listening.NoToken = False,
    tls_cert: listening.TlsCert = None,
    tls_key: listening.TlsKey = None,
    allow_origin: listening.AllowOrigin = None,
    allow_host: listening.AllowHost = None,
    trust_proxy: listening.TrustProxy = None,
    max_subscribers: listening.MaxSubscribers = None,
    max_control_rate: listening.MaxControlRate = None,
    lsl_scope: common.LslScope = None,
    lsl_peer: common.LslPeers = None,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """Classify live or replayed EEG, and broadcast the predictions.

    Serves the dashboard, the WebSocket and the HTTP API until Ctrl-C.

    Examples:
        emostream serve --source lsl --model me.onnx
        emostream serve --source lsl --wearer Sam

        # Look at a signal and its quality, with no model:
        emostream serve --source simulated:epoc

        # A Muse, from a phone's app:
        emostream serve --source osc://0.0.0.0:5000

        # Replay a recording again and again, four times faster:
        emostream serve --source session.edf --model me.onnx --speed 4 --loop
    """
    flags = {name: value for name, value in locals().items() if name != "config"}
    with _exempt_from_garbage_collection():
        from ...server.config import ServeConfig, load_config
        from ...server.service import serve
        from ..fitting import CALIBRATION_ROUTES

    serve(load_config(config, ServeConfig.from_flags(**flags)), CALIBRATION_ROUTES)


@contextmanager
def _exempt_from_garbage_collection() -> Iterator[None]:
    """Pause garbage collection inside the block, and leave all that exists at its end out of later collections.

    Modules live as long as the process. Searching them for garbage delays the start, and later the predictions.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
