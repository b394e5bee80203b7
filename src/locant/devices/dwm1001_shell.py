"""What to type at a DWM1001 so that it prints ranges. The caller does the reading and writing.

`lec` toggles its stream, and in an open shell even an empty line repeats the last command. So
nothing is entered until it is certain that no stream runs.
"""

import re
from enum import Enum, auto

from locant.devices.dwm1001 import PROMPT

LISTEN = 1.5
"""Seconds to listen for a stream, and to wait for a prompt."""
ECHO = 0.5
SLOWEST = 11.0
"""Seconds between the lines of a resting tag, with a margin."""
SILENCE = 15.0
"""Seconds after which a board that has stopped printing may have restarted."""

_PROBE = b"  "
"""An open shell echoes this. In binary mode it gets an error code."""
_STREAM = re.compile(rb"\]=-?\d|DIST,|POS,\d+,\w{4},|loc_data")


class _Step(Enum):
    LISTENING = auto()
    PROBING = auto()
    OUTWAITING = auto()
    OPENING = auto()
    STREAMING = auto()


class Shell:
    def __init__(self, now: float) -> None:
        self._step, self._since = _Step.LISTENING, now
        self._heard = b""
        self._has_streamed = False

    def reply(self, data: bytes, now: float) -> bytes:
        """Given what was just read, which may be nothing, the bytes to send."""
        self._heard = self._heard[-64:] + data
        waited = now - self._since
        if _STREAM.search(self._heard):
            self._has_streamed = True
            return self._go(_Step.STREAMING, now)
        match self._step:
            case _Step.LISTENING if waited >= LISTEN:
                return self._go(_Step.PROBING, now, _PROBE)
            case _Step.STREAMING if waited >= SILENCE:
                return self._go(_Step.PROBING, now, _PROBE)
            case _Step.PROBING if _PROBE in self._heard:
                # A stream that was on still is: its tag is only out of reach.
                return self._go(_Step.STREAMING if self._has_streamed else _Step.OUTWAITING, now)
            case _Step.PROBING if waited >= ECHO:
                return self._go(_Step.OPENING, now, b"\r\r")
            case _Step.OUTWAITING if waited >= SLOWEST - LISTEN:
                return self._go(_Step.OPENING, now, b"\r")
            case _Step.OPENING if PROMPT.encode() in self._heard:
                self._has_streamed = True
                return self._go(_Step.STREAMING, now, b"lec\r")
            case _Step.OPENING if waited >= LISTEN:
                return self._go(_Step.OPENING, now, b"\r\r\r")  # the first wakes a sleeping tag
        return b""

    def _go(self, step: _Step, now: float, send: bytes = b"") -> bytes:
        self._step, self._since, self._heard = step, now, b""
        return send
