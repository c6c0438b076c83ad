"""The loop that watches waitress's connections. A class holds about 600 of them open, and nearly all are idle.

waitress's own loop looks at every connection for every event, and refuses newcomers once it has too many. This one
looks only at those that are in use, and closes an idle one to make room.
"""

import selectors
import time
from functools import partial
from typing import Any

from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer

_LOOK_AT_ALL_SECONDS = 10  # waitress marks connections that have timed out, and does not say which.


class _Connection(HTTPChannel):  # type: ignore[misc]
    def __init__(self, loop: "ConnectionLoop", *arguments: Any, **options: Any) -> None:
        self._loop = loop
        super().__init__(*arguments, **options)
        loop.admit(self)

    def writable(self) -> bool:
        """Return whether the loop should write to this connection.

        By default the loop would spin while a thread is writing a reply, which keeps that thread from getting the GIL.
        """
        if self.requests:
            return bool(self.total_outbufs_len > self.adj.outbuf_high_watermark)
        return bool(self.total_outbufs_len or self.will_close or self.close_when_flushed)

    def del_channel(self, map: Any = None) -> None:
        self._loop.forget(self)
        super().del_channel(map)


class ConnectionLoop:
    """Serves `server`, whose sockets waitress has put in `dispatchers`, with at most about `limit` connections."""

    def __init__(self, limit: int) -> None:
        self.limit, self._selector = limit, selectors.DefaultSelector()
        self.server: Any = None
        self.dispatchers: dict[int, Any] = {}
        self._connections: set[_Connection] = set()
        self._in_use: set[_Connection] = set()
        self._watched: dict[Any, int] = {}  # the events that the selector reports for each dispatcher

    def admit(self, connection: _Connection) -> None:
        """Take on a new connection. If there are too many, close the one that has been idle for longest."""
        if len(self._connections) >= self.limit and (idle := [each for each in self._connections if not each.requests]):
            min(idle, key=lambda each: each.last_activity).handle_close()
        self._connections.add(connection)
        self._in_use.add(connection)

    def forget(self, connection: _Connection) -> None:
        self._connections.discard(connection)
        self._in_use.discard(connection)
        self._watch(connection, 0)

    def run(self) -> None:
        """Serve until SystemExit or KeyboardInterrupt is raised in this thread."""
        own, next_look = list(self.dispatchers.values()), 0.0
        for listener in (each for each in own if isinstance(each, BaseWSGIServer)):
            listener.channel_class = partial(_Connection, self)
        try:
            while True:
                if time.monotonic() > next_look:
                    self._in_use.update(self._connections)
                    next_look = time.monotonic() + _LOOK_AT_ALL_SECONDS
                is_full = len(self._connections) >= self.limit and all(each.requests for each in {*self._connections})
                for each in own:
                    is_paused = is_full and isinstance(each, BaseWSGIServer)
                    self._watch(each, selectors.EVENT_READ if each.readable() and not is_paused else 0)
                self._watch_those_in_use()
                self._handle(self._selector.select(1))
        except (SystemExit, KeyboardInterrupt):
            self.server.task_dispatcher.shutdown()

    def _watch_those_in_use(self) -> None:
        for connection in list(self._in_use):
            # This is read first, because a thread that ends its request may leave more to be written.
            has_requests = bool(connection.requests)
            events = selectors.EVENT_READ * connection.readable() | selectors.EVENT_WRITE * connection.writable()
            if connection in self._connections:
                self._watch(connection, events)
            if not has_requests and events == selectors.EVENT_READ:
                self._in_use.discard(connection)

    def _watch(self, dispatcher: Any, events: int) -> None:
        before = self._watched.pop(dispatcher, 0)
        if before and not events:
            self._selector.unregister(dispatcher._fileno)
        elif events != before:
            (self._selector.modify if before else self._selector.register)(dispatcher._fileno, events, dispatcher)
        if events:
            self._watched[dispatcher] = events

    def _handle(self, ready: list[tuple[selectors.SelectorKey, int]]) -> None:
        # Newcomers come last, so that a connection whose request has just arrived is not taken for idle.
        for key, events in sorted(ready, key=lambda each: isinstance(each[0].data, BaseWSGIServer)):
            if key.data in self._connections:
                self._in_use.add(key.data)
            if events & selectors.EVENT_READ and key.data in self._watched:
                wasyncore.read(key.data)
            if events & selectors.EVENT_WRITE and key.data in self._watched:
                wasyncore.write(key.data)
