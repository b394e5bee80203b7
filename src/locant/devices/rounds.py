"""What a decoder makes of a line."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple


class Range(NamedTuple):
    anchor: str
    metres: float
    place: tuple[float, ...] | None = None
    """The anchor's, if the line states it."""
    std: float | None = None


class Round(NamedTuple):
    """The ranges that one line reports. It has none if they all failed."""

    ranges: tuple[Range, ...]
    tag: str | None = None
    clock: float | None = None
    """Seconds, if the line has a time."""
    wraps_at: float | None = None
    """The period of a clock that counts from the board's start; None for a stated time."""
    partial: bool = False
    """The board prints each range of a round on a line of its own."""
    salvaged: bool = False
    """The start of the line was damaged, and has been left out."""


class Aside(Enum):
    """A line that is understood, but holds no range."""

    CHATTER = "chatter"
    POSITION = "position"


Decoded = Round | Aside | None
"""None is a line that the decoder does not understand."""
LineDecoder = Callable[[str], Decoded]
