"""``emostream demo``: serves a simulated headset."""

import logging
import tempfile
import threading
import webbrowser
from contextlib import closing
from pathlib import Path
from typing import Annotated

from ..options import common, listening, outputs
from ..options.groups import OptionGroup


def command(
    min_confidence: outputs.MinConfidence = None,
    hold: outputs.Hold = None,
    hysteresis: outputs.Hysteresis = None,
    out: outputs.Out = None,
    record: outputs.Record = None,
    data_dir: outputs.DataDir = None,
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
    no_browser: Annotated[bool, OptionGroup.OTHER.option("--no-browser", help="Do not open the dashboard.")] = False,
) -> None:
    """Try the dashboard on a simulated headset, with no hardware.

    Trains a model on simulated EEG, serves its predictions and opens the dashboard in a browser.

    Examples:
        emostream demo
        emostream demo --no-browser --port 9000

        # Try a page of your own, or an OSC receiver:
        emostream demo --allow-origin http://127.0.0.1:3000
        emostream demo --out osc://127.0.0.1:9000
    """
    flags = {name: value for name, value in locals().items() if name != "no_browser"}
    from ...server.config import ServeConfig
    from ...server.service import serve
    from ...server.web.listener import Listener
    from ..fitting import CALIBRATION_ROUTES

    def open_dashboard(url: str) -> None:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    with tempfile.TemporaryDirectory(prefix="emostream-demo-") as folder:
        model = Path(folder, "simulated.onnx")
        config = ServeConfig.from_flags(source="demo=simulated:epoc", model=model, **flags)
        with closing(Listener(config)) as listener:
            logging.getLogger("emostream").info(
                "Training on a simulated headset. Its accuracy says nothing about real EEG."
            )
            from ...training.demo import train_on_simulation

            train_on_simulation(model)
            serve(config, CALIBRATION_ROUTES, listener, on_ready=None if no_browser else open_dashboard)
