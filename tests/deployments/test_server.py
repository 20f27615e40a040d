import socket

import pytest
from prefect.settings import PREFECT_SERVER_API_AUTH_STRING, temporary_settings

from nowflow.deployments import server
from nowflow.schemas.errors import InputError


@pytest.mark.parametrize("password", [None, "admin:"])
def test_listening_beyond_loopback_needs_a_password(monkeypatch, password):
    monkeypatch.setattr(server, "_started", lambda *_: pytest.fail("it would have listened"))
    with (
        temporary_settings({PREFECT_SERVER_API_AUTH_STRING: password}),
        pytest.raises(InputError, match="PREFECT_SERVER_API_AUTH_STRING"),
        server.lasting_server("0.0.0.0", 0),
    ):
        pass


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=rf"{port}.*another --port"), server.lasting_server("127.0.0.1", port):
            pass
