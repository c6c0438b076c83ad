"""The web server that the `hhdma` command runs: waitress, on sockets that no second server can share."""

import ipaddress
import logging
import socket
import sys
from typing import Any

from waitress import create_server
from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer

from hhdma_core.service.scheduling.scheduler import MOST_HELD_REQUESTS
from hhdma_core.service.settings import Settings

log = logging.getLogger(__name__)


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


class _Channel(HTTPChannel):  # type: ignore[misc]
    def writable(self) -> bool:
        """Return whether waitress's loop should write to this connection.

        By default the loop spins while a thread is writing a reply, which keeps that thread from getting the GIL.
        """
        if self.requests:
            return bool(self.total_outbufs_len > self.adj.outbuf_high_watermark)
        return bool(self.total_outbufs_len or self.will_close or self.close_when_flushed)


def create_listener(application: Any, sockets: list[socket.socket], settings: Settings) -> Any:
    warn_if_open([each.getsockname()[0] for each in sockets], settings)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A short queue is normal in a class.
    BaseWSGIServer.channel_class = _Channel
    return create_server(
        application,
        sockets=sockets,
        threads=settings.threads + MOST_HELD_REQUESTS,
        connection_limit=500 if sys.platform == "win32" else 900,
        asyncore_use_poll=True,
        recv_bytes=2**18,  # Reads are large, because each one makes waitress poll every connection.
        channel_request_lookahead=1,  # Without this, waitress does not notice that a client has left.
        # This is above the app's own limit, so that the app refuses first and explains why.
        max_request_body_size=2 * settings.limits.request_mb * 2**20,
        ident="hhdma",
    )
