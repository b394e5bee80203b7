"""Where tags were, how they moved, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import (
    Floats,
    Selection,
    as_finite,
    as_floats,
    as_rows,
    as_seconds,
    require_positive,
)
from locant.data.diagnostics import Diagnostics
from locant.data.frames import Dates, pandas_frame, polars_frame, time_span
from locant.data.globe import Georeference
from locant.data.interpolation import headings_at, states_at
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG
from locant.data.site import Angles
from locant.errors import InputError, counted, some_of

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

AXES = "xyz"
REGIMES = ("straight", "left", "right")


@dataclass(frozen=True, eq=False)
class Track:
    """A row for each tag and time. Every filter returns one; a ground truth is one too."""

    time: Floats
    tag: Labels
    mean: Floats
    """(n, 4) or (n, 6): position, then velocity. The velocity is NaN where unknown."""
    covariance: Floats | None = None
    """(n, 4, 4) or (n, 6, 6), in the order of `mean`."""
    regimes: Floats | None = None
    """(n, 3), from `imm` and `mmpf`: the probabilities of going straight, left and right."""
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    """What `track` learned about each sensor; empty from anywhere else."""
    georeference: Georeference | None = None
    """That of its site, if it has one. The track's columns then include `lat` and `lon`."""
    heading: Floats | None = None
    """With odometry: where the tag faces, as the site states a bearing. NaN while unknown."""
    angles: Angles = field(default_factory=Angles, repr=False)
    """How `heading` is stated."""

    @classmethod
    def from_arrays(
        cls,
        time: ArrayLike,
        position: ArrayLike,
        velocity: ArrayLike | None = None,
        *,
        tag: ArrayLike | Labels = DEFAULT_TAG,
    ) -> Self:
        """A track without uncertainty, such as a ground truth."""
        times, points = as_seconds(time), as_finite(position, "position")
        speeds = (
            np.full_like(points, np.nan) if velocity is None else as_floats(velocity, "velocity")
        )
        tags = Labels.of(tag, times.size)
        if times.ndim != 1 or points.shape not in ((len(times), 2), (len(times), 3)):
            raise InputError(
                f"{times.size} times need as many positions in 2D or 3D, not {points.shape}"
            )
        if speeds.shape != points.shape or len(tags) != len(times):
            raise InputError("velocity and tag need a row for each position")
        return cls(times, tags, np.hstack([points, speeds]))

    @classmethod
    def empty(cls, dimensions: int = 2) -> Self:
        size = 2 * dimensions
        return cls(np.empty(0), Labels.of([]), np.empty((0, size)), np.empty((0, size, size)))

    @classmethod
    def concatenate(cls, parts: Sequence["Track"]) -> "Track":
        """The rows of all parts by time, then tag.

        Of rows with equal time and tag the last stays.
        """
        filled = [part for part in parts if len(part)]
        if len(filled) <= 1:
            return filled[0] if filled else parts[0] if parts else cls.empty()
        time = np.concatenate([part.time for part in filled])
        tag = Labels.concatenate([part.tag for part in filled])
        rank = np.argsort(np.argsort(tag.names))[tag.codes]
        order = np.lexsort((rank, time))
        last = np.append((np.diff(time[order]) != 0) | (np.diff(rank[order]) != 0), True)
        joined = cls(
            time,
            tag,
            np.concatenate([part.mean for part in filled]),
            _join([part.covariance for part in filled]),
            _join([part.regimes for part in filled]),
            georeference=filled[0].georeference,
            heading=_headings(filled),
            angles=filled[0].angles,
        )
        return joined if last.all() and (np.diff(order) > 0).all() else joined[order[last]]

    @property
    def dimensions(self) -> int:
        return int(self.mean.shape[1] // 2)

    @property
    def position(self) -> Floats:
        return self.mean[:, : self.dimensions]

    @property
    def velocity(self) -> Floats:
        return self.mean[:, self.dimensions :]

    @property
    def tags(self) -> tuple[str, ...]:
        return self.tag.distinct()

    def for_tag(self, tag: str) -> Self:
        if tag not in self.tags:
            raise InputError(f"the track has no tag {tag!r}, only {some_of(self.tags)}")
        return self[self.tag == tag]

    def in_time_order(self) -> Self:
        """Sorted by time; rows of equal time keep their order."""
        if (self.time[1:] >= self.time[:-1]).all():
            return self
        return self[np.argsort(self.time, kind="stable")]

    def at(self, times: ArrayLike, *, accel_density: float | None = None) -> "Track":
        """Every tag at these times or dates: interpolated between its rows, predicted beyond them.

        The covariance grows with the time to the nearest row, by a white acceleration of
        `accel_density` (m^2/s^3). By default each tag's own changes of velocity give that.
        A heading turns the short way between rows, and is held beyond them.
        """
        wanted = np.atleast_1d(as_seconds(times, "times")).ravel()
        if accel_density is not None:
            require_positive(accel_density, "accel_density", or_zero=True)
        if not len(self):
            raise InputError("the track has no rows")
        names, means, spreads, headings = [], [], [], []
        for name, rows in sorted(self.tag.groups(), key=lambda group: group[0]):
            own = self[rows].in_time_order()
            mean, spread = states_at(wanted, own.time, own.mean, own.covariance, accel_density)
            names.append(name)
            means.append(mean)
            spreads.append(spread)
            if own.heading is not None:
                headings.append(headings_at(wanted, own.time, own.heading, self.angles.full_turn))
        tag = Labels(np.repeat(np.arange(len(names), dtype=np.int32), len(wanted)), tuple(names))
        by_tag = Track(
            np.tile(wanted, len(names)),
            tag,
            np.concatenate(means),
            _join(spreads),
            georeference=self.georeference,
            heading=np.concatenate(headings) if headings else None,
            angles=self.angles,
        )
        return by_tag[np.arange(len(by_tag)).reshape(len(names), -1).T.ravel()]

    def to_polars(self, *, dates: Dates = False) -> "pl.DataFrame":
        """Its `columns`. With `dates`, True or a time zone, the times are dates."""
        return polars_frame(self.columns(), dates)

    def to_pandas(self, *, dates: Dates = False) -> Any:
        """As `to_polars`."""
        return pandas_frame(self.to_polars(dates=dates))

    def plot(self, site: Any = None, truth: Any = None, *, ax: "Axes | None" = None) -> "Axes":
        """A plan with the paths and their 95% ellipses. `site` and `truth` may be paths too."""
        from locant.report.plan_view import plot_track

        return plot_track(self, site, truth, ax)

    def columns(self) -> dict[str, Floats | Labels]:
        """The columns of a track file, by name."""
        names = state_names(self.dimensions)
        columns: dict[str, Floats | Labels] = {"time": self.time, "tag": self.tag}
        columns.update(zip(names, self.mean.T, strict=True))
        if self.covariance is not None:
            for name, (i, j) in covariance_names(self.dimensions).items():
                columns[name] = self.covariance[:, i, j]
        if self.regimes is not None:
            columns.update(zip((f"p_{name}" for name in REGIMES), self.regimes.T, strict=True))
        if self.heading is not None:
            columns["heading"] = self.heading
        if self.georeference is not None:
            places = self.georeference.to_globe(self.position)
            columns.update(zip(("lat", "lon", "alt"), places.T, strict=False))
        return columns

    def __getitem__(self, rows: Selection | int) -> Self:
        rows = as_rows(rows)
        return replace(
            self,
            time=self.time[rows],
            tag=self.tag[rows],
            mean=self.mean[rows],
            covariance=None if self.covariance is None else self.covariance[rows],
            regimes=None if self.regimes is None else self.regimes[rows],
            heading=None if self.heading is None else self.heading[rows],
        )

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        if not len(self):
            return "<Track: no rows>"
        return (
            f"<Track: {counted(len(self), 'row')} in {self.dimensions}D of "
            f"{some_of(self.tags, 3)}, {time_span(self.time)}"
            f"{'' if self.covariance is None else ', with covariance'}>"
        )


def state_names(dimensions: int) -> list[str]:
    return [*AXES[:dimensions], *(f"v{axis}" for axis in AXES[:dimensions])]


def covariance_names(dimensions: int) -> dict[str, tuple[int, int]]:
    """Names for one triangle of the covariance: `var_x`, `cov_xy`, `var_y`, `cov_xvx`, ..."""
    names = state_names(dimensions)
    return {
        f"var_{names[j]}" if i == j else f"cov_{names[i]}{names[j]}": (i, j)
        for j in range(len(names))
        for i in range(j + 1)
    }


def _headings(parts: Sequence[Track]) -> Floats | None:
    """Odometry may begin after the first part."""
    if all(part.heading is None for part in parts):
        return None
    return np.concatenate(
        [np.full(len(part), np.nan) if part.heading is None else part.heading for part in parts]
    )


def _join(columns: Sequence[Floats | None]) -> Floats | None:
    given = [column for column in columns if column is not None]
    return np.concatenate(given) if len(given) == len(columns) else None
