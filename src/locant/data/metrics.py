"""How far a track is from the truth, and whether its covariance says so."""

from dataclasses import dataclass, field, fields

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.data.labels import Labels
from locant.data.track import Track
from locant.errors import InputError, counted, some_of, warn

ELLIPSE_95 = -2 * np.log(0.05)
"""The squared Mahalanobis radius that holds 95% of a Gaussian in the plane."""
INTERVAL_95 = 1.959964
"""The standard deviations that hold 95% of a Gaussian on a line."""
SHORTEST_GAP = 3.0
"""Seconds. A shorter hole in the truth is bridged without a word."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Errors in metres and metres a second, over the coordinates that both tracks have."""

    rows: int
    rmse: float
    horizontal_rmse: float
    velocity_rmse: float | None
    median: float
    p90: float
    p95: float
    max: float
    inside_95: float | None
    """The share of true positions within the track's own horizontal 95% ellipse."""
    compared: Track = field(repr=False)
    """The track's rows that the truth covers."""
    errors: Floats = field(repr=False)
    """Their positions less the true ones."""
    velocity_errors: Floats | None = field(default=None, repr=False, kw_only=True)
    vertical_rmse: float | None = field(default=None, kw_only=True)
    """If both tracks have heights."""
    vertical_inside_95: float | None = field(default=None, kw_only=True)
    """The share of true heights within the track's own 95% interval."""

    def by_tag(self) -> dict[str, "Evaluation"]:
        """The same for each tag alone."""
        speeds = (
            np.full_like(self.errors, np.nan)
            if self.velocity_errors is None
            else self.velocity_errors
        )
        return {
            tag: _scored(self.compared[rows], self.errors[rows], speeds[rows])
            for tag, rows in sorted(self.compared.tag.groups(), key=lambda group: group[0])
        }

    def figures(self) -> dict[str, float | None]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self) if entry.repr}

    def described(self) -> dict[str, str]:
        """The figures with labels and units, for people."""
        is_flat = self.vertical_rmse is None
        labelled = {
            "position RMSE": (self.rmse, "{:.3f} m"),
            "horizontal RMSE": (None if is_flat else self.horizontal_rmse, "{:.3f} m"),
            "vertical RMSE": (self.vertical_rmse, "{:.3f} m"),
            "velocity RMSE": (self.velocity_rmse, "{:.3f} m/s"),
            "median error": (self.median, "{:.3f} m"),
            "90th percentile": (self.p90, "{:.3f} m"),
            "95th percentile": (self.p95, "{:.3f} m"),
            "largest error": (self.max, "{:.3f} m"),
            "inside the 95% ellipse": (self.inside_95, "{:.1%}"),
            "height inside its 95% interval": (self.vertical_inside_95, "{:.1%}"),
        }
        return {
            label: form.format(value)
            for label, (value, form) in labelled.items()
            if value is not None
        }


def truth_at(truth: Track, time: Floats, tag: Labels) -> Floats:
    """The true state at each time and tag, interpolated; NaN where the truth does not reach.

    A truth with one tag serves a track with one tag, whatever their names. One with a single row
    is a tag at rest. Without velocities, they come from differences of the positions.
    """
    states = np.full((len(time), truth.mean.shape[1]), np.nan)
    for rows, known in _paired(tag, truth.tag):
        times, first = np.unique(truth.time[known], return_index=True)
        own = truth[known[first]]
        velocity = own.velocity
        if np.isnan(velocity).any():
            velocity = (
                np.gradient(own.position, times, axis=0) if len(own) > 1 else 0 * own.position
            )
        outside = np.nan if len(own) > 1 else None
        for axis, column in enumerate(np.hstack([own.position, velocity]).T):
            states[rows, axis] = np.interp(time[rows], times, column, outside, outside)
    return states


def evaluate(track: Track, truth: Track, *, warm_up: float = 0.0) -> Evaluation:
    """Compare each row of `track`, after `warm_up` seconds, with the truth at its time."""
    if not len(track) or not len(truth):
        raise InputError(f"the {'truth' if len(track) else 'track'} has no rows")
    true = truth_at(truth, track.time, track.tag)
    late_enough = track.time >= track.time.min() + warm_up
    usable = late_enough & ~np.isnan(true[:, 0])
    if not usable.any():
        raise InputError(
            "the track and the truth share no tag and "
            f"time{' after the warm-up' if warm_up else ''}: "
            f"the track has {_extent(track)}, the truth {_extent(truth)}"
        )
    if uncovered := int(late_enough.sum() - usable.sum()):
        warn(f"did not score {counted(uncovered, 'row')} of the track outside the truth's times")

    track, true = track[usable], true[usable]
    _warn_of_gaps(track, truth)
    shared = min(track.dimensions, truth.dimensions)
    errors = track.position[:, :shared] - true[:, :shared]
    speed_errors = track.velocity[:, :shared] - true[:, truth.dimensions :][:, :shared]
    return _scored(track, errors, speed_errors)


def scores_by_tag(evaluation: Evaluation) -> tuple[list[str], list[list[str]]]:
    """A table's header and rows, for people. With one tag it has no rows."""
    rows = [
        [
            tag,
            f"{own.rows:,}",
            *(f"{each:.3f} m" for each in (own.rmse, own.median, own.p95)),
            "-" if own.inside_95 is None else f"{own.inside_95:.1%}",
        ]
        for tag, own in evaluation.by_tag().items()
    ]
    header = ["tag", "rows", "RMSE", "median", "95th percentile", "inside the ellipse"]
    return header, rows if len(rows) > 1 else []


def _scored(track: Track, errors: Floats, speed_errors: Floats) -> Evaluation:
    distances = np.linalg.norm(errors, axis=1)
    median, p90, p95, worst = np.percentile(distances, [50, 90, 95, 100]).tolist()
    has_heights, heights_inside = errors.shape[1] == 3, None
    if has_heights and track.covariance is not None:
        limits = INTERVAL_95**2 * track.covariance[:, 2, 2]
        heights_inside = float(np.mean(errors[:, 2] ** 2 <= limits))
    return Evaluation(
        rows=len(track),
        rmse=_root_mean_square(errors),
        horizontal_rmse=_root_mean_square(errors[:, :2]),
        velocity_rmse=None if np.isnan(speed_errors).any() else _root_mean_square(speed_errors),
        median=median,
        p90=p90,
        p95=p95,
        max=worst,
        inside_95=None if track.covariance is None else _share_inside(errors, track.covariance),
        compared=track,
        errors=errors,
        velocity_errors=speed_errors,
        vertical_rmse=_root_mean_square(errors[:, 2:]) if has_heights else None,
        vertical_inside_95=heights_inside,
    )


def _paired(tag: Labels, true_tag: Labels) -> list[tuple[Indices, Indices]]:
    """For each tag that both have, its rows in each."""
    wanted, known = dict(tag.groups()), dict(true_tag.groups())
    if len(known) == len(wanted) == 1:
        known = dict(zip(wanted, known.values(), strict=True))
    return [(rows, known[name]) for name, rows in wanted.items() if name in known]


def _warn_of_gaps(track: Track, truth: Track) -> None:
    gaps = []
    for rows, known in _paired(track.tag, truth.tag):
        times = np.unique(truth.time[known])
        if len(steps := np.diff(times)):
            around = steps[np.searchsorted(times[1:], track.time[rows])]
            gaps += around[around > max(SHORTEST_GAP, 10 * np.median(steps))].tolist()
    if len(gaps) > len(track) / 100:
        warn(
            f"the truth has gaps of up to {max(gaps):.0f} s, in which {counted(len(gaps), 'row')} "
            "are scored against a straight line"
        )


def _root_mean_square(vectors: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1))))


def _share_inside(errors: Floats, covariance: Floats) -> float:
    dx, dy = errors[:, 0], errors[:, 1]
    xx, xy, yy = covariance[:, 0, 0], covariance[:, 0, 1], covariance[:, 1, 1]
    is_inside = yy * dx**2 - 2 * xy * dx * dy + xx * dy**2 <= ELLIPSE_95 * (xx * yy - xy**2)
    return float(np.mean(is_inside))


def _extent(track: Track) -> str:
    return f"{some_of(track.tags)} from {track.time.min():.3f} to {track.time.max():.3f} s"
