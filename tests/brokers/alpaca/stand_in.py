"""A stand-in for Alpaca on loopback, which can be made to fail as networks do. It uses none of our code.

    with StandIn(cash=100_000, prices={"KO": 60}) as alpaca:    # alpaca.environment has its address and keys
        alpaca.fail(Fault.LOST_REPLY, "POST")
        ...
        alpaca.open_session({"KO": 61})

`brokerage` has the account and its rules, and `endpoints` the JSON.
"""

import http.client
import json
import threading
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from enum import Enum, auto
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from unittest import mock
from urllib.parse import parse_qsl, unquote, urlsplit

from tests.brokers.alpaca.brokerage import Brokerage, RejectionError
from tests.brokers.alpaca.endpoints import answer

KEY_ID, SECRET_KEY = "PKSTANDIN0KEY0ID0000", "standInSecretKey/0123456789+abcdefghijkl"


class Fault(Enum):
    # The request is not acted on.
    LOST_REQUEST = auto()
    TOO_MANY_REQUESTS = auto()
    SERVER_ERROR = auto()
    REDIRECT = auto()
    KILLED_BEFORE = auto()
    # It is acted on, and the client is not told so.
    LOST_REPLY = auto()
    LATE_REPLY = auto()
    CUT_REPLY = auto()
    SERVER_ERROR_AFTER = auto()
    KILLED_AFTER = auto()


_NOT_ACTED_ON = (
    Fault.LOST_REQUEST,
    Fault.TOO_MANY_REQUESTS,
    Fault.SERVER_ERROR,
    Fault.REDIRECT,
    Fault.KILLED_BEFORE,
)


class Killed(BaseException):
    """Raised in a client in this process, which like a killed one gets no chance to handle it."""


@dataclass
class Call:
    """A request and its reply. A `status` of None is no reply. An `after` hook may change the reply."""

    method: str
    target: str
    path: str
    query: dict
    body: object
    headers: dict
    fault: Fault | None = None
    status: int | None = None
    reply: object = None
    reply_headers: dict | None = None


@dataclass
class _Plan:
    fault: Fault
    method: str | None
    path: str
    times: float
    skip: int


@dataclass
class _Outage:
    seconds: float
    from_order: int


class StandIn(Brokerage):
    """The server. `calls` has every request, and `before` and `after` are hooks that are given each."""

    def __init__(self, *args, **keywords):
        super().__init__(*args, **keywords)
        self.page_size = 100
        self.signs_short_positions = True
        # Whether an asset still has easy_to_borrow.
        self.has_retired_fields = False
        self.calls = []
        self.before = self.after = lambda call: None
        self._plans = []
        self._outage = None
        self._errors = []
        self._is_killing = False
        self._lock = threading.Lock()
        self._ended = threading.Event()

    def fail(self, fault, method=None, path="", times=1, skip=0):
        """Spoil the next requests that have this method and this in their path, once `skip` have passed."""
        self._plans.append(_Plan(fault, method, path, times, skip))

    def heal(self):
        """Forget the faults that are still to come."""
        self._plans.clear()
        self._outage = None

    def go_down(self, seconds, after_orders=0):
        """Answer 503 for so long, once it has that many more orders. Time passes only in `wait`."""
        self._outage = _Outage(seconds, len(self.orders) + after_orders)

    def wait(self, seconds):
        """Stands in for the client's sleep."""
        if self._is_down:
            self._outage.seconds -= seconds

    @property
    def _is_down(self):
        return self._outage and self._outage.seconds > 0 and len(self.orders) >= self._outage.from_order

    @property
    def environment(self):
        return {
            "APCA_API_KEY_ID": KEY_ID,
            "APCA_API_SECRET_KEY": SECRET_KEY,
            "APCA_API_BASE_URL": f"http://127.0.0.1:{self._server.server_address[1]}",
        }

    def __enter__(self):
        self._server = ThreadingTCPServer(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self._server.daemon_threads = True
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        self._exits = ExitStack()
        self._exits.enter_context(
            mock.patch.object(http.client.HTTPConnection, "getresponse", self._mortal())
        )
        return self

    def __exit__(self, *exception):
        self._exits.close()
        self._ended.set()
        self._server.shutdown()
        self._server.server_close()
        if self._errors:  # Or a mistake in a hook would pass for a lost reply.
            raise self._errors[0]

    def _mortal(self):
        """Wrap http.client's wait for a reply, which is where a client is killed."""
        wait = http.client.HTTPConnection.getresponse

        def getresponse(connection):
            try:
                return wait(connection)
            finally:
                if self._is_killing:
                    self._is_killing = False
                    raise Killed

        return getresponse

    def serve(self, call):
        """Fill in a call's reply."""
        try:
            with self._lock:
                self.calls.append(call)
                call.fault = self._next_fault(call)
                self.before(call)
                if call.fault not in _NOT_ACTED_ON:
                    self._act_on(call)
                self._spoil(call)
                self.after(call)
        except Exception as error:
            self._errors.append(error)
        if call.fault is Fault.LATE_REPLY:
            self._ended.wait(30)

    def _next_fault(self, call):
        for plan in self._plans:
            if plan.times and plan.method in (None, call.method) and plan.path in call.path:
                if not plan.skip:
                    plan.times -= 1
                    return plan.fault
                plan.skip -= 1
        return None

    def _act_on(self, call):
        try:
            keys = (call.headers.get("APCA-API-KEY-ID"), call.headers.get("APCA-API-SECRET-KEY"))
            if keys != (KEY_ID, SECRET_KEY):
                raise RejectionError(401, "request is not authorized")
            if self._is_down:
                raise RejectionError(503, "service unavailable")
            call.reply = answer(self, call)
            call.status = 204 if call.reply is None else 200
        except RejectionError as error:
            call.status, call.reply = error.status, _error(error.status, error.message)

    def _spoil(self, call):
        match call.fault:
            case Fault.TOO_MANY_REQUESTS:
                call.status, call.reply = 429, _error(429, "too many requests")
                call.reply_headers = {"Retry-After": "0"}
            case Fault.SERVER_ERROR | Fault.SERVER_ERROR_AFTER:
                call.status, call.reply = 500, _error(500, "internal server error")
            case Fault.REDIRECT:
                call.status, call.reply_headers = 307, {"Location": f"/moved{call.path}"}
            case Fault.LOST_REPLY:
                call.status = None
            case Fault.KILLED_BEFORE | Fault.KILLED_AFTER:
                call.status, self._is_killing = None, True


def _error(status, message):
    return {"code": status * 100_000 + 10_000, "message": message}


class _Handler(BaseHTTPRequestHandler):
    wbufsize = -1  # A reply goes in one packet.

    def serve(self):
        url = urlsplit(self.path)
        data = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = json.loads(data) if data else None
        query = dict(parse_qsl(url.query))
        call = Call(self.command, self.path, unquote(url.path), query, body, dict(self.headers))
        self.server.stand_in.serve(call)
        if call.status is None or call.fault is Fault.LATE_REPLY:
            return
        data = call.reply if isinstance(call.reply, bytes) else json.dumps(call.reply).encode()
        data = b"" if call.reply is None else data
        self.send_response_only(call.status)
        headers = {"Content-Type": "application/json", "Content-Length": len(data)}
        for name, value in (headers | (call.reply_headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(data[: len(data) // 2] if call.fault is Fault.CUT_REPLY else data)

    do_GET = do_POST = do_DELETE = serve

    def handle(self):
        with suppress(ConnectionError):  # A client may hang up first.
            super().handle()
