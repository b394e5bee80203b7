"""What went through the links."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from locant.beams.breaks import Breaks, Polarity
from locant.data.arrays import Floats

STATE = ("x", "y", "vx", "vy", "radius")
QUANTITIES = (*STATE, "speed", "heading", "normal_speed")
"""Of a disc in uniform motion."""
FIGURES = (*QUANTITIES, "acceleration")

Flag = Literal["unresolved", "incomplete", "rough"]


@dataclass(frozen=True, eq=False)
class Crossing:
    """A disc at (x, y) at `time`, in uniform motion unless it has an `acceleration`.

    What the links cannot tell is None.
    """

    time: float
    start: float
    """The first edge."""
    end: float
    links: tuple[str, ...]
    """Those whose edges were fitted, in the order of breaking."""
    x: float | None = None
    y: float | None = None
    vx: float | None = None
    vy: float | None = None
    radius: float | None = None
    speed: float | None = None
    heading: float | None = None
    """Degrees clockwise from +y."""
    normal_speed: float | None = None
    """At right angles to the first link: the speed that parallel links can tell."""
    std: Mapping[str, float] = field(default_factory=dict)
    """Of each quantity that is not None."""
    covariance: Floats = field(default_factory=lambda: np.full((5, 5), math.nan))
    """Of x, y, vx, vy and radius; NaN for those that are None."""
    undetermined: Mapping[str, str] = field(default_factory=dict)
    """The reason for each quantity that is None."""
    residual: float | None = None
    """The root mean square of the edges' timing errors."""
    missed: tuple[str, ...] = ()
    """Links on the path that stayed clear."""
    disturbed: tuple[str, ...] = ()
    """Links on the path that were blocked, but whose edges do not fit or are hidden."""
    flags: tuple[Flag, ...] = ()
    link: str | None = None
    """The first of `links` in the site's order."""
    direction: int | None = None
    """Across `link`: +1 to its right, seen from its start towards its end; -1 to its left."""
    acceleration: float | None = None
    """In m/s2 along the path, from parallel gates; negative where it slows down."""
    speeds: Mapping[str, float] = field(default_factory=dict)
    """Across each gate, midway through its break, if there is an `acceleration`."""
    speed_stds: Mapping[str, float] = field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """As `locant beams --json` prints it."""
        names = ("start", "end", "residual", "links", "missed", "disturbed", "flags")
        return {
            "time": self.time,
            **{name: getattr(self, name) for name in ("direction", "link", *FIGURES)},
            "std": {name: self.std.get(name) for name in FIGURES},
            "speeds": dict(self.speeds),
            "speed_stds": dict(self.speed_stds),
            "covariance": np.where(np.isnan(self.covariance), None, self.covariance).tolist(),  # type: ignore[call-overload]
            "undetermined": dict(self.undetermined),
            **{name: getattr(self, name) for name in names},
        }


@dataclass(frozen=True)
class Interval:
    """A time in which a link was blocked."""

    link: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Crossings:
    """All of a log's crossings in order of time, and the breaks that belong to none."""

    crossings: Sequence[Crossing]
    stray: Sequence[Interval]
    stuck: Sequence[Interval]
    breaks: Breaks = field(repr=False)

    @property
    def period(self) -> float:
        """Of the sampling, stated or inferred; 0 for exact times."""
        return self.breaks.period

    @property
    def polarity(self) -> Polarity:
        """Whether a blocked link reads 1 (`high`) or 0 (`low`), stated or inferred."""
        return self.breaks.polarity

    @property
    def totals(self) -> dict[str, int]:
        """The number of crossings in each direction: `+1`, `-1` and `unknown`."""
        return totals_of(crossing.direction for crossing in self)

    def __getitem__(self, index: int) -> Crossing:
        return self.crossings[index]

    def __iter__(self) -> Iterator[Crossing]:
        return iter(self.crossings)

    def __len__(self) -> int:
        return len(self.crossings)


def totals_of(directions: Iterable[int | None]) -> dict[str, int]:
    """From the directions, or from a `Counter` of them."""
    counts = Counter(directions)
    return {"+1": counts[1], "-1": counts[-1], "unknown": counts[None]}
