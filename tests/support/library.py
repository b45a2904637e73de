"""A client of a server's library."""

import io
import zipfile

from .service import running


def serving_library(folder, *arguments, **options):
    """A server with one simulated headset, `live`, whose data folder is ``folder/data``."""
    source = ("--source", "live=simulated:epoc", "--data-dir", folder / "data")
    return running("serve", *source, *arguments, folder=folder, **options)


def listed(server, **options):
    """The library's entries by file name."""
    return {entry["file"]: entry for entry in server.get("/api/recordings", **options).json()["recordings"]}


def upload(server, name, content, **fields):
    return server.post("/api/recordings", params={"name": name, **fields}, content=content)


def zipped(*paths, compressed=False):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED) as archive:
        for path in paths:
            archive.write(path, path.name)
    return content.getvalue()


def everything_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*"))
