"""Stand-ins for torchvision's AlexNet and for the server of its checkpoint."""

import hashlib
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec

from support import require

TORCHVISION_SHAPES = {
    "features.0": (64, 3, 11, 11),
    "features.3": (192, 64, 5, 5),
    "features.6": (384, 192, 3, 3),
    "features.8": (256, 384, 3, 3),
    "features.10": (256, 256, 3, 3),
    "classifier.1": (4096, 9216),
    "classifier.4": (4096, 4096),
    "classifier.6": (1000, 4096),
}


def need_torch():
    require(find_spec("torch"), 'PyTorch is not installed: pip install ".[alexnet]"')
    import torch

    return torch


def state_dict(*, random):
    """Unless it is random, each tensor is one number repeated, and is saved as one."""
    torch, state = need_torch(), {}
    generator = torch.Generator().manual_seed(0)
    for name, shape in TORCHVISION_SHAPES.items():
        if random:
            state[f"{name}.weight"] = torch.nn.init.kaiming_uniform_(torch.empty(shape), generator=generator)
            state[f"{name}.bias"] = torch.randn(shape[0], generator=generator) / 10
        else:
            state[f"{name}.weight"] = torch.tensor(0.5).expand(shape)
            state[f"{name}.bias"] = torch.tensor(0.25).expand(shape[0])
    return state


@contextmanager
def checkpoint_server(content):
    """Serves on loopback. A test can change its `sent` and `status`, and read its `url` and `requests`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(server.sent)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.sent, server.status, server.requests = content, 200, 0
        server.url = f"http://127.0.0.1:{server.server_port}/alexnet-{hashlib.sha256(content).hexdigest()[:8]}.pth"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
