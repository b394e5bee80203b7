"""A survey from a tag's ranges along a known path."""

import math

import numpy as np

from locant.data.arrays import Floats, robust_spread
from locant.data.measurements import Kind, Measurements, are_failed
from locant.data.metrics import truth_at
from locant.data.site import Anchor, Site
from locant.data.track import Track
from locant.errors import GeometryError, InputError, counted, some_of, warn
from locant.formats.logs import read_log
from locant.formats.tracks import read_track
from locant.surveying.anchor_fit import fit_anchor
from locant.surveying.result import Survey, natural_order, require_one_unit
from locant.tables.table import Tabular

MOST_RANGES = 3000
FEWEST_RANGES = 8


def survey_from_path(
    log: Measurements | Tabular, path: Track | Tabular, *, height: float | None = None
) -> Survey:
    """Each anchor's place, offset and scale, in the frame of the tag's true `path`.

    A path without z gives a survey in 2D, unless the tag's `height` is given.
    """
    log, path = log if isinstance(log, Measurements) else read_log(log), read_track(path)
    log = log[np.isin(log.kind, (Kind.RANGE, Kind.NATIVE)) & ~are_failed(log.value)].in_time_order()
    points = truth_at(path, log.time, log.tag)[:, : path.dimensions]
    if height is not None:
        if not math.isfinite(height):
            raise InputError(f"the height must be a finite number, not {height}")
        points = np.column_stack([points[:, :2], np.full(len(log), height)])
    usable = np.isfinite(points).all(axis=1) & np.isfinite(log.value)
    if not usable.any():
        raise InputError("the log's ranges and the path share no tag and time")
    if outside := int(np.sum(~usable)):
        warn(f"left out {counted(outside, 'range')} outside the path")
    log, points, size = log[usable], points[usable], points.shape[1]

    groups = sorted(log.sensor.groups(), key=lambda group: natural_order(group[0]))
    thinned = {name: rows[:: -(-len(rows) // MOST_RANGES)] for name, rows in groups}
    if loose := [name for name, rows in thinned.items() if not _spans_a_plane(points[rows])]:
        raise GeometryError(
            f"the path does not fix {some_of(loose, 20)}: each anchor needs {FEWEST_RANGES} ranges "
            "or more, from places that do not lie on one line"
        )
    walks = {name: (points[rows], log.value[rows]) for name, rows in thinned.items()}
    _require_metres(list(walks.values()))
    fits = {name: fit_anchor(*walk) for name, walk in walks.items()}
    if lost := [name for name, fit in fits.items() if fit.is_lost]:
        cure = "so their places are unknown"
        if 2 * len(lost) > len(fits):
            cure = "so check that the two share their clock and unit"
        warn(f"the ranges of {some_of(lost, 20)} hardly follow the path, {cure}")
    if undecided := tuple(name for name, fit in fits.items() if fit.is_undecided):
        choice = "the upper side was taken" if size == 3 else "walk a wider loop"
        warn(
            f"the path is too flat to tell which side of it holds {', '.join(undecided)}; "
            f"{choice}, and the deviations cover both sides"
        )
    anchors = []
    for name, fit in fits.items():
        *place, offset, stretch = fit.unknowns.round(6).tolist()
        anchors.append(Anchor(name, tuple(place), offset, 1 + stretch))
    return Survey(
        Site(tuple(anchors)),
        np.array([fit.covariance for fit in fits.values()]),
        "that of the path",
        float(np.median([fit.noise for fit in fits.values()])),
        undecided=undecided,
    )


def _spans_a_plane(points: Floats) -> bool:
    if len(points) < FEWEST_RANGES:
        return False
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / len(points) ** 0.5
    return bool(extents[1] > max(0.01, extents[0] / 1000))


def _require_metres(walks: list[tuple[Floats, Floats]]) -> None:
    """Each anchor's ranges change about as much as the tag moves.

    Wild ranges inflate their plain spread and a long rest shrinks their robust one, so both must
    be far off.
    """
    moved = float(np.median([np.linalg.norm(points.std(axis=0)) for points, _ in walks]))
    spreads = np.median([(robust_spread(ranges), ranges.std()) for _, ranges in walks], axis=0)
    require_one_unit(float(np.clip(moved, spreads.min(), spreads.max())), moved, "the path")
