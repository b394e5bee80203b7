"""One stream's bytes to rounds, with the board recognised by its lines."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import partial

from locant.devices import dwm1001, sketches
from locant.devices.dwm3001 import Dwm3001Decoder
from locant.devices.lines import LineSplitter
from locant.devices.plain import CsvDecoder, Units, decode_json, stated_layout
from locant.devices.rounds import Aside, Decoded, LineDecoder, Round
from locant.devices.trek import TrekDecoder
from locant.errors import InputError
from locant.tables.headers import LENGTH_UNITS, TIME_UNITS

USUAL_RATES = {
    "dwm1001": 10.0,
    "trek1000": 10.0,
    "dwm3001": 5.0,
    "arduino-dw1000": 10.0,
    "makerfabs": 1.0,
    "mauwb": 10.0,
}
"""The boards, and their rounds a second as they are shipped."""
DEVICES = (*USUAL_RATES, "json", "csv")
_ALIASES = {
    "mdek1001": "dwm1001",
    "trek": "trek1000",
    "evb1000": "trek1000",
    "dwm3001cdk": "dwm3001",
    "arduino": "arduino-dw1000",
    "jsonl": "json",
}

POSITIONS_ONLY = (
    "the device sends positions but no ranges, and Locant tracks from ranges; on a DWM1001, "
    "connect to the tag itself, not to a listener or a gateway, and use les or lec, not lep"
)
_ROUNDS_TO_BE_SURE = 3
# What serial monitors put in front of a line, such as `12:00:01.250 -> `.
_MONITOR_STAMP = re.compile(r"\d\d:\d\d:\d\d\.\d+ -?> |\[[-\d :.]{8,30}\] ")


@dataclass(frozen=True)
class Wire:
    """How to read a stream. What is None is found out, or has its usual value."""

    device: str | None = None
    rate: float | None = None
    """Rounds a second, for lines without a clock; it replaces their arrival times."""
    ignore_clock: bool = False
    columns: str | None = None
    time_unit: str | None = None
    length_unit: str | None = None

    def __post_init__(self) -> None:
        if self.device is not None:
            name = str(self.device).lower()
            object.__setattr__(self, "device", _ALIASES.get(name, name))
        for option, value, known in (
            ("device", self.device, DEVICES),
            ("time-unit", self.time_unit, TIME_UNITS),
            ("length-unit", self.length_unit, LENGTH_UNITS),
        ):
            if value is not None and value not in known:
                raise InputError(f"--{option} must be one of {', '.join(known)}, not {value!r}")
        if self.rate is not None and not (math.isfinite(self.rate) and 1e-3 <= self.rate <= 1e5):
            raise InputError(f"--rate must be from 0.001 to 100,000 a second, not {self.rate}")
        if self.columns is not None:
            stated_layout(self.columns, Units())


class Decoder:
    """The rounds depend on the bytes alone, not on how they are cut into chunks."""

    def __init__(self, wire: Wire | None = None, counts: Counter[str] | None = None) -> None:
        wire = wire or Wire()
        self.device = wire.device
        """The one that was named, or else the one that has given the most rounds."""
        self._rounds: Counter[str] = Counter()
        self.counts: Counter[str] = Counter() if counts is None else counts
        self._lines = LineSplitter()
        units = Units(wire.time_unit, wire.length_unit)
        decoders: dict[str, LineDecoder] = {
            "dwm1001": dwm1001.decode,
            "trek1000": TrekDecoder(),
            "dwm3001": Dwm3001Decoder(),
            "arduino-dw1000": sketches.decode_arduino,
            "makerfabs": sketches.decode_makerfabs,
            "mauwb": sketches.decode_mauwb,
            "json": partial(decode_json, units=units),
            "csv": CsvDecoder(units, wire.columns),
        }
        self._decoders = {wire.device: decoders[wire.device]} if wire.device else decoders

    def feed(self, data: bytes) -> list[Round]:
        rounds = []
        for line in self._lines.feed(data):
            if line is None:
                self.counts["overlong_lines"] += 1
                continue
            text = line.decode(errors="replace").strip(" \t\ufeff")
            if stamp := _MONITOR_STAMP.match(text):
                text = text[stamp.end() :].lstrip()
            decoded = self._decode(text) if text else Aside.CHATTER
            if isinstance(decoded, Round):
                rounds.append(decoded)
                if decoded.salvaged:
                    self.counts["damaged_lines"] += 1
            elif decoded is not Aside.CHATTER:
                self.counts["position_lines" if decoded else "unreadable_lines"] += 1
        return rounds

    def interrupt(self) -> None:
        """The stream broke, so what follows does not continue the unfinished line."""
        if self._lines.abandon():
            self.counts["damaged_lines"] += 1

    def _decode(self, line: str) -> Decoded:
        if self.device and (decoded := self._decoders[self.device](line)) is not None:
            self._rounds[self.device] += isinstance(decoded, Round)
            return decoded
        # A scrap of a board's line can pass for a row of CSV, and its JSON for plain JSON.
        is_board = self.device in USUAL_RATES and self._rounds[self.device] >= _ROUNDS_TO_BE_SURE
        for device, decode in self._decoders.items():
            if device == self.device or (is_board and device not in USUAL_RATES):
                continue
            if (decoded := decode(line)) is not None:
                if isinstance(decoded, Round):
                    self._rounds[device] += 1
                    self.device = self._rounds.most_common(1)[0][0]
                return decoded
        return None
