"""The `+UUDF` events of u-blox's anchors for Bluetooth direction finding."""

import math
import re

from locant.data.site import Angles
from locant.devices.clocks import JUMP
from locant.devices.rounds import Aside, Decoded, Measurement, Round

MOST_ANCHORS = 256

_TEXT = r'"((?:[^"]|""){0,60})"'
_EVENT = re.compile(
    rf"\+UUDF: ?([0-9A-Fa-f]{{12}}),-?\d+,(-?\d\d?),(-?\d\d?),-?\d+,\d+,{_TEXT},{_TEXT},"
    r"(\d{1,13})(?:,\d+)?$"
)
_CHATTER = re.compile(r"\+UUDFP:|\+STARTUP$")


class UbloxDecoder:
    """Both angles are in the anchor's own frame, with the azimuth clockwise from its normal."""

    def __init__(self, angles: Angles) -> None:
        self._per_degree = math.pi / 180 / angles.radians_per_unit
        self._sense = 1 if angles.convention == "compass" else -1
        self._offsets: dict[str, float] = {}
        self._latest: float | None = None
        self._has_elevation: set[str] = set()

    def __call__(self, line: str) -> Decoded:
        if not (event := _EVENT.search(line)):
            return Aside.CHATTER if _CHATTER.match(line) else None
        tag, azimuth, elevation, anchor, _, uptime = event.groups()
        anchor = anchor.replace('""', '"')
        if anchor not in self._offsets and len(self._offsets) >= MOST_ANCHORS:
            self._offsets, self._has_elevation = {}, set()
        angles = {"bearing": self._sense * int(azimuth)}
        if int(elevation):  # it reads 0 for ever if it is switched off
            self._has_elevation.add(anchor)
        if anchor in self._has_elevation:
            angles["elevation"] = int(elevation)
        return Round(
            tuple(Measurement(anchor, self._per_degree * a, kind=k) for k, a in angles.items()),
            tag.upper(),
            self._on_one_clock(anchor, int(uptime) / 1000),
            partial=True,
            salvaged=event.start() > 0,
            is_clock_rough=True,
        )

    def _on_one_clock(self, anchor: str, uptime: float) -> float:
        """Each anchor has its own clock, which is set by the others' when it first speaks."""
        latest = uptime if self._latest is None else self._latest
        if uptime + self._offsets.get(anchor, -math.inf) < latest - JUMP:
            self._offsets[anchor] = latest - uptime
        clock = round(uptime + self._offsets[anchor], 3)
        self._latest = max(latest, clock)
        return clock
