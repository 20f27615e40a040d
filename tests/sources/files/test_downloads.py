import gzip
import socket
import tempfile
import time
from types import SimpleNamespace

import pytest

from nowflow.schemas.errors import InputError
from nowflow.sources.files import downloads


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """No pauses between tries, and no copy left behind, however a download ends."""
    monkeypatch.setattr(downloads, "RETRY_PAUSES", (0, 0))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def content(line_list, saved_as):
    return saved_as(line_list, "csv")


def answer(body=b"", status=200, **headers):
    headers = {"content_length": len(body), "connection": "close"} | headers
    lines = [f"{name.replace('_', '-')}: {value}\r\n" for name, value in headers.items() if value is not None]
    return f"HTTP/1.1 {status} Status\r\n{''.join(lines)}\r\n".encode() + body


def whole_lines(content):
    return content[: content.index(b"\n", len(content) // 2) + 1]


PASSING_FAULTS = {
    "busy": (lambda _: answer(status=503), "503"),
    "throttled": (lambda _: answer(status=429, retry_after=0), "429"),
    "hung up": (lambda _: b"", "cut short"),
    "shorter than declared": (lambda body: answer(whole_lines(body), content_length=len(body)), "cut short"),
    "no last chunk": (
        lambda body: answer(b"%x\r\n%b\r\n" % (len(body), body), content_length=None, transfer_encoding="chunked"),
        "cut short",
    ),
}


@pytest.mark.parametrize("fault", PASSING_FAULTS)
def test_a_passing_fault_is_tried_again(server, content, read, line_list, triangle, fault):
    failure, _ = PASSING_FAULTS[fault]
    server.answers = [failure(content), failure(content), answer(content)]
    assert triangle(read(f"{server.url}/cases.csv").counts) == triangle(line_list)


@pytest.mark.parametrize("fault", PASSING_FAULTS)
def test_a_fault_that_stays_gives_no_data_and_shows_no_secret(server, content, read, fault):
    failure, cause = PASSING_FAULTS[fault]
    server.answers = [failure(content)]
    with pytest.raises(ConnectionError, match=rf"cases\.csv could not be downloaded in 3 tries.*{cause}") as raised:
        read(f"{server.url.replace('//', '//user:hush@')}/cases.csv?key=hush")
    assert len(server.paths) == 3
    assert "hush" not in str(raised.value)


def test_a_silent_server_times_out(server, read):
    server.answers = [None]
    with pytest.raises(ConnectionError, match="--download-timeout"):
        read(f"{server.url}/cases.csv", download_timeout=0.05)


def test_a_server_that_is_down(read):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="could not be reached"):
            read(f"http://127.0.0.1:{unheard.getsockname()[1]}/cases.csv")


LASTING_FAULTS = {
    "missing": (lambda _: answer(status=404), "404 Not Found"),
    "forbidden": (lambda _: answer(status=403), "403 Forbidden"),
    "a sign-in page": (lambda _: answer(b"<html>Sign in</html>"), "web page"),
    "declared too large": (lambda body: answer(body, content_length=10**12), "--max-file-gb"),
    "too large": (lambda body: answer(body * 20, content_length=None), "--max-file-gb"),
    "cut, with no length": (lambda body: answer(whole_lines(body) + b"Vila,20", content_length=None), "cut short"),
    "cut gzip, with no length": (
        lambda body: answer(gzip.compress(body)[:-200], content_length=None, content_encoding="gzip"),
        "cut short",
    ),
}


@pytest.mark.parametrize("fault", LASTING_FAULTS)
def test_other_faults_are_refused_at_once(server, content, read, fault):
    failure, cause = LASTING_FAULTS[fault]
    server.answers = [failure(content)]
    with pytest.raises(InputError, match=cause):
        read(f"{server.url}/cases.csv", max_file_gb=1e-4)
    assert len(server.paths) == 1


def test_redirects_are_followed_but_not_for_ever(server, content, read):
    packed = answer(gzip.compress(content), content_encoding="gzip", content_disposition='inline; filename="../a.csv"')
    server.answers = [answer(status=302, location="/files/17"), packed]
    extract = read(f"{server.url}/latest")
    assert (extract.rows_used, extract.inputs[0].name) == (300, "a.csv")
    server.answers = [answer(status=302, location="/latest")]
    with pytest.raises(InputError, match="does not lead to a file"):
        read(f"{server.url}/latest")


def test_only_http_is_fetched(server, read):
    with pytest.raises(InputError, match="cannot fetch ftp://"):
        read(f"{server.url.replace('http', 'ftp')}/cases.csv")


@pytest.mark.parametrize("dripping", ["headers", "body", "a body that could be resumed"])
def test_an_answer_that_drips_is_given_up(server, read, dripping):
    def drops():
        tag = {"etag": '"a"'} if "resumed" in dripping else {}
        yield b"HTTP/1.1 200 OK\r\nname: " if dripping == "headers" else answer(content_length=10**6, **tag)
        while True:
            time.sleep(0.01)
            yield b"a"

    server.answers = [drops]
    with pytest.raises(ConnectionError, match=r"in 3 tries.*--download-timeout"):
        read(f"{server.url}/cases.csv", download_timeout=0.1)


@pytest.mark.parametrize(
    ("asked", "pause"),
    [("7", 7), ("Mon, 14 Dec 2020 09:00:12 GMT", 12), ("Mon, 14 Dec 2020 08:00:00 GMT", 0), ("soon", 0)],
)
def test_the_pause_that_a_server_asks_for_is_kept(server, content, read, monkeypatch, asked, pause):
    pauses = []
    monkeypatch.setattr(downloads, "time", SimpleNamespace(sleep=pauses.append, monotonic=time.monotonic))
    server.answers = [answer(status=503, retry_after=asked, date="Mon, 14 Dec 2020 09:00:00 GMT"), answer(content)]
    assert (read(f"{server.url}/cases.csv").rows_used, pauses) == (300, [pause])
