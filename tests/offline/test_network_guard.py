"""The guard is tried on mocks, so that nothing could leave this machine even if it failed."""

import socket
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from tests.offline import network_guard
from tests.offline.network_guard import NetworkUse
from tests.support import run_python

STREAM = SimpleNamespace(type=socket.SOCK_STREAM)
USES = {
    "getaddrinfo": lambda sockets, host: sockets.getaddrinfo(host=host, port=443),
    "gethostbyname": lambda sockets, host: sockets.gethostbyname(host),
    "connect": lambda sockets, host: sockets.socket.connect(STREAM, (host, 443)),
    "connect_ex": lambda sockets, host: sockets.socket.connect_ex(STREAM, (host, 443, 0, 0)),
    "sendto": lambda sockets, host: sockets.socket.sendto(STREAM, b"", (host, 53)),
}


@pytest.fixture
def module(monkeypatch):
    """A mock of both libraries, under the guard. Its `mock_calls` are what got past."""
    monkeypatch.setattr(network_guard, "attempts", [])
    module = Mock()
    network_guard.guard_sockets(module)
    network_guard.guard_curl(module)
    yield module
    network_guard.attempts.clear()


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_only_loopback_gets_past(module, use):
    far = ["far.invalid", "localhost.invalid", "192.0.2.1", "2001:db8::1"]
    for host in far:
        with pytest.raises(NetworkUse):
            use(module, host)
    assert (module.mock_calls, network_guard.attempts) == ([], far)
    for host in ("localhost", "127.0.0.1", "::1"):
        use(module, host)
    assert len(module.mock_calls) == 3


def test_neither_libcurl_nor_a_datagram_gets_past(module):
    for request in (module.Curl.perform, module.AsyncCurl.add_handle):
        with pytest.raises(NetworkUse):
            request()
    with pytest.raises(OSError, match="no network"):
        module.socket.connect(SimpleNamespace(type=socket.SOCK_DGRAM), ("192.0.2.1", 80))
    assert module.mock_calls == []


def test_the_real_libraries_are_guarded_here_and_in_a_process_that_a_test_starts():
    import curl_cffi

    assert socket.socket.connect.is_guarded
    assert curl_cffi.Curl.perform.is_guarded
    code = "import socket, curl_cffi; print(socket.getaddrinfo.is_guarded, curl_cffi.Curl.perform.is_guarded)"
    assert run_python("-c", code).stdout.split() == ["True", "True"]
