"""A log played onto a pseudo-terminal, as the central node's serial port would give it."""

import os
import select
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from locant.data.measurements import Measurements
from locant.errors import LocantError
from locant.formats.logs import log_columns
from locant.tables.writing import as_frame

SETTLING = 0.3
"""Seconds to give a new reader, since serial libraries clear the port as they open it."""
DRAINING = 2.0
GLANCE = 0.02


class Terminal:
    """The device's end. Another program opens `path` like a serial port."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise LocantError("Windows has no pseudo-terminals; write the log with -o instead")
        import tty

        self._device, port = os.openpty()
        self.path = os.ttyname(port)
        tty.setraw(port)
        os.close(port)  # from now on, the device hangs up whenever nobody has the port open
        os.set_blocking(self._device, False)
        self._poll = select.poll()
        self._poll.register(self._device)

    def play(self, log: Measurements, speed: float = 1.0) -> None:
        """CSV lines at the log's own pace, from when the port is first opened.

        Each new reader gets the header. Lines that fall due while there is none are lost.
        """
        columns = {"time": log.time, "tag": log.tag, **log_columns(log)}
        frame = as_frame(columns, for_spreadsheets=True)
        while not self._has_reader():
            time.sleep(GLANCE)
        start, greeted, row = time.monotonic() + SETTLING, False, 0
        while row < len(log):
            if not self._has_reader():
                greeted = False
            elif not greeted:
                time.sleep(SETTLING)
                greeted = self._write(frame.clear().write_csv())
            now = (time.monotonic() - start) * speed
            due = int(np.searchsorted(log.time, now, "right"))
            if due > row and greeted:
                greeted = self._write(frame[row:due].write_csv(include_header=False))
            if (row := due) < len(log):
                time.sleep(min((log.time[row] - now) / speed, GLANCE))
        self._drain()

    def close(self) -> None:
        os.close(self._device)

    def _has_reader(self) -> bool:
        events = sum(event for _, event in self._poll.poll(0))
        if events & select.POLLIN:
            with suppress(OSError):
                os.read(self._device, 4096)  # the central node takes no commands
        return not events & select.POLLHUP

    def _write(self, text: str) -> bool:
        """Whether the reader stayed for all of it."""
        data = memoryview(text.encode())
        while data and self._has_reader():
            try:
                data = data[os.write(self._device, data) :]
            except OSError:  # the reader is behind, or has just left
                time.sleep(GLANCE)
        return not data

    def _drain(self) -> None:
        """Closing the device discards what the reader has not yet taken."""
        import fcntl
        import termios

        if not self._has_reader():
            return
        deadline = time.monotonic() + DRAINING
        with suppress(OSError), self._port() as port:
            while time.monotonic() < deadline:
                time.sleep(5 * GLANCE)
                if not struct.unpack("i", fcntl.ioctl(port, termios.FIONREAD, bytes(4)))[0]:
                    return

    @contextmanager
    def _port(self) -> Iterator[int]:
        port = os.open(self.path, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            yield port
        finally:
            os.close(port)
