"""Starting and stopping a Prefect server. Its process starts before this one loads Prefect, so both load at once."""

import atexit
import os
import secrets
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache

from ..schemas.errors import InputError
from ..schemas.loopback import keep_off_the_proxy
from . import server_process

_START_SECONDS = 300
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_TEMPORARY = {
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would load every plug-in
    # Nobody is watching it, so the states of tasks can be saved many at a time.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


@dataclass(frozen=True)
class Server:
    api_url: str
    process: subprocess.Popen[str] | None = None  # None for a server that someone else runs
    password: str = field(default="", repr=False)

    @property
    def ui_url(self) -> str:
        """Our own server's leads to the V2 UI, which a browser would otherwise leave for one that it remembers."""
        return self.api_url.removesuffix("/api") + ("/v2/runs" if self.process else "")

    def stop(self) -> None:
        if self.process and self.process.stdin:
            self.process.stdin.close()
            self.process.wait()

    def wait_until_ready(self) -> None:
        import httpx
        from prefect.settings import get_current_settings

        if self.process is None:
            _require_answer(self.api_url)
            return
        deadline = time.monotonic() + _START_SECONDS
        with httpx.Client(trust_env=False) as client:
            while self.process.poll() is None and time.monotonic() < deadline:
                try:
                    client.get(f"{self.api_url}/health").raise_for_status()
                    return
                except httpx.HTTPError:
                    time.sleep(0.1)
        raise ConnectionError(
            f"Prefect's server did not start. If its database in {get_current_settings().home} is damaged or "
            "cannot be written, set PREFECT_HOME to another folder."
        )


def _require_answer(api_url: str) -> None:
    import httpx
    from prefect import get_client

    remedy = "Start it or correct PREFECT_API_URL. With that unset, nowflow runs a server of its own."
    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except httpx.HTTPError as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code == httpx.codes.UNAUTHORIZED:
            raise InputError(f"{api_url} needs a password. Set PREFECT_API_AUTH_STRING to USER:PASSWORD.") from None
        raise ConnectionError(f"No Prefect server answers at {api_url}. {remedy}") from None


def configured_server() -> Server | None:
    """The server that PREFECT_API_URL or the active Prefect profile names."""
    from prefect.settings import get_current_settings

    url = get_current_settings().api.url
    return Server(url) if url else None


@contextmanager
def server_for_one_command() -> Iterator[Server]:
    """The configured server, or else a temporary one, which is still starting. Its runs stay in Prefect's database."""
    own = None if os.environ.get("PREFECT_API_URL") else _temporary_server()
    configured = configured_server()  # which a profile may name, and only Prefect can say
    if own and (configured is None or configured.api_url == own.api_url):
        with _in_use(own):
            yield own
        return
    if own:
        own.stop()
        _temporary_server.cache_clear()
    assert configured
    yield configured


@cache
def _temporary_server() -> Server:
    server = _started("127.0.0.1", 0, "temporary", f"nowflow:{secrets.token_hex()}", _TEMPORARY)
    threading.Thread(target=_warm_up, args=(server,), daemon=True).start()
    return server


def _warm_up(server: Server) -> None:
    """The server builds its routes on the first request that looks through them."""
    import httpx

    user, _, secret = server.password.partition(":")
    with suppress(httpx.HTTPError):
        httpx.get(f"{server.api_url}/admin/version", auth=(user, secret), timeout=_START_SECONDS, trust_env=False)


@contextmanager
def lasting_server(host: str, port: int) -> Iterator[Server]:
    """A server with the UI and the scheduler."""
    from prefect.settings import get_current_settings

    secret = get_current_settings().server.api.auth_string
    password = secret.get_secret_value() if secret else ""
    if not password.rpartition(":")[2] and not server_process.is_loopback(host):
        raise InputError(
            f"Listening on {host} would let anyone who reaches this machine run code on it. "
            "Set PREFECT_SERVER_API_AUTH_STRING to USER:PASSWORD, or leave --host out."
        )
    # Relative, so that the UI finds the API under whichever name the browser used.
    server = _started(host, port, "lasting", password, {"PREFECT_UI_API_URL": "/api"})
    with _in_use(server):
        yield server


def _started(host: str, port: int, kind: str, password: str, options: dict[str, str]) -> Server:
    """It lasts as long as this process, because Prefect sends the last logs and states of tasks as Python exits."""
    environment = {**options, **os.environ}
    environment.pop("PREFECT_SERVER_API_AUTH_STRING", None)
    if password:
        environment["PREFECT_SERVER_API_AUTH_STRING"] = password
    # -P keeps the working folder off the import path. A group of its own keeps Ctrl+C from stopping the server
    # before the run has recorded its end.
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", server_process.__name__, host, str(port), kind],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if kind == "temporary" else None,
        text=True,
        env=environment,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    assert process.stdout
    answer = process.stdout.readline().strip()
    if not answer.isdigit():
        process.communicate()
        raise InputError(f"The server cannot listen on {host}:{port}: {answer}. Choose another --port or --host.")
    address = _ANY_ADDRESS.get(host, host)
    keep_off_the_proxy(address)
    server = Server(f"http://{f'[{address}]' if ':' in address else address}:{answer}/api", process, password)
    atexit.register(server.stop)
    return server


def _in_use(server: Server) -> AbstractContextManager[object]:
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    return temporary_settings({PREFECT_API_URL: server.api_url, PREFECT_API_AUTH_STRING: server.password or None})
