"""How a request travels: through the system's proxy or around it, and what its failures are called."""

import ipaddress
import ssl
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from ...schemas.errors import InputError

_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}
_LONGEST_PAUSE = 60
SLOWEST_BYTES_A_SECOND = 1000
_PROXY_LOGIN = (
    "Set HTTPS_PROXY and HTTP_PROXY to http://USER:PASSWORD@HOST:PORT. If it accepts only a Windows login, ask your "
    "network's administrator to let this address through."
)
# The standard library reads these only while no variable, not even NO_PROXY, is about proxies.
_SYSTEM_SETTINGS = ("registry", "macosx_sysconf")


class PassingError(Exception):
    """A fault that another try may not meet."""

    def __init__(self, cause: str, pause: float = 0, waited: float = 0) -> None:
        super().__init__(cause)
        self.pause = min(pause, _LONGEST_PAUSE)  # that the server asked for
        self.waited = waited  # in vain, before giving up


class RefusedError(InputError):
    """The server was reached, and has nothing to give at this address."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


def parsed(address: str) -> httpx.URL:
    try:
        return httpx.URL(address)
    except httpx.InvalidURL:
        raise InputError("The source's URL is not valid. Copy it again from the browser.") from None


def shown(address: str | httpx.URL) -> str:
    """A URL without its password and query, for messages and manifests."""
    url = parsed(str(address))
    return f"{url.scheme}://{url.netloc.decode()}{url.path}"


def http_date(text: str | None) -> datetime | None:
    with suppress(ValueError):
        moment = parsedate_to_datetime(text or "")
        return moment.replace(tzinfo=moment.tzinfo or UTC)
    return None


def pause_asked(response: httpx.Response) -> float:
    """Retry-After, in seconds. A date is set against the server's own clock, because this machine's may be wrong."""
    asked = response.headers.get("retry-after", "")
    if until := http_date(asked):
        return max((until - (http_date(response.headers.get("date")) or datetime.now(UTC))).total_seconds(), 0)
    return int(asked) if asked.isdecimal() else 0


def on_mirror(address: str | httpx.URL, mirror: str | None) -> httpx.URL:
    """Any host's address, with its own path, under the mirror."""
    url = parsed(str(address))
    if mirror is None:
        return url
    base = parsed(mirror)
    prefix = base.raw_path.rstrip(b"/")
    is_under = url.netloc == base.netloc and url.raw_path.startswith(prefix + b"/")
    return base.copy_with(raw_path=url.raw_path if is_under else prefix + url.raw_path)


def proxy_for(url: httpx.URL) -> str | None:
    """The environment's proxy or else the system's, unless they exempt this host or it is this machine."""
    proxies = urllib.request.getproxies()
    if _is_loopback(url.host) or urllib.request.proxy_bypass_environment(url.netloc.decode(), proxies):  # type: ignore[attr-defined]
        return None
    has_variables = urllib.request.getproxies_environment().keys() & {"http", "https", "all"}
    for system in _SYSTEM_SETTINGS:
        if read := getattr(urllib.request, f"getproxies_{system}", None):
            of_system, exempt = read(), getattr(urllib.request, f"proxy_bypass_{system}", None)
            proxies = proxies if has_variables else of_system | proxies
            # A run copies the system's proxy into variables, which cannot express exemptions such as 10.* or <local>.
            if exempt and proxies.get(url.scheme) == of_system.get(url.scheme) and of_system and exempt(url.host):
                return None
    proxy = proxies.get(url.scheme) or proxies.get("all")
    return proxy and (proxy if "://" in proxy else f"http://{proxy}")


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback or address.is_unspecified


def ssl_context() -> ssl.SSLContext:
    """An office that inspects traffic installs its certificate in the system, so the system's are trusted too."""
    trusted = httpx.create_ssl_context()
    trusted.load_default_certs()
    # Python 3.13 began to demand fields that many such certificates lack, and that browsers do without.
    trusted.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return trusted


class _Pace:
    """Ends an answer that drips. A time-out alone cannot, because each byte starts it anew."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.restart()

    def restart(self) -> None:
        self._waited, self._received = 0.0, 0

    def watch(self, event: str, details: dict[str, Any]) -> None:
        """Measures each new connection itself, since headers can drip as well as a body."""
        if not event.endswith(("connect_tcp.complete", "start_tls.complete")):
            return
        stream = details["return_value"]
        read = stream.read

        def measured_read(max_bytes: int, timeout: float | None = None) -> bytes:
            started = time.monotonic()
            data = read(max_bytes, timeout)
            self._add(time.monotonic() - started, len(data))
            return data

        stream.read = measured_read

    def _add(self, seconds: float, size: int) -> None:
        self._waited, self._received = self._waited + seconds, self._received + size
        if self._received >= SLOWEST_BYTES_A_SECOND * self._seconds:
            self.restart()
        elif self._waited >= self._seconds:
            cause = f"the answer came too slowly, with {self._received:,} bytes in {self._waited:.0f} s"
            raise PassingError(f"{cause} (--download-timeout)", waited=self._waited)


class _Routes(httpx.BaseTransport):
    """Chooses the way of each request anew, because a redirect may lead to another host."""

    def __init__(self, mirror: str | None, timeout: float) -> None:
        self.proxy: str | None = None  # that of the latest request, with no password
        self._mirror, self._pace = mirror, _Pace(2 * timeout)
        self._ways: dict[tuple[str, str | None], httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if self._mirror and request.url.netloc != parsed(self._mirror).netloc:
            request.url = on_mirror(request.url, self._mirror)
            request.headers["host"] = request.url.netloc.decode()
        way = request.url.scheme, proxy_for(request.url)
        self.proxy = way[1] and way[1].rpartition("@")[2].rpartition("://")[2].rstrip("/")
        self._pace.restart()
        request.extensions["trace"] = self._pace.watch
        if way not in self._ways:
            self._ways[way] = self._opened(*way)
        return self._ways[way].handle_request(request)

    def _opened(self, scheme: str, proxy: str | None) -> httpx.HTTPTransport:
        trusted = ssl_context() if scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            return httpx.HTTPTransport(verify=trusted, proxy=proxy)
        except (ValueError, ImportError, httpx.InvalidURL):
            raise InputError(
                f"The proxy {self.proxy} cannot be used. Set HTTPS_PROXY and HTTP_PROXY to an HTTP proxy, as in "
                "http://HOST:PORT, with any @, / or # of a password written as %40, %2F or %23."
            ) from None

    def close(self) -> None:
        for way in self._ways.values():
            way.close()


class Connection(httpx.Client):
    """With a mirror, no request leaves for any other host."""

    def __init__(self, timeout: float, mirror: str | None = None) -> None:
        self.mirror, self._routes = mirror, _Routes(mirror, timeout)
        super().__init__(transport=self._routes, timeout=timeout, follow_redirects=True, trust_env=False)
        self.headers["user-agent"] = "nowflow"

    @contextmanager
    def answer(self, method: str, address: str, headers: dict[str, str] | None = None) -> Iterator[httpx.Response]:
        """A successful answer. Any other, and any fault in reading it, is a `PassingError` or an `InputError`."""
        url = on_mirror(address, self.mirror)
        try:
            with self.stream(method, url, headers=headers) as response:
                if response.status_code not in (httpx.codes.OK, httpx.codes.PARTIAL_CONTENT):
                    raise self._about_status(response, shown(url))
                yield response
        except (httpx.RequestError, httpx.InvalidURL) as error:
            raise self._about_fault(error, shown(url)) from None

    def _about_status(self, response: httpx.Response, where: str) -> Exception:
        status, proxy = response.status_code, self._routes.proxy
        # Inside a tunnel, only the server can answer.
        who = f"the server or the proxy {proxy}" if proxy and response.url.scheme == "http" else "the server"
        answer = f"{who} answered {_named(status)}"
        if status in (httpx.codes.PROXY_AUTHENTICATION_REQUIRED, httpx.codes.NETWORK_AUTHENTICATION_REQUIRED):
            return self._about_proxy(status, where)
        if status in _PASSING_STATUSES:
            return PassingError(answer, pause_asked(response))
        return RefusedError(f"{where} cannot be downloaded: {answer}. Check the address and your access to it.", status)

    def _about_proxy(self, status: int, where: str) -> Exception:
        proxy = f"the proxy {self._routes.proxy}" if self._routes.proxy else "a proxy"
        if status in _PASSING_STATUSES:
            return PassingError(f"{proxy} could not reach the server, and answered {_named(status)}")
        if status == httpx.codes.PROXY_AUTHENTICATION_REQUIRED:
            cause = f"{proxy} wants a valid user name and password ({_named(status)}). {_PROXY_LOGIN}"
        elif status == httpx.codes.NETWORK_AUTHENTICATION_REQUIRED:
            cause = f"the network wants a sign-in ({_named(status)}). Sign in with a browser, and try again."
        else:
            cause = f"{proxy} refuses it ({_named(status)}). Ask your network's administrator to let it through."
        return InputError(f"{where} cannot be downloaded: {cause}")

    def _about_fault(self, error: Exception, where: str) -> Exception:
        proxy = self._routes.proxy
        if isinstance(error, httpx.ProxyError):
            status = str(error)[:3]
            return self._about_proxy(int(status) if status.isdecimal() else httpx.codes.BAD_GATEWAY, where)
        if isinstance(error, httpx.TimeoutException):
            who = f"the proxy {proxy} or the server" if proxy else "the server"
            waited = self.timeout.read or 0
            return PassingError(f"{who} was silent for {waited:g} s (--download-timeout)", waited=waited)
        refusal = _tls_fault(error)
        if "UNSAFE_LEGACY_RENEGOTIATION" in str(refusal):
            return InputError(
                f"{where} needs an outdated form of TLS (unsafe legacy renegotiation), which this machine refuses. "
                "Download the file in a browser, or try again once the server is mended."
            )
        if isinstance(refusal, ssl.SSLCertVerificationError):
            return InputError(
                f"{where} has a certificate that this machine does not trust. Set SSL_CERT_FILE to your network's."
            )
        if isinstance(error, httpx.ConnectError):
            return PassingError(f"{f'the proxy {proxy}' if proxy else 'the server'} could not be reached")
        if isinstance(error, httpx.TooManyRedirects | httpx.UnsupportedProtocol | httpx.InvalidURL):
            return RefusedError(f"{where} does not lead to a file over HTTP(S). Check the address.")
        return PassingError("the download was cut short" + (f" on its way through the proxy {proxy}" if proxy else ""))


def _named(status: int) -> str:
    return f"{status} {httpx.codes.get_reason_phrase(status)}".strip()


def _tls_fault(error: BaseException | None) -> ssl.SSLError | None:
    while error is not None and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    return error
