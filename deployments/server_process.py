"""A Prefect server in a process of its own, which ends when its parent does, even if the parent is killed.

`server.py` runs it as `python -m nowflow.deployments.server_process HOST PORT KIND`, holding its input open.
"""

import asyncio
import gc
import ipaddress
import os
import socket
import sys
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlsplit

_SHUTDOWN_SECONDS = 10

Application = Callable[[dict[str, Any], Any, Any], Awaitable[None]]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def refusing_other_sites(application: Application) -> Application:
    """Without a password, any web page open on this machine could otherwise make the server run code."""
    from starlette.responses import PlainTextResponse

    async def guarded(scope: dict[str, Any], receive: Any, send: Any) -> None:
        headers = {name: value.decode("latin-1") for name, value in scope.get("headers", ())}
        host = headers.get(b"host", "localhost")
        same_origin = b"origin" not in headers or urlsplit(headers[b"origin"]).netloc == host
        if same_origin and is_loopback(urlsplit(f"//{host}").hostname or ""):
            await application(scope, receive, send)
        else:
            await PlainTextResponse("Without a password, only local addresses are served.", 403)(scope, receive, send)

    return guarded


def _listen(host: str, port: int) -> socket.socket:
    """Tell the parent the port, or why there is none, before anything slow is imported."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        print(error.strerror, flush=True)
        sys.exit(1)
    # Or each answer's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(listener.getsockname()[1], flush=True)
    return listener


def _take_input() -> int:
    """On Windows, libraries cannot load while a thread waits on standard input, so the pipe gets another number."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def _follow_parent(pipe: int, servers: list[Any], migrating: "threading.Lock") -> None:
    while os.read(pipe, 1):
        pass
    migrating.acquire()  # a migration that is cut short can leave the database unusable
    for server in servers:
        server.should_exit = True
        time.sleep(_SHUTDOWN_SECONDS)
    os._exit(0)


def main(host: str, port: int, kind: str) -> None:
    listener = _listen(host, port)
    servers: list[Any] = []
    migrating = threading.Lock()
    threading.Thread(target=_follow_parent, args=(_take_input(), servers, migrating), daemon=True).start()

    gc.disable()  # start-up only adds objects, and searching them for cycles would double its time
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    application: Any = create_app(ephemeral=kind == "temporary")
    if settings.server.api.auth_string is None:
        application = refusing_other_sites(application)
    server = uvicorn.Server(uvicorn.Config(application, log_level="error", timeout_graceful_shutdown=1))
    settings.home.mkdir(parents=True, exist_ok=True)

    async def serve() -> None:
        # Prefect migrates its database as it starts, and two servers would both try to create a new one's tables.
        with FileLock(settings.home / "nowflow-migration.lock"), migrating:
            servers.append(server)
            serving = asyncio.create_task(server.serve([listener]))
            while not (server.started or serving.done()):
                await asyncio.sleep(0.05)
        gc.freeze()
        gc.enable()
        await serving

    asyncio.run(serve())
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
