"""Downloads go through the system's proxy, loopback goes around it, and its refusals are named."""

import os
import socket
import ssl
import urllib.request
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from nowflow.schemas.errors import InputError
from nowflow.schemas.loopback import keep_off_the_proxy
from nowflow.sources.files import downloads
from nowflow.sources.files.connections import Connection, proxy_for


@pytest.fixture(autouse=True)
def office(monkeypatch):
    """No proxy is set yet, and only this machine can be reached."""
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments, **keywords):
        assert host == "127.0.0.1", f"{host} was about to be contacted"
        return resolve(host, *arguments, **keywords)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setattr(downloads, "RETRY_PAUSES", (0, 0))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.fixture(params=["environment", "registry"])
def set_proxy(request, monkeypatch):
    def set_to(address):
        # A variable about proxies, even this one, keeps the standard library from reading the registry.
        monkeypatch.setenv("no_proxy", "exempt.invalid")
        if request.param == "environment":
            monkeypatch.setenv("http_proxy", address)
            monkeypatch.setenv("https_proxy", address)
        else:
            proxies = dict.fromkeys(["http", "https"], address)
            monkeypatch.setattr(urllib.request, "getproxies_registry", lambda: proxies, raising=False)

    return set_to


def fetched(address):
    with Connection(5) as connection:
        return downloads.fetch(connection, address)


def test_a_download_takes_the_proxy_and_loopback_does_not(server, set_proxy):
    server.answers = [b"HTTP/1.0 200 OK\r\n\r\nrows"]
    set_proxy(server.url.removeprefix("http://"))
    assert fetched("http://data.invalid/a.csv") == fetched(f"{server.url}/b.csv") == b"rows"
    assert server.paths == ["http://data.invalid/a.csv", "/b.csv"]
    for host in ("localhost:4200", "LOCALHOST", "127.8.9.1", "[::1]:80", "files.exempt.invalid"):
        assert proxy_for(httpx.URL(f"https://{host}/")) is None


def test_the_registrys_own_exemptions_hold(monkeypatch):
    monkeypatch.setattr(urllib.request, "getproxies_registry", lambda: {"https": "http://proxy:80"}, raising=False)
    monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: host == "intranet", raising=False)
    assert [proxy_for(httpx.URL(f"https://{host}")) for host in ("intranet", "other")] == [None, "http://proxy:80"]


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize(
    ("status", "kind", "cause"),
    [
        (407, InputError, "wants a valid user name and password .407 Proxy Authentication Required"),
        (403, InputError, "the proxy 127.0.0.1:.*403 Forbidden"),
        (511, InputError, "wants a sign-in"),
        (502, ConnectionError, "the proxy 127.0.0.1:.*502 Bad Gateway"),
    ],
)
def test_a_proxys_refusal_is_named(server, monkeypatch, scheme, status, kind, cause):
    monkeypatch.setattr(server.RequestHandlerClass, "do_CONNECT", server.RequestHandlerClass.do_GET, raising=False)
    monkeypatch.setenv("all_proxy", server.url.replace("//", "//user:hush@"))
    server.answers = [b"HTTP/1.1 %d No\r\ncontent-length: 0\r\nconnection: close\r\n\r\n" % status]
    with pytest.raises(kind, match=cause) as raised:
        fetched(f"{scheme}://data.invalid/a.csv")
    assert "hush" not in str(raised.value)
    assert len(server.paths) == (1 if kind is InputError else 3)


def test_a_proxy_that_is_down_or_of_another_kind(monkeypatch):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        monkeypatch.setenv("all_proxy", f"http://user:hush@127.0.0.1:{unheard.getsockname()[1]}")
        with pytest.raises(ConnectionError, match=r"the proxy 127\.0\.0\.1:\d+ could not be reached"):
            fetched("http://data.invalid/a.csv")
    monkeypatch.setenv("all_proxy", "gopher://user:hush@127.0.0.1:70")
    with pytest.raises(InputError, match=r"The proxy 127\.0\.0\.1:70 cannot be used"):
        fetched("http://data.invalid/a.csv")


def test_the_registrys_exemptions_outlast_a_runs_copy_of_its_proxy(monkeypatch):
    registry = {"https": "http://proxy:80"}
    monkeypatch.setattr(os, "environ", dict(os.environ))
    monkeypatch.setattr(urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or registry)
    monkeypatch.setattr(urllib.request, "getproxies_registry", lambda: registry, raising=False)
    monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: host == "intranet", raising=False)
    keep_off_the_proxy()
    assert os.environ["https_proxy"] == "http://proxy:80"
    assert [proxy_for(httpx.URL(f"https://{host}")) for host in ("intranet", "other")] == [None, "http://proxy:80"]
    os.environ["https_proxy"] = "http://the-users-own:80"
    assert proxy_for(httpx.URL("https://intranet")) == "http://the-users-own:80"


def certificate(name, key, issuer_key, extension):
    """With none of the key identifiers and usages that strict checking demands."""
    subject, issuer = (x509.Name.from_rfc4514_string(f"CN={text}") for text in (name, "office"))
    now, day = datetime.now(UTC), timedelta(1)
    draft = x509.CertificateBuilder(
        issuer, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    signed = draft.add_extension(extension, critical=False).sign(issuer_key, hashes.SHA256())
    return signed.public_bytes(serialization.Encoding.PEM)


def test_an_offices_certificate_is_trusted_where_python_is_strict(server, tmp_path, monkeypatch):
    root_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    address = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (tmp_path / "root.pem").write_bytes(certificate("office", root_key, root_key, x509.BasicConstraints(True, None)))
    (tmp_path / "server.pem").write_bytes(certificate("server", key, root_key, address) + secret)
    (serving := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(tmp_path / "server.pem")
    accept, usual = server.get_request, ssl.create_default_context

    def accept_with_tls():
        connection, client = accept()
        return serving.wrap_socket(connection, server_side=True), client

    def as_from_python_3_13(*arguments, **keywords):
        (context := usual(*arguments, **keywords)).verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    server.get_request, server.answers = accept_with_tls, [b"HTTP/1.0 200 OK\r\ncontent-length: 4\r\n\r\nrows"]
    with pytest.raises(InputError, match="does not trust"):
        fetched(server.url.replace("http", "https"))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "root.pem"))
    assert fetched(server.url.replace("http", "https")) == b"rows"


def test_a_server_that_needs_legacy_renegotiation_is_named(server, monkeypatch):
    def refuse(*_, **__):
        raise ssl.SSLError(1, "[SSL: UNSAFE_LEGACY_RENEGOTIATION_DISABLED] unsafe legacy renegotiation disabled")

    monkeypatch.setattr(ssl.SSLContext, "wrap_socket", refuse)
    with pytest.raises(InputError, match="unsafe legacy renegotiation"):
        fetched(server.url.replace("http", "https"))
