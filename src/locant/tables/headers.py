"""What a column's heading says: its usual meaning, and its unit."""

import math
import re
import unicodedata
from typing import NamedTuple

from locant.errors import InputError

LENGTH_UNITS = {
    "m": 1.0,
    "dm": 0.1,
    "cm": 0.01,
    "mm": 0.001,
    "km": 1000.0,
    "ft": 0.3048,
    "in": 0.0254,
}
TIME_UNITS = {
    "s": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
    "min": 60.0,
    "h": 3600.0,
    "day": 86400.0,
}
PACKED_TIME = "hhmmssmmm"
"""In place of a unit: the digits of a time of day, run together."""
ANGLE_UNITS = {"deg": math.pi / 180, "rad": 1.0, "mrad": 1e-3, "gon": math.pi / 200}
RATE_UNITS = {
    "m/s": {"m/s": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6, "ft/s": 0.3048},
    "rad/s": {"rad/s": 1.0, "deg/s": math.pi / 180, "°/s": math.pi / 180},
}
"""For a sensor model's unit, those that a heading may state instead."""

_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "ft": "feet foot",
    "in": "inch inches",
    "s": "sec secs second seconds",
    "ms": "msec msecs millis millisecond milliseconds",
    "us": "μs usec usecs micros microsecond microseconds",
    "ns": "nsec nsecs nanos nanosec nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hour hours",
    "day": "days",
    "deg": "° degree degrees",
    "rad": "radian radians",
}
_UNITS = {unit: unit for unit in (*LENGTH_UNITS, *TIME_UNITS, *ANGLE_UNITS, PACKED_TIME)} | {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}

_SENSOR_WORDS = ("sensor", "anchor", "beacon", "observer", "ap", "station")

SYNONYMS: dict[str, tuple[str, ...]] = {
    role: (role.replace("_", ""), *others.split())
    for role, others in {
        "time": "timestamp t datetime stamp ts unixtime epoch elapsed elapsedtime uptime timeutc",
        "date": "",
        "tag": "tagid tagname target targetid",
        "sensor": "anchor anchorid anchorname sensorid beacon beaconid ap apid apmac bssid mac "
        "station responder peer addr address apmacaddress macaddress peerid",
        "link": "linkid beam beamid gate gateid photogate lightgate barrier lightbarrier",
        "reference": "ref referenceid refid referenceanchor refanchor",
        "id": "name label",
        "range": "distance dist rng measuredrange measureddistance estrange distancefromtag dis "
        "r d",
        "bearing": "azimuth aoa angle",
        "rssi": "rssidbm rssidb rss signalstrength",
        "difference": "tdoa timedifference rangedifference",
        "arrival": "arrivaltime toa timeofarrival",
        "speed": "forwardspeed linearvelocity linearx twistlinearx twisttwistlinearx v",
        "yaw_rate": "turnrate angularvelocity angularz twistangularz twisttwistangularz omega",
        "blocked": "broken isblocked isbroken interrupted obstructed gatestate beamstate",
        "std": "rangestd distancestd stddev sigma sd stdev",
        "bearing_std": "bearingsigma azimuthstd",
        **{
            axis: f"pos{axis} {axis}pos position{axis} p{axis} {axis}coord {axis}coordinate"
            for axis in "xyz"
        },
        **{
            f"sensor_{axis}": " ".join(f"{word}{axis} {axis}{word}" for word in _SENSOR_WORDS)
            for axis in "xyz"
        },
    }.items()
}
"""For each role that a column can have, the keys that stand for it, the likeliest first."""
SYNONYMS["anchor"] = SYNONYMS["sensor"]
SYNONYMS["x"] += ("east", "easting")
SYNONYMS["y"] += ("north", "northing")
SYNONYMS["z"] += ("height", "altitude", "elevation", "up")

KNOWN_KEYS = frozenset(key for keys in SYNONYMS.values() for key in keys)


class Heading(NamedTuple):
    text: str
    name: str  # the text without its unit
    key: str  # the name in lower case, with letters and digits only
    unit: str | None  # a key of one of the unit tables, or what brackets hold if it is none of them


def unit_named(text: str) -> str | None:
    return _UNITS.get(unicodedata.normalize("NFKC", text).strip(" []()").casefold())


def rate_factor(heading: Heading, unit: str) -> float:
    """The factor that takes values from the heading's unit to a model's."""
    known = RATE_UNITS.get(unit)
    if not known or heading.unit is None:
        return 1.0
    if heading.unit.casefold() not in known:
        raise InputError(f"the unit of {heading.text!r} is not one of {', '.join(known)}")
    return known[heading.unit.casefold()]


def parse_heading(text: str) -> Heading:
    """`Distance [cm]`, `time_ms`, `rangeMm` and `x / m` give their units."""
    text = text.strip()
    name, unit = text.lstrip("#% ").strip("<>").removeprefix("field."), None
    if bracketed := re.fullmatch(r"(.*?)[\s_]*[\[(](?:in )?([^\[\]()]+)[\])]", name):
        name, unit = bracketed[1], unit_named(bracketed[2]) or bracketed[2]
    elif suffixed := re.fullmatch(
        r"(.+?)(?: in |\s*[\s_/.,-]\s*|(?<=[a-z])(?=[A-Z]))([^\W\d_]+)", name
    ):
        unit = unit_named(suffixed[2])
        name = suffixed[1] if unit else name
    key = _key(name)
    if key not in KNOWN_KEYS and unit is None and unit_named(key) in ("s", "ms", "us", "ns"):
        key, unit = "time", unit_named(key)  # a heading such as `millis`
    return Heading(text, name, key, unit)


def is_row_counter(heading: Heading) -> bool:
    return bool(re.fullmatch(r"index|idx|row|unnamed\d*", heading.key))


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())
