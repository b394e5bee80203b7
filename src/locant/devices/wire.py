"""What the user may state about a stream."""

import math
from dataclasses import dataclass

from locant.devices.arrivals import speed_of
from locant.errors import InputError
from locant.tables.columns import parse_names
from locant.tables.headers import LENGTH_UNITS, PACKED_TIME, TIME_UNITS, unit_named
from locant.tables.patterns import Pattern
from locant.tables.topics import TopicPattern

BOARDS = (
    *("dwm1001", "trek1000", "dwm3001", "arduino-dw1000", "makerfabs", "mauwb"),
    *("esp32-ftm", "u-blox", "marvelmind", "linktrack"),
)
DEVICES = (*BOARDS, "json", "csv")
_ALIASES = {
    "mdek1001": "dwm1001",
    "trek": "trek1000",
    "evb1000": "trek1000",
    "dwm3001cdk": "dwm3001",
    "arduino": "arduino-dw1000",
    "esp32": "esp32-ftm",
    "ftm": "esp32-ftm",
    "ublox": "u-blox",
    "nooploop": "linktrack",
    "jsonl": "json",
}


@dataclass(frozen=True)
class Wire:
    """How to read a stream. What is None is found out, or has its usual value."""

    device: str | None = None
    rate: float | None = None
    """Rounds a second, for lines without a board's clock; it replaces arrival times and stamps."""
    ignore_clock: bool = False
    columns: str | None = None
    time_unit: str | None = None
    length_unit: str | None = None
    pattern: str | None = None
    """It overrules the device. Several are parted by line ends."""
    topic: str | None = None
    """Its parts may name the tag and the anchor."""
    signal_speed: float | str | None = None
    """Metres a second or a medium, for times of arrival and their differences."""

    def __post_init__(self) -> None:
        if self.device is not None:
            name = str(self.device).lower()
            object.__setattr__(self, "device", _ALIASES.get(name, name))
        for option in ("time_unit", "length_unit"):
            if unit := unit_named(getattr(self, option) or ""):
                object.__setattr__(self, option, unit)
        for option, value, known in (
            ("device", self.device, DEVICES),
            ("time-unit", self.time_unit, (*TIME_UNITS, PACKED_TIME)),
            ("length-unit", self.length_unit, LENGTH_UNITS),
        ):
            if value is not None and value not in known:
                raise InputError(f"--{option} must be one of {', '.join(known)}, not {value!r}")
        if self.rate is not None and not (math.isfinite(self.rate) and 1e-3 <= self.rate <= 1e5):
            raise InputError(f"--rate must be from 0.001 to 100,000 a second, not {self.rate}")
        speed_of(self.signal_speed)
        self._tidy_texts()

    def _tidy_texts(self) -> None:
        """As strings, which is how a recording keeps them."""
        if self.columns is not None:
            in_order, renamed = parse_names(self.columns)
            pairs = (f"{name}={heading}" for name, heading in renamed.items())
            object.__setattr__(self, "columns", ",".join([*in_order, *pairs]))
        if self.pattern is not None:
            Pattern(self.pattern)
            if not isinstance(self.pattern, str):
                object.__setattr__(self, "pattern", "\n".join(self.pattern))
        if self.topic is not None:
            topics = [self.topic] if isinstance(self.topic, str) else self.topic
            for topic in topics:
                TopicPattern(topic)
            object.__setattr__(self, "topic", topics[0])  # only a bag takes several
