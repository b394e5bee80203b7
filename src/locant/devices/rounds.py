"""What a decoder makes of a line or a frame."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

UPTIME_WRAP = 2**32 / 1000
"""Seconds after which 32 bits of milliseconds start anew."""


class Measurement(NamedTuple):
    sensor: str
    """Empty if the line names none."""
    value: float
    """In its model's unit, but an angle as the site states angles."""
    place: tuple[float, ...] | None = None
    """The sensor's, if the line states it."""
    std: float | None = None
    kind: str = "range"
    reference: str = ""


class Count(NamedTuple):
    """A board's own number of a round."""

    number: int
    wraps_at: int


class Round(NamedTuple):
    """What one line or frame reports of one tag. It has no measurements if they all failed."""

    measurements: tuple[Measurement, ...]
    tag: str | None = None
    clock: float | None = None
    """Seconds, if the board states a time."""
    wraps_at: float | None = None
    """The period of a clock that counts from the board's start; None for a stated time."""
    partial: bool = False
    """The board prints each measurement of a round on a line of its own."""
    salvaged: bool = False
    """The start of the line was damaged, and has been left out."""
    counter: Count | None = None
    stamp: float | None = None
    """Seconds, as a terminal or a logger put them before the line."""
    is_clock_rough: bool = False
    """The clock is pieced together, so the time of arrival is better where there is one."""


class Aside(Enum):
    """A line or a frame that is understood, but holds no measurement."""

    CHATTER = "chatter"
    POSITION = "position"
    SECOND = "second"
    """The board prints it once a second."""


Decoded = Round | list[Round] | Aside | None
"""None is a line that the decoder does not understand."""
LineDecoder = Callable[[str], Decoded]
