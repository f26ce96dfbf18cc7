"""Keeps tests, and the Python processes that they start, from reaching anything but loopback."""

import ipaddress
import os
import socket
import sys
from contextlib import suppress
from functools import wraps
from importlib.machinery import PathFinder
from pathlib import Path

# Whatever was refused, so that a test fails even if a thread swallowed the error.
attempts = []


class NetworkUse(BaseException):
    """No Exception, since the code under test would take that for an outage and go on."""


def install():
    """Guard this process for good, and any Python that it starts, by the sitecustomize beside this file."""
    guard_sockets(socket)
    if "curl_cffi" in sys.modules:
        guard_curl(sys.modules["curl_cffi"])
    sys.meta_path.insert(0, _CurlFinder)
    paths = [*os.environ.get("PYTHONPATH", "").split(os.pathsep), str(Path(__file__).parent)]
    os.environ["PYTHONPATH"] = os.pathsep.join(dict.fromkeys(filter(None, paths)))
    os.environ["no_proxy"] = os.environ["NO_PROXY"] = "*"  # A proxy on loopback would pass a request on.


def guard_sockets(module):
    for name in ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr"):
        _guard(module, name, _check_host)
    for name in ("connect", "connect_ex"):
        _guard(module.socket, name, _check_connection)
    _guard(module.socket, "sendto", lambda _, *arguments: _check_address(arguments[-1]))


def guard_curl(module):
    """libcurl, which yfinance uses, has sockets of its own. No test needs it, so it is refused whole."""
    _guard(module.Curl, "perform", lambda *_, **__: _refuse("libcurl"))
    _guard(module.AsyncCurl, "add_handle", lambda *_, **__: _refuse("libcurl"))


class _CurlFinder:
    """Guards curl_cffi as it is imported. To import it beforehand would slow every process."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        spec = PathFinder.find_spec(name, path) if name == "curl_cffi" else None
        if spec:
            load = spec.loader.exec_module

            def load_and_guard(module):
                load(module)
                guard_curl(module)

            spec.loader.exec_module = load_and_guard
        return spec


def _guard(owner, name, check):
    original = getattr(owner, name)

    @wraps(original)
    def guarded(*arguments, **keywords):
        check(*arguments, **keywords)
        return original(*arguments, **keywords)

    guarded.is_guarded = True
    setattr(owner, name, guarded)


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return address.is_loopback or address.is_unspecified
    return host in (None, "", "localhost")


def _check_host(host, *_, **__):
    if not _is_local(host) and host != socket.gethostname():
        _refuse(host)


def _check_address(address):
    if isinstance(address, tuple) and not _is_local(address[0]):  # Any other is a path on this machine.
        _refuse(address[0])


def _check_connection(connection, address):
    if connection.type == socket.SOCK_DGRAM and isinstance(address, tuple) and not _is_local(address[0]):
        # Dask does this only to learn its own address, and manages without.
        raise OSError("Tests have no network")
    _check_address(address)


def _refuse(what):
    attempts.append(what)
    raise NetworkUse(f"A test tried to use the network: {what}")
