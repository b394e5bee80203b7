"""The sensors of one place: where they are and how they are calibrated."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, as_finite, as_floats
from locant.data.globe import Georeference
from locant.data.zone import Zone
from locant.errors import InputError, counted, some_of

MOST_SENSORS = 100_000
GREATEST_HEIGHT = 10_000_000


@dataclass(frozen=True)
class Anchor:
    """A fixed sensor. It reports `scale * true + offset` for the kind that it `measures`."""

    id: str
    position: tuple[float, ...]
    offset: float = 0.0
    scale: float = 1.0
    measures: str = "range"
    """A sensor model's name: what its column holds in a log with a column for each sensor.

    Several are joined by `+`, as in `bearing+elevation`; the column then holds the first.
    """
    yaw: float = 0.0
    """Degrees in the site's angle convention, which are added to its bearings."""
    pitch: float = 0.0
    """Degrees by which its bearing of zero points upwards."""
    roll: float = 0.0
    """Degrees by which it is turned clockwise, looking along its bearing of zero."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", _point(self.position, f"anchor {self.id}", (2, 3)))
        object.__setattr__(self, "id", str(self.id))
        if not (math.isfinite(self.offset) and 0 < self.scale < math.inf):
            raise InputError(f"anchor {self.id} needs a finite offset and a positive scale")
        if not (isinstance(self.measures, str) and all(map(str.isidentifier, self.kinds))):
            raise InputError(
                f"anchor {self.id} measures a kind such as range, not {self.measures!r}"
            )
        as_finite([self.yaw, self.pitch, self.roll], f"the orientation of anchor {self.id}")

    @property
    def kinds(self) -> list[str]:
        return self.measures.split("+")


@dataclass(frozen=True)
class Link:
    """A beam between two points of the plane."""

    id: str
    start: tuple[float, ...]
    end: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", _point(self.start, f"link {self.id}", (2,)))
        object.__setattr__(self, "end", _point(self.end, f"link {self.id}", (2,)))
        object.__setattr__(self, "id", str(self.id))
        if self.start == self.end:
            raise InputError(f"link {self.id} starts and ends at the same point")


@dataclass(frozen=True)
class Bounds:
    """The box in which tags stay: the lowest and the highest x, y and optionally z."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    def __post_init__(self) -> None:
        low, high = as_floats(self.low, "bounds"), as_floats(self.high, "bounds")
        if low.shape != high.shape or low.shape not in ((2,), (3,)) or not (low < high).all():
            raise InputError(
                "bounds need two corners of 2 or 3 coordinates, the first below the second in "
                f"each; got {low.tolist()} and {high.tolist()}"
            )
        object.__setattr__(self, "low", tuple(low.tolist()))
        object.__setattr__(self, "high", tuple(high.tolist()))

    @classmethod
    def of(cls, box: "Bounds | ArrayLike") -> "Bounds":
        """From the two corners, or from their coordinates in one row: xmin, ymin, xmax, ymax."""
        if isinstance(box, Bounds):
            return box
        corners = as_floats(box, "bounds")
        if corners.shape not in ((4,), (6,), (2, 2), (2, 3)):
            raise InputError(
                "bounds are (xmin, ymin, xmax, ymax) or two corners, with z after each y in 3D, "
                f"not {some_of([box])}"
            )
        return cls(*map(tuple, corners.reshape(2, -1).tolist()))


@dataclass(frozen=True)
class Angles:
    """How logs state bearings. `compass` is clockwise from +y, `math` anticlockwise from +x."""

    unit: Literal["degrees", "radians"] = "degrees"
    convention: Literal["compass", "math"] = "compass"

    def __post_init__(self) -> None:
        if self.unit not in ("degrees", "radians") or self.convention not in ("compass", "math"):
            raise InputError("angles are in 'degrees' or 'radians', by 'compass' or 'math'")

    @property
    def radians_per_unit(self) -> float:
        return math.pi / 180 if self.unit == "degrees" else 1.0

    @property
    def full_turn(self) -> float:
        return 360.0 if self.unit == "degrees" else math.tau

    def to_compass_radians(self, bearings: Floats) -> Floats:
        radians = bearings * self.radians_per_unit
        return radians if self.convention == "compass" else math.pi / 2 - radians

    def from_compass_radians(self, radians: Floats) -> Floats:
        stated = radians if self.convention == "compass" else math.pi / 2 - radians
        return stated / self.radians_per_unit


@dataclass(frozen=True)
class Site:
    """Anchors and links, in metres. It may be empty if the log gives its sensors' places."""

    anchors: tuple[Anchor, ...] = ()
    links: tuple[Link, ...] = ()
    bounds: Bounds | None = None
    height: float | None = None
    """The tags' known height; they are then tracked in that plane."""
    angles: Angles = Angles()
    zones: tuple[Zone, ...] = field(default=(), kw_only=True)
    georeference: Georeference | None = field(default=None, kw_only=True)
    """Where the site is on the globe. Its tracks then have latitude and longitude too."""
    heights: Mapping[str, float] = field(default_factory=dict, hash=False, kw_only=True)
    """By tag, for those whose height is not `height`; `*` stands for that."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "anchors", tuple(self.anchors))
        object.__setattr__(self, "links", tuple(self.links))
        object.__setattr__(self, "zones", tuple(self.zones))
        if self.bounds is not None:
            object.__setattr__(self, "bounds", Bounds.of(self.bounds))
        if not all(isinstance(zone, Zone) for zone in self.zones):
            raise InputError("a site's zones are made as locant.Zone(id, polygon)")
        heights = {str(tag): _height(each, f"of {tag} ") for tag, each in self.heights.items()}
        object.__setattr__(self, "height", heights.pop("*", self.height))
        object.__setattr__(self, "heights", heights)
        if len(self.ids) > MOST_SENSORS:
            raise InputError(
                f"a site holds at most {MOST_SENSORS:,} sensors, not {len(self.ids):,}"
            )
        if repeated := [name for name, count in Counter(self.ids).items() if count > 1]:
            raise InputError(f"each sensor needs its own id, but these repeat: {some_of(repeated)}")
        if "" in self.ids:
            raise InputError("a sensor's id is empty")
        if len({len(anchor.position) for anchor in self.anchors}) > 1:
            flat = some_of(anchor.id for anchor in self.anchors if len(anchor.position) == 2)
            raise InputError(f"give z for all anchors or for none; it is missing for {flat}")
        if self.height is not None:
            _height(self.height)

    @classmethod
    def from_positions(cls, positions: ArrayLike, ids: Sequence[object] | None = None) -> Self:
        """Anchors from an (n, 2) or (n, 3) array. Without `ids` they are named 0, 1, 2, ..."""
        points = as_floats(positions, "anchor positions")
        if points.ndim != 2:
            raise InputError(
                f"anchor positions need the shape (n, 2) or (n, 3), not {points.shape}"
            )
        names = range(len(points)) if ids is None else ids
        if len(names) != len(points):
            raise InputError(f"there are {len(points)} anchor positions but {len(names)} ids")
        return cls(
            tuple(Anchor(str(name), tuple(p)) for name, p in zip(names, points, strict=True))
        )

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """Of the anchors, then of the links."""
        return (*(anchor.id for anchor in self.anchors), *(link.id for link in self.links))

    @cached_property
    def measures(self) -> tuple[str, ...]:
        """For each of `ids`, the kind of measurement that it gives unless a log says otherwise."""
        return (*(anchor.kinds[0] for anchor in self.anchors), *["blocked"] * len(self.links))

    @property
    def dimensions(self) -> int:
        """The number of coordinates that the anchors have."""
        return len(self.anchors[0].position) if self.anchors else 2

    @property
    def positions(self) -> Floats:
        """The anchors' places, (anchors, dimensions)."""
        return np.array([anchor.position for anchor in self.anchors]).reshape(-1, self.dimensions)

    @property
    def link_ends(self) -> Floats:
        """The links' start and end points, (links, 2, 2)."""
        return np.array([(link.start, link.end) for link in self.links]).reshape(-1, 2, 2)

    def find(self, names: Sequence[str]) -> list[int]:
        """Each name's index in `ids`, or -1.

        `0x1A01` finds `1a01`, and `007` or `7.0` finds `7`.
        """
        return [self._finder(name) for name in names]

    @cached_property
    def usual_height(self) -> float | None:
        """Of a tag without its own: `height`, or else the median of those listed."""
        if self.height is None and self.heights:
            return statistics.median_low(self.heights.values())
        return self.height

    def listed_tag(self, tag: str) -> str | None:
        """Its name in `heights`, which is matched as a sensor's id is."""
        names, finder = self._tag_finder
        return names[index] if (index := finder(tag)) >= 0 else None

    def height_of(self, tag: str) -> float | None:
        listed = self.listed_tag(tag)
        return self.usual_height if listed is None else self.heights[listed]

    def with_height(self, height: float | Mapping[str, float] | None) -> Self:
        """A number holds for all tags. A mapping holds for its tags, and its `*` for the others."""
        if height is None:
            return self
        if not isinstance(height, Mapping):
            return replace(self, height=height, heights={})
        outdated = {self.listed_tag(str(tag)) for tag in height}
        kept = {tag: each for tag, each in self.heights.items() if tag not in outdated}
        return replace(self, heights={**kept, **height})

    @cached_property
    def _finder(self) -> "IdFinder":
        return IdFinder(self.ids)

    @cached_property
    def _tag_finder(self) -> tuple[list[str], "IdFinder"]:
        names = list(self.heights)
        return names, IdFinder(names)

    def __repr__(self) -> str:
        members: dict[str, Sequence[Anchor | Link | Zone]]
        members = {"anchor": self.anchors, "link": self.links, "zone": self.zones}
        parts = [
            f"{counted(len(listed), noun)} ({some_of((each.id for each in listed), 4)})"
            for noun, listed in members.items()
            if listed
        ]
        parts += [f"{self.dimensions}D"] + ["on the globe"] * (self.georeference is not None)
        return f"<Site: {', '.join(parts)}>"


class IdFinder:
    """Gives a name's index among some ids, or -1: of the same, or else of the only one like it."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}
        self._loose: dict[str, int] = {}
        for index, name in enumerate(map(plain_id, ids)):
            self._loose[name] = -1 if name in self._loose else index

    def __call__(self, name: str) -> int:
        return self._exact[name] if name in self._exact else self._loose.get(plain_id(name), -1)


def plain_id(name: str) -> str:
    """An id without what devices and spreadsheets add: case, `0x`, leading zeros and `.0`."""
    return re.sub(r"^(0x)?0*(?=.)|(?<=\d)[.,]0+$", "", name.strip().casefold())


def _height(value: object, whose: str = "") -> float:
    if not (isinstance(value, Real) and abs(float(value)) <= GREATEST_HEIGHT):
        raise InputError(
            f"the height {whose}must be a finite number of metres, within {GREATEST_HEIGHT:,} of "
            f"zero, not {value!r}"
        )
    return float(value)


def _point(values: Sequence[float], name: str, sizes: tuple[int, ...]) -> tuple[float, ...]:
    point = as_finite(values, f"the position of {name}")
    if point.ndim != 1 or len(point) not in sizes:
        raise InputError(
            f"{name} needs {' or '.join(map(str, sizes))} coordinates, not {point.size}"
        )
    return tuple(point.tolist())
