"""``emostream gateway``: serves the headsets on an MQTT broker."""

from typing import Annotated

from typer import Argument

from ..options import listening
from ..options.groups import OptionGroup


def command(
    broker: Annotated[
        str,
        Argument(
            metavar="mqtt://HOST:PORT",
            help="The broker. For TLS and a login, give mqtts://USER@HOST?ca_file=FILE&password_file=FILE. "
            "The environment variable EMOSTREAM_MQTT_PASSWORD also sets the password.",
        ),
    ],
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
    max_streams: Annotated[
        int | None,
        OptionGroup.SERVER.option(
            "--max-streams", metavar="N", help="The most streams at one time.", show_default="10000"
        ),
    ] = None,
) -> None:
    """Serve one dashboard for all the headsets on an MQTT broker.

    One WebSocket carries all their messages too. Each headset publishes to the broker through the --out of serve.

    Examples:
        emostream gateway mqtt://127.0.0.1:1883 --port 8800
    """
    flags = dict(locals())
    from ...server.gateway.service import GatewayConfig, run_gateway

    run_gateway(GatewayConfig.from_flags(**flags))
