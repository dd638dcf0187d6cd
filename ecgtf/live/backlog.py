"""Bytes on their way from one thread to another."""

import threading

MAX_BYTES = 2**20
TAKEN_BYTES = 2**15


class Backlog:
    """A pipe of bounded size: `put` waits while it is full, so a fast source cannot fill the memory."""

    def __init__(self) -> None:
        self._bytes = bytearray()
        self._changed = threading.Condition()
        self._closed = False

    def put(self, data: bytes) -> None:
        """Add bytes; once the backlog is closed they are dropped."""
        with self._changed:
            self._changed.wait_for(lambda: len(self._bytes) < MAX_BYTES or self._closed)
            if not self._closed:
                self._bytes += data
                self._changed.notify_all()

    def take(self, timeout: float | None = None) -> bytes | None:
        """The oldest bytes; empty if none came in time; None once the backlog is closed and drained."""
        with self._changed:
            self._changed.wait_for(lambda: self._bytes or self._closed, timeout)
            data = bytes(self._bytes[:TAKEN_BYTES])
            del self._bytes[:TAKEN_BYTES]
            self._changed.notify_all()
            return data if data or not self._closed else None

    def close(self) -> None:
        """Accept no more bytes, and wake every thread that waits."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
