"""A serial port, opened again whenever it comes back."""

import errno
import time
from typing import Any

from locant.devices.dwm1001_shell import Shell
from locant.errors import InputError, MissingExtraError, some_of
from locant.live.inbox import Inbox
from locant.live.sources.base import POLL, RETRY, Source

_CURES = {
    errno.EACCES: "permission denied; on Linux, join the group dialout",
    errno.EBUSY: "another program has it open",
    errno.EAGAIN: "another program has it open",
}


class SerialPort(Source):
    def __init__(self, name: str, baud: int, *, wake: bool) -> None:
        """With `wake`, a DWM1001 is told to print its ranges. Otherwise nothing is ever sent."""
        super().__init__(name)
        self._baud, self._wake = baud, wake
        if not wake:
            self.when_silent += "; a DWM1001 stays silent unless you give --device dwm1001"
        try:
            self._port = self._open()
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(f"{name}: {_explained(error)}") from None

    def _open(self) -> Any:
        try:
            import serial
        except ImportError:
            raise MissingExtraError("Reading a serial port", "live") from None
        return serial.Serial(self.name, self._baud, timeout=POLL, write_timeout=1, exclusive=True)

    def _read(self, inbox: Inbox) -> None:
        while not self._closing.is_set():
            try:
                if not self._port.is_open:
                    self._port = self._open()
                    self._found()
                self._receive(inbox)
            except _port_errors():
                if self._port.is_open:
                    inbox.put(b"", "break")
                    self._port.close()
                if self.name.startswith("/dev/pts/"):
                    return  # the next terminal to get this number is somebody else's
                self._lost("the port is gone")
                self._closing.wait(RETRY)

    def _receive(self, inbox: Inbox) -> None:
        shell = Shell(time.monotonic()) if self._wake else None
        while not self._closing.is_set():
            if data := self._port.read(max(self._port.in_waiting, 1)):
                data += self._port.read(self._port.in_waiting)
                inbox.put(data)
            for byte in shell.reply(data, time.monotonic()) if shell else b"":
                self._port.write(bytes([byte]))
                time.sleep(0.02)  # the shell drops characters that come at full speed

    def _release(self) -> None:
        self._port.close()


def _port_errors() -> tuple[type[Exception], ...]:
    """pyserial lets the errors of `termios` through, which are no `OSError`."""
    try:
        import termios
    except ImportError:
        return (OSError,)
    return OSError, termios.error


def _explained(error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number != errno.ENOENT:
        return _CURES.get(number or 0, f"cannot be opened as a serial port ({error})")
    from serial.tools.list_ports import comports

    ports = some_of(sorted(port.device for port in comports()))
    return "no such port; " + (f"this computer has {ports}" if ports else "is it plugged in?")
