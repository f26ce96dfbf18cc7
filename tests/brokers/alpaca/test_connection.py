"""Where requests may go, how long they may take, and that no secret comes back out."""

import http.client
import logging
import math
import traceback
from itertools import count
from unittest import mock

import pytest

from robustpairs.brokers.alpaca.address import Address, AlpacaError
from robustpairs.brokers.alpaca.client import Alpaca, Refused
from robustpairs.brokers.alpaca.records import MarketOrder
from tests.brokers.alpaca.stand_in import KEY_ID, SECRET_KEY, Fault

KEYS = {"APCA_API_KEY_ID": KEY_ID, "APCA_API_SECRET_KEY": SECRET_KEY}


def test_the_address_is_that_of_paper_accounts_unless_another_is_set():
    for environment in (KEYS, KEYS | {"APCA_API_BASE_URL": " "}):
        address = Address.from_environment(environment)
        assert (address.host, address.port, address.is_secure) == ("paper-api.alpaca.markets", 443, True)


@pytest.mark.parametrize(
    ("url", "is_live"),
    [
        ("https://PAPER-API.alpaca.markets/v2/", False),
        ("http://localhost:8000", False),
        ("http://[::1]:8000", False),
        ("https://api.alpaca.markets", True),
        ("https://paper-api.alpaca.markets.invalid", True),
        ("https://127.0.0.1.invalid/paper-api.alpaca.markets", True),
    ],
)
def test_any_address_but_the_paper_one_and_loopback_is_live(url, is_live):
    assert Address.from_environment(KEYS | {"APCA_API_BASE_URL": url}).is_live is is_live


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("APCA_API_KEY_ID", "", "is not set"),
        ("APCA_API_SECRET_KEY", "private\nwords", "a character that no key has"),
        ("APCA_API_BASE_URL", "http://private.invalid", "in the clear"),
        ("APCA_API_BASE_URL", "http://localhost.private.invalid", "in the clear"),
        ("APCA_API_BASE_URL", "http://localhost@private.invalid", "not an address"),
        ("APCA_API_BASE_URL", "https://host.invalid:private", "not an address"),
        ("APCA_API_BASE_URL", "private.invalid", "not an address"),
    ],
)
def test_a_bad_variable_is_named_and_its_value_is_not(name, value, message):
    with pytest.raises(AlpacaError, match=f"^{name} .*{message}") as raised:
        Address.from_environment(KEYS | {name: value})
    assert "private" not in str(raised.value)
    assert raised.value.__context__ is None


def test_an_address_may_end_in_v2_and_loopback_ignores_proxies(server, monkeypatch):
    url = server.environment["APCA_API_BASE_URL"]
    for name in ("http_proxy", "https_proxy", "all_proxy"):
        monkeypatch.setenv(name, url)  # A request by way of a proxy names the host in its path.
    monkeypatch.setenv("no_proxy", "none.invalid")
    assert Alpaca.from_environment(KEYS | {"APCA_API_BASE_URL": f"{url}/v2/"}).positions() == []
    assert [call.target for call in server.calls] == ["/v2/positions"]


def test_a_proxy_is_given_a_tunnel_with_its_own_password_and_tls_is_verified(monkeypatch, pauses):
    secure = mock.MagicMock()
    secure.return_value.request.side_effect = ConnectionRefusedError
    monkeypatch.setattr(http.client, "HTTPSConnection", secure)
    monkeypatch.setenv("https_proxy", "http://me:word@proxy.invalid:3128")
    monkeypatch.setenv("no_proxy", "localhost")
    with pytest.raises(AlpacaError, match="refused"):
        Alpaca.from_environment(KEYS | {"APCA_API_BASE_URL": "https://broker.invalid"}).clock()
    assert secure.call_args.args == ("proxy.invalid", 3128)
    assert secure.call_args.kwargs["context"].check_hostname
    login = {"Proxy-Authorization": "Basic bWU6d29yZA=="}
    secure.return_value.set_tunnel.assert_called_with("broker.invalid", 443, login)


def test_a_redirect_is_never_followed(server, alpaca):
    server.fail(Fault.REDIRECT, times=math.inf)
    with pytest.raises(AlpacaError, match="a redirect"):
        alpaca.account()
    assert isinstance(alpaca.submit(MarketOrder("a", "KO", 1)), Refused)
    assert not any("moved" in call.path for call in server.calls)


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({}, [0.25, 0.5, 1, 2, 4, 8, 15, 30]),
        ({"Retry-After": "nan", "X-RateLimit-Reset": "0"}, [0.25, 0.5, 1, 2, 4, 8, 15, 30]),
        ({"Retry-After": "30"}, [30, 30]),
        ({"Retry-After": "86400"}, []),
        ({"X-RateLimit-Reset": "99999999999"}, [60]),
    ],
)
def test_too_many_requests_are_waited_out_within_a_bound(server, alpaca, pauses, headers, expected):
    server.fail(Fault.TOO_MANY_REQUESTS, times=math.inf)
    server.after = lambda call: setattr(call, "reply_headers", headers)
    with pytest.raises(AlpacaError, match="HTTP 429"):
        alpaca.clock()
    assert (pauses, len(server.calls)) == (expected, len(expected) + 1)


def test_a_reply_is_bounded_in_size(alpaca, monkeypatch):
    monkeypatch.setattr("robustpairs.brokers.alpaca.connection.MAX_REPLY_BYTES", 50)
    with pytest.raises(AlpacaError, match="more than 50 bytes"):
        alpaca.account()


def test_a_reply_that_trickles_in_is_bounded_in_time(alpaca, monkeypatch):
    monkeypatch.setattr(
        "robustpairs.brokers.alpaca.connection.time", mock.Mock(monotonic=count(step=11).__next__)
    )
    with pytest.raises(AlpacaError, match="within 10 seconds"):
        alpaca.account()


@pytest.mark.parametrize("status", [None, 200, 302, 401, 422, 500])
@pytest.mark.parametrize("shape", ["message", "text", "fields"])
def test_no_key_or_address_comes_out_though_the_server_echoes_them(
    server, alpaca, status, shape, caplog, capsys, monkeypatch
):
    def echo(call):
        said = " ".join(call.headers.values())
        fields = dict.fromkeys(("id", "symbol", "status", "time_in_force", "equity", "timestamp"), said)
        replies = {"message": {"message": "." * 270 + said}, "text": said.encode(), "fields": fields}
        call.status, call.reply, call.reply_headers = status, replies[shape], {"Location": said}

    server.after = echo
    caplog.set_level(logging.DEBUG)
    monkeypatch.setattr(http.client.HTTPConnection, "debuglevel", 1)
    shown = [alpaca, vars(alpaca), alpaca.submit(MarketOrder("a", "KO", 1))]
    for read in (alpaca.account, alpaca.clock, alpaca.positions):
        with pytest.raises(AlpacaError) as raised:
            read()
        assert raised.value.__context__ is None
        shown += traceback.format_exception(raised.value)
    everything = f"{shown} {caplog.text} {capsys.readouterr()}"
    assert [secret for secret in (KEY_ID[:8], SECRET_KEY[:8], "127.0.0.1") if secret in everything] == []


def test_wrong_keys_are_named_as_the_likely_cause(server):
    with pytest.raises(AlpacaError, match="Check APCA_API_KEY_ID and APCA_API_SECRET_KEY"):
        Alpaca.from_environment(server.environment | {"APCA_API_KEY_ID": "another"}).account()
