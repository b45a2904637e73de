"""A TLS certificate for a server on loopback."""

import shutil
import ssl
import subprocess

from . import require


def self_signed(folder):
    """The options that serve with a new certificate for 127.0.0.1, and a client's context that trusts it."""
    require(shutil.which("openssl"), "openssl is not installed")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*make.split(), *names], cwd=folder, check=True, capture_output=True)
    options = ("--tls-cert", folder / "cert.pem", "--tls-key", folder / "key.pem")
    return options, ssl.create_default_context(cafile=folder / "cert.pem")
