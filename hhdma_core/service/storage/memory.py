"""A cache in memory, bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

from hhdma_core.support.arrays import bytes_held

Value = TypeVar("Value")


class MemoryCache(Generic[Value]):
    """A cache that drops its least recently used entries. A value larger than `max_bytes` is not kept at all."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes, self.used = max_bytes, 0
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Value | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: Value) -> Value:
        size = bytes_held((key, value))
        with self._lock:
            self.used -= self._entries.pop(key, (None, 0))[1]
            if size <= self.max_bytes:
                self._entries[key] = value, size
                self.used += size
            while self.used > self.max_bytes:
                self.used -= self._entries.popitem(last=False)[1][1]
        return value
