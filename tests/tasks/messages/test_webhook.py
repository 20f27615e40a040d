"""Posting, to loopback mocks that answer as the chat services do."""

import json
import ssl
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from uuid import uuid4

import httpx
import pytest
import trustme
from prefect.client.schemas import FlowRun
from prefect.settings import PREFECT_LOGGING_TO_API_ENABLED, temporary_settings
from prefect.states import Failed

from nowflow.tasks.messages import webhook
from nowflow.tasks.messages.artifacts import inert

NAME = "<users/all> [Sul](http://other.invalid) @all"
MESSAGE = {"text": f"New alerts: {NAME}.", "state": "Published", "url": "http://site.invalid/dengue/index.html"}


class Service(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.received.append(message)
        if self.path == "/drip":
            with suppress(OSError):
                while not self.server.closing.wait(0.05):
                    self.wfile.write(b"H")
            return
        is_refused = self.path.startswith("/v1/spaces/") and set(message) != {"text"}
        self.send_response(302 if self.path == "/moved" else 400 if is_refused else 200)
        self.send_header("content-length", 1000)  # a body that never comes
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def service(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Service) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True) if tls else server.socket
        server.url = f"http{'s' * bool(tls)}://127.0.0.1:{server.server_port}"
        server.received, server.closing = [], threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(webhook, "_PAUSES", (0, 0))


def assert_is_only_text(text):
    assert "Sul" in text
    assert [mark for mark in ("<", "](", "://other", "@all") if mark in text] == []


def test_google_chat_gets_only_the_text():
    with service() as chat:
        assert webhook.post(f"{chat.url}/v1/spaces/AAA/messages?key=k", MESSAGE) is None
    (message,) = chat.received
    assert_is_only_text(message["text"])
    assert message["text"].endswith(MESSAGE["url"])


@pytest.mark.parametrize("start", ["", "/powerautomate/automations/direct"])
def test_teams_gets_an_adaptive_card(start):
    with service() as teams:
        assert webhook.post(f"{teams.url}{start}/workflows/1/triggers/manual/paths/invoke?sig=s", MESSAGE) is None
    (message,) = teams.received
    (attachment,) = message["attachments"]
    assert (message["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    card = attachment["content"]
    assert (card["type"], card["actions"][0]["url"]) == ("AdaptiveCard", MESSAGE["url"])
    assert_is_only_text(card["body"][0]["inlines"][0]["text"])


def test_a_redirect_is_no_delivery_and_the_cause_keeps_the_address_secret():
    with service() as other:
        assert webhook.post(f"{other.url}/moved", MESSAGE) == "it answered 302. Check its address."
    assert webhook.post(f"{other.url}/secret", MESSAGE) == "it could not be reached."
    assert_is_only_text(other.received[0]["text"])


def test_a_certificate_that_only_the_system_trusts_is_accepted(monkeypatch):
    office, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    office.issue_cert("127.0.0.1").configure_cert(tls)
    with service(tls) as inspected:
        assert "does not trust its certificate" in webhook.post(inspected.url, MESSAGE)
        monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda context: office.configure_trust(context))
        assert webhook.post(inspected.url, MESSAGE) is None
    assert len(inspected.received) == 1


def test_a_dripping_answer_is_given_up_after_the_runs_own_error_is_shown(monkeypatch):
    def no_server(**_):
        raise httpx.ConnectError("Prefect is gone too")

    lines = []
    monkeypatch.setattr(webhook, "_ANSWER_SECONDS", 1)
    monkeypatch.setattr(webhook, "get_client", no_server)
    monkeypatch.setattr(webhook, "tell_terminal", lambda line: lines.append((len(slow.received), line)))
    # A line of the log would make Prefect start a server.
    with service() as slow, temporary_settings({PREFECT_LOGGING_TO_API_ENABLED: False}):
        run = FlowRun(
            flow_id=uuid4(), name="dengue", parameters={"settings": {"webhook": f"{slow.url}/drip", "language": "pt"}}
        )
        webhook.notify_failure(SimpleNamespace(name="weekly"), run, Failed(message="InputError: No such column."))

    assert lines == [
        (0, "Telling the webhook that the run failed: No such column."),
        (1, "The message about this failure did not reach the webhook: it gave no answer within 1 s."),
    ]
    assert slow.received[0]["text"].startswith("nowflow: a execução dengue falhou.")


def test_ordinary_names_are_left_as_they_are():
    assert inert(name := "Olho-d'Água (PB), 1ª Regional & Co.") == name
