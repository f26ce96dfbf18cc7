"""One request to Alpaca, bounded in time and size.

It uses the standard library's http.client, which follows no redirect, repeats no request, reads no .netrc
and writes no log. Libraries above it do each of those unless told not to.
"""

import base64
import http.client
import json
import math
import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cache
from http import HTTPStatus
from time import sleep
from urllib.parse import unquote, urlencode, urlsplit
from urllib.request import getproxies, proxy_bypass

import certifi

from robustpairs.brokers.alpaca.address import BASE_URL, KEY_ID, SECRET_KEY, Address
from robustpairs.version import __version__

TIMEOUT_SECONDS = 10.0
MAX_REPLY_BYTES = 10_000_000
# Alpaca counts requests by the minute, so to wait much longer would not help.
MAX_WAIT_SECONDS = 75.0
# The pauses after each 429 that does not say how long to wait. They outlast the minute.
_BACK_OFF_SECONDS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0)
_LONGEST_REASON = 300


@dataclass(frozen=True)
class Reply:
    """What came of a request. `status` is None if no whole reply came, and `body` if it was not JSON.

    `problem` says what went wrong, in words that are safe to show. It is empty for a success.
    """

    status: int | None
    body: object = field(default=None, repr=False)
    problem: str = ""

    @property
    def is_inconclusive(self) -> bool:
        """Whether the server may or may not have acted on the request."""
        return self.status is None or self.status >= 500 or self.status == HTTPStatus.REQUEST_TIMEOUT


class _ReplyTooLargeError(Exception):
    pass


class Connection:
    """Makes requests to one address. Each has a socket of its own, so none is sent down a stale one."""

    def __init__(self, address: Address) -> None:
        self._address = address

    def request(
        self, method: str, path: str, query: Mapping[str, str] | None = None, body: object = None
    ) -> Reply:
        """Make a request, and again only after a 429, which says that it was not acted on. Never raises."""
        target = f"{self._address.prefix}/v2/{path}" + (f"?{urlencode(query)}" if query else "")
        payload = None if body is None else json.dumps(body).encode()
        waited = 0.0
        for back_off in _BACK_OFF_SECONDS:
            reply, headers = self._exchange(method, target, payload)
            if reply.status != HTTPStatus.TOO_MANY_REQUESTS:
                return reply
            seconds = _wait_asked(headers, back_off)
            waited += seconds
            if waited > MAX_WAIT_SECONDS:
                return reply
            self.pause(seconds)
        return self._exchange(method, target, payload)[0]

    def pause(self, seconds: float) -> None:
        if seconds:
            sleep(seconds)

    def _exchange(self, method: str, target: str, payload: bytes | None) -> tuple[Reply, dict[str, str]]:
        """Return the reply and its headers. No error is let out or quoted, since it may hold the address."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        try:
            with closing(self._open()) as connection:
                connection.request(method, target, payload, self._headers())
                with connection.getresponse() as response:
                    data = _read(response, deadline)
        except (OSError, ValueError, http.client.HTTPException, _ReplyTooLargeError) as error:
            return Reply(None, problem=_failure(error)), {}
        body = None
        with suppress(ValueError, RecursionError):
            body = json.loads(data)
        headers = {name.lower(): value for name, value in response.getheaders()}
        return Reply(response.status, body, self._problem(response.status, body)), headers

    def _open(self) -> http.client.HTTPConnection:
        address = self._address
        connection: http.client.HTTPConnection
        if not address.is_secure:
            connection = http.client.HTTPConnection(address.host, address.port, TIMEOUT_SECONDS)
        elif address.is_loopback or "https" not in getproxies() or proxy_bypass(address.host):
            connection = _https_connection(address.host, address.port)
        else:
            connection = _through_proxy(getproxies()["https"], address)
        connection.set_debuglevel(0)  # Programs raise it for the whole class, and it prints the keys.
        return connection

    def _headers(self) -> dict[str, str]:
        return {
            "APCA-API-KEY-ID": self._address.key_id,
            "APCA-API-SECRET-KEY": self._address.secret_key,
            "Accept": "application/json",
            "Content-Type": "application/json",
            "Connection": "close",
            "User-Agent": f"robustpairs/{__version__}",
        }

    def _problem(self, status: int, body: object) -> str:
        """Describe a failed reply with its secrets redacted, or return an empty text for a success."""
        if 200 <= status < 300:
            return ""
        if 300 <= status < 400:
            return f"HTTP {status}, a redirect, which is never followed. Check {BASE_URL}"
        message = body.get("message") if isinstance(body, dict) else None
        problem = f"HTTP {status}"
        if isinstance(message, str):
            printable = "".join(filter(str.isprintable, message[: 100 * _LONGEST_REASON]))
            problem = f"{self._address.redacted(printable)[:_LONGEST_REASON].rstrip('. ')} ({problem})"
        if status == HTTPStatus.UNAUTHORIZED:
            problem += f". Check {KEY_ID} and {SECRET_KEY}: paper and live accounts have different keys"
        return problem


def _https_connection(host: str, port: int) -> http.client.HTTPSConnection:
    return http.client.HTTPSConnection(host, port, timeout=TIMEOUT_SECONDS, context=_tls_context())


@cache
def _tls_context() -> ssl.SSLContext:
    """Trust the system's authorities and certifi's, since some builds of Python can find no others."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context


def _through_proxy(url: str, address: Address) -> http.client.HTTPSConnection:
    """Return a connection by way of a tunnel, in which the proxy cannot read the keys."""
    proxy = urlsplit(url if "://" in url else f"http://{url}")
    headers = {}
    if proxy.username:
        login = unquote(f"{proxy.username}:{proxy.password or ''}")
        headers["Proxy-Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
    connection = _https_connection(proxy.hostname or "", proxy.port or 80)
    connection.set_tunnel(address.host, address.port, headers)
    return connection


def _read(response: http.client.HTTPResponse, deadline: float) -> bytes:
    """Read a whole body. The socket's timeout alone would let a trickle go on for ever."""
    data = bytearray()
    while chunk := response.read1(65_536):
        data += chunk
        if len(data) > MAX_REPLY_BYTES:
            raise _ReplyTooLargeError
        if time.monotonic() > deadline:
            raise TimeoutError
    if response.length:
        raise http.client.IncompleteRead(b"")
    return bytes(data)


def _failure(error: Exception) -> str:
    """Say what kind of failure it was, in our own words."""
    for kind, words in (
        (TimeoutError, f"no reply came within {TIMEOUT_SECONDS:g} seconds"),
        (_ReplyTooLargeError, f"the reply had more than {MAX_REPLY_BYTES:,} bytes"),
        (ssl.SSLCertVerificationError, "the server's certificate could not be verified"),
        (socket.gaierror, f"the server's name was not found. Check the network, and {BASE_URL}"),
        (ConnectionRefusedError, f"the connection was refused. Check the network, and {BASE_URL}"),
    ):
        if isinstance(error, kind):
            return words
    return "the connection failed before a whole reply came"


def _wait_asked(headers: dict[str, str], back_off: float) -> float:
    """Return how long a 429 says to wait, or else `back_off`."""
    with suppress(KeyError, ValueError):
        if math.isfinite(seconds := float(headers["retry-after"])):
            return max(seconds, 0.0)
    with suppress(KeyError, ValueError):
        # That is a time by Alpaca's clock, which ours may be ahead of or behind.
        return max(min(int(headers["x-ratelimit-reset"]) - time.time(), 60.0), back_off)
    return back_off
