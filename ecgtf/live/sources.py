"""Standard input and serial ports. A thread reads them, so a port's small buffer never overflows while we compute."""

import os
import sys
import threading
import time
from collections.abc import Callable

from ecgtf.live.backlog import TAKEN_BYTES, Backlog

# A board that is already sending is heard within this time; an Arduino that resets on opening takes over a second.
_LISTEN_S = 0.05
_POLL_S = 0.1


class LiveSource:
    """`read` returns the next bytes, or None at the end; `release` frees the device.

    Attributes:
        backlog: What has arrived. It is closed when the source ends, fails or is stopped.
        failure: What ended the source, if it failed.
        ended: Whether the source came to its own end, so that an unfinished last line is whole.
        starts_mid_line: Whether the first line may have lost its first digits.
    """

    def __init__(
        self,
        name: str,
        read: Callable[[], bytes | None],
        release: Callable[[], None] = lambda: None,
        starts_mid_line: bool = False,
    ) -> None:
        self.name, self.starts_mid_line = name, starts_mid_line
        self.backlog = Backlog()
        self.failure: OSError | None = None
        self.ended = self._stopped = False
        threading.Thread(target=self._pump, args=(read, release), daemon=True).start()

    def stop(self) -> None:
        """Accept no more. What has arrived can still be taken."""
        self._stopped = True
        self.backlog.close()

    def _pump(self, read: Callable[[], bytes | None], release: Callable[[], None]) -> None:
        try:
            while not self._stopped and (data := read()) is not None:
                self.backlog.put(data)
            self.ended = not self._stopped
        except OSError as error:
            self.failure = error
        finally:
            self.backlog.close()
            release()


def open_stdin() -> LiveSource:
    """Start reading standard input."""
    if sys.stdin is None:
        raise OSError("Standard input is closed. Pipe samples in, or give --port.")
    descriptor = sys.stdin.fileno()
    return LiveSource("standard input", lambda: os.read(descriptor, TAKEN_BYTES) or None)


def open_serial(name: str, baud: int) -> LiveSource:
    """Start reading the serial port `name` at `baud` bits a second. This needs the `serial` extra."""
    try:
        import serial
    except ImportError as error:
        raise ImportError('A serial port needs pyserial: pip install "ecgtf[serial]".') from error
    try:
        port = serial.Serial(name, baud, timeout=_POLL_S, exclusive=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OSError(
            f"The serial port {name} cannot be opened ({cause}). Check the cable and your permission to use it, "
            "and close any serial monitor. `python -m serial.tools.list_ports` lists the ports."
        ) from error
    time.sleep(_LISTEN_S)
    return LiveSource(name, lambda: port.read(max(1, port.in_waiting)), port.close, starts_mid_line=port.in_waiting > 0)
