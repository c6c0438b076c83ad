"""The web server that the `hhdma` command runs: waitress, on sockets that no second server can share."""

import contextlib
import ipaddress
import logging
import socket
import sys
from typing import Any

from waitress import create_server

from hhdma_core.service.connections import ConnectionLoop
from hhdma_core.service.scheduling.scheduler import MOST_HELD_REQUESTS
from hhdma_core.service.settings import Settings

if sys.platform != "win32":
    import resource

log = logging.getLogger(__name__)
_OPEN_FILES = 4096


def bind(host: str, port: int) -> list[socket.socket]:
    """Return a listening socket for each of the host's addresses."""
    name = None if host == "*" else host.strip("[]")
    found = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    # On Windows, SO_REUSEADDR would let two servers share the port.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    sockets = []
    for family, address in dict.fromkeys((each[0], each[4]) for each in found):
        sockets.append(bound := socket.socket(family))
        bound.setsockopt(socket.SOL_SOCKET, option, 1)
        if family == socket.AF_INET6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        bound.bind(address)
        bound.listen()  # Until the socket listens, Linux too would let another server bind the port.
    return sockets


def warn_if_open(addresses: list[str], settings: Settings) -> None:
    exposed = [each for each in addresses if not ipaddress.ip_address(each).is_loopback]
    if exposed and not settings.password:
        remedy = "anyone who can reach it can use it. Set HHDMA_PASSWORD."
        log.warning("The server listens on %s with no password, so %s", exposed[0], remedy)


def raise_open_file_limit() -> int:
    """Raise this process's limit on open files, which is only 256 on macOS, as far as is useful. Return the limit."""
    if sys.platform == "win32":
        return _OPEN_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    with contextlib.suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


def create_listener(application: Any, sockets: list[socket.socket], settings: Settings) -> ConnectionLoop:
    warn_if_open([each.getsockname()[0] for each in sockets], settings)
    logging.getLogger("waitress").setLevel(logging.WARNING)  # It would log each request that a page gives up.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A short queue is normal in a class.
    # Half of the files are left for the database, the caches and the workers. Windows can watch only 512 sockets.
    loop = ConnectionLoop(500 if sys.platform == "win32" else raise_open_file_limit() // 2)
    loop.server = create_server(
        application,
        map=loop.dispatchers,
        sockets=sockets,
        threads=settings.threads + MOST_HELD_REQUESTS,
        connection_limit=sys.maxsize,  # The loop has its own limit.
        recv_bytes=2**18,
        channel_request_lookahead=1,  # Without this, waitress does not notice that a client has left.
        # This is above the app's own limit, so that the app refuses first and explains why.
        max_request_body_size=2 * settings.limits.request_mb * 2**20,
        ident="hhdma",
    )
    return loop
