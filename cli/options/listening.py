"""Options that say where a server listens and who may reach it.

Commands leave them unset by default, so that a configuration file can supply them. `ListenConfig` has the defaults.
"""

from pathlib import Path
from typing import Annotated

from .groups import OptionGroup

Host = Annotated[
    str | None,
    OptionGroup.SERVER.option(
        "--host",
        metavar="ADDRESS",
        help="The address to listen on. Any but loopback needs a token.",
        show_default="127.0.0.1",
    ),
]
Port = Annotated[
    int | None,
    OptionGroup.SERVER.option(
        "--port", metavar="PORT", help="The port to listen on; 0 takes a free one.", show_default="8765"
    ),
]
MaxSubscribers = Annotated[
    int | None,
    OptionGroup.SERVER.option(
        "--max-subscribers", metavar="N", help="The most WebSocket clients at one time.", show_default="2000"
    ),
]
MaxControlRate = Annotated[
    float | None,
    OptionGroup.SERVER.option(
        "--max-control-rate",
        metavar="N",
        help="The most markers and other control requests a second from one address.",
        show_default="50",
    ),
]

Token = Annotated[
    str | None,
    OptionGroup.TOKENS.option(
        "--token",
        metavar="TOKEN",
        help="Require this token of every client. The environment variable EMOSTREAM_TOKEN also sets it.",
    ),
]
TokenFile = Annotated[
    Path | None, OptionGroup.TOKENS.option("--token-file", metavar="FILE", help="Read the token from this file.")
]
ReadToken = Annotated[
    str | None,
    OptionGroup.TOKENS.option(
        "--read-token",
        metavar="TOKEN",
        help="A second token, which may only subscribe and read streams. EMOSTREAM_READ_TOKEN also sets it.",
    ),
]
ReadTokenFile = Annotated[
    Path | None, OptionGroup.TOKENS.option("--read-token-file", metavar="FILE", help="Take it from this file.")
]
NoToken = Annotated[
    bool, OptionGroup.TOKENS.option("--no-token", help="Admit anybody who can reach --host, with no token.")
]
TlsCert = Annotated[
    Path | None,
    OptionGroup.SECURITY.option("--tls-cert", metavar="FILE", help="Serve HTTPS with this PEM certificate."),
]
TlsKey = Annotated[
    Path | None, OptionGroup.SECURITY.option("--tls-key", metavar="FILE", help="The certificate's private key.")
]
AllowOrigin = Annotated[
    list[str] | None,
    OptionGroup.SECURITY.option("--allow-origin", metavar="URL", help="Let this site's pages subscribe and post."),
]
AllowHost = Annotated[
    list[str] | None,
    OptionGroup.SECURITY.option("--allow-host", metavar="NAME", help="Answer to this host name, behind a proxy."),
]
TrustProxy = Annotated[
    list[str] | None,
    OptionGroup.SECURITY.option(
        "--trust-proxy", metavar="ADDRESS", help="Take clients' addresses from this proxy's X-Forwarded-For."
    ),
]
