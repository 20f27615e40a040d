"""Serving the static site to this machine alone."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote, urlsplit

from ..schemas.errors import InputError
from .server_process import is_loopback


class _Pages(SimpleHTTPRequestHandler):
    # Windows takes these from its registry, where they are often wrong.
    extensions_map = {".html": "text/html", ".js": "text/javascript", ".csv": "text/csv; charset=utf-8"}  # noqa: RUF012

    def send_head(self) -> BytesIO | BinaryIO | None:
        """Another site's page could reach this server under that site's name."""
        if not is_loopback(urlsplit(f"//{self.headers.get('host', '')}").hostname or ""):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif "/." in unquote(self.path).replace("\\", "/"):
            self.send_error(HTTPStatus.NOT_FOUND)
        elif file := super().send_head():
            with file:  # on Windows, an open file cannot be replaced while a slow reader takes its time
                return BytesIO(file.read())
        return None

    def list_directory(self, path: Any) -> None:
        self.send_error(HTTPStatus.NOT_FOUND, explain="The site appears with the first release")

    def end_headers(self) -> None:
        self.send_header("cache-control", "no-cache")
        super().end_headers()

    def log_message(self, *_: Any) -> None:
        pass


class _Server(ThreadingHTTPServer):
    allow_reuse_address = os.name != "nt"  # Windows would then share a port that another program listens on


@contextmanager
def site_server(folder: Path, port: int) -> Iterator[str]:
    """Gives its address."""
    try:
        server = _Server(("127.0.0.1", port), partial(_Pages, directory=str(folder)))
    except (OSError, OverflowError):
        raise InputError(
            f"The site cannot be served on port {port}, which follows the UI's. Choose another --port."
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
