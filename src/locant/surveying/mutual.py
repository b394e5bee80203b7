"""A survey from the ranges between anchors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist, squareform

from locant.data.arrays import Floats, Indices, as_floats
from locant.data.labels import Labels
from locant.data.site import IdFinder, Site
from locant.errors import GeometryError, InputError, counted, some_of, warn
from locant.formats.sites import read_site
from locant.surveying.frames import SurveyFrame, own_frame, pinned_frame
from locant.surveying.graph import Graph
from locant.surveying.result import CLEAR_LEAD, Survey, natural_order
from locant.surveying.rigidity import is_rigid, loose_points
from locant.surveying.shape import Search, Shape
from locant.tables.table import Tabular

MOST_ANCHORS = 200
FEW_SPARE = 3
HEIGHT_SLACK = 1.0
"""Metres by which a range may fall short of the difference of its anchors' heights."""


def survey(
    first: ArrayLike | Labels,
    second: ArrayLike | Labels,
    ranges: ArrayLike,
    *,
    dimensions: int | None = None,
    heights: Mapping[str, float] | None = None,
    known: Site | Tabular | None = None,
    mirror: bool = False,
    range_noise: float | None = None,
    offset: float | None = None,
) -> Survey:
    """Places from the `ranges` between the anchors `first` and `second`; NaN is no range.

    `heights` gives every anchor's z, so that only x and y are sought. Otherwise the survey is in
    3D if `known` or the ranges clearly are. `known` pins it; `mirror` gives its mirror image where
    nothing else decides. `range_noise` is that of a pair's median, by default estimated. So is the
    `offset` by which all ranges are too long; give 0 for calibrated boards or a tape.
    """
    known = None if known is None else read_site(known)
    if dimensions not in (None, 2, 3) or (heights is not None and dimensions is not None):
        raise InputError("a survey has 2 or 3 dimensions, or else known heights")
    if range_noise is not None and not 1e-4 <= range_noise < math.inf:
        raise InputError(f"--range-noise must be at least 0.0001 m, not {range_noise}")
    names, pairs, distances = _pair_medians(Labels.of(first), Labels.of(second), ranges)
    if offset is not None and not -math.inf < offset < distances.max():
        raise InputError(f"the offset must be a number of metres below the ranges, not {offset}")
    distances -= offset or 0.0
    z, rises = None, np.zeros(len(pairs))
    if heights is not None:
        z, dimensions = _heights_of(names, heights), 2
        rises = _rises(names, pairs, distances, z)
    elif known is not None:
        dimensions = dimensions or known.dimensions
    graph = Graph(len(names), pairs, distances, rises)
    _require_rigid(names, pairs, dimensions or 2, "the ranges do not fix")

    search = Search(graph, range_noise, fits_offset=offset is None)
    shapes = search.shapes(dimensions or 2)
    if dimensions is None and len(names) > 5 and is_rigid(len(names), pairs, 3):
        solid = search.shapes(3)
        shapes = solid if solid[0].evidence > shapes[0].evidence + CLEAR_LEAD else shapes
    best = search.averaged(shapes[0])
    outliers = tuple(
        (names[a], names[b], float(excess))
        for (a, b), excess in zip(pairs[~best.inliers], best.residuals[~best.inliers], strict=True)
    )
    _review(names, graph, shapes, outliers, range_noise)

    frame = own_frame(best.points, names, mirror)
    if known is not None:
        frame = pinned_frame(frame, names, known, best.noise)
    points, covariance = frame.points, _covariance(names, graph, frame, best)
    if z is not None:
        points, covariance = (
            np.column_stack([points, z]),
            np.pad(covariance, [(0, 0), (0, 1), (0, 1)]),
        )
    site = Site.from_positions(points.round(6) + 0.0, names)
    site = replace(site, georeference=None if known is None else known.georeference)
    return Survey(
        site,
        covariance,
        frame.description,
        best.noise,
        outliers,
        best.offset + (offset or 0.0),
        best.offset_std,
    )


def _covariance(names: Sequence[str], graph: Graph, frame: SurveyFrame, shape: Shape) -> Floats:
    """The covariance of each point. Warns of those that the ranges hardly fix."""
    jacobian = graph.jacobian(frame.points, shape.inliers) / shape.noise
    information = (jacobian.T @ jacobian).toarray()
    information += np.eye(len(information)) / graph.size**2  # none is off the site
    covariance = frame.covariance(
        information, jacobian.sum(axis=0) * shape.offset_std / shape.noise
    )
    if len(flat := np.flatnonzero(np.trace(covariance, 0, 1, 2) > (graph.size / 3) ** 2)):
        cure = "a line" if frame.points.shape[1] == 2 else "a plane, so give their --heights"
        listed = some_of(names[n] for n in flat.tolist())
        warn(f"the ranges hardly fix {listed}: the anchors lie near {cure}")
    return covariance


def _pair_medians(
    first: Labels, second: Labels, ranges: ArrayLike
) -> tuple[list[str], Indices, Floats]:
    """Repeats share their pair's multipath, so together they count as one range."""
    values = as_floats(ranges, "ranges")
    if not values.shape == (len(first),) == (len(second),):
        raise InputError("each range needs the two anchors that it lies between")
    # One column may have `3` where the other has `3.0`.
    firsts = first.distinct()
    found = map(IdFinder(firsts), second.names)
    spelt = (name if at < 0 else firsts[at] for name, at in zip(second.names, found, strict=True))
    second = Labels(second.codes, tuple(spelt))
    names = sorted({*first.distinct(), *second.distinct()}, key=natural_order)
    if not 3 <= len(names) <= MOST_ANCHORS:
        raise InputError(f"a survey needs from 3 to {MOST_ANCHORS} anchors, not {len(names):,}")
    index = {name: number for number, name in enumerate(names)}
    ends = np.sort([[index[name] for name in labels] for labels in (first, second)], axis=0).T
    apart = (ends[:, 0] != ends[:, 1]) & ~np.isnan(values)
    usable = apart & (values > 0) & (values < 1e7)
    if failed := int(np.sum(apart & ~usable)):
        warn(f"left out {counted(failed, 'range')} of zero, below zero or absurdly large")
    if not usable.any():
        raise InputError("there is no range between two anchors")
    pairs, member = np.unique(ends[usable], axis=0, return_inverse=True)
    counts = np.bincount(member.ravel())
    ordered, starts = (
        values[usable][np.lexsort((values[usable], member.ravel()))],
        counts.cumsum() - counts,
    )
    return names, pairs, (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2


def _heights_of(names: Sequence[str], heights: Mapping[str, float]) -> Floats:
    given = Site.from_positions([(0, 0, z) for z in heights.values()], list(heights))
    found = given.find(names)
    if missing := [name for name, at in zip(names, found, strict=True) if at < 0]:
        raise InputError(f"no height is given for {some_of(missing)}")
    return given.positions[found, 2]


def _rises(names: Sequence[str], pairs: Indices, distances: Floats, z: Floats) -> Floats:
    """Each pair's difference in height."""
    rises = np.abs(z[pairs[:, 0]] - z[pairs[:, 1]])
    # One pair may be an outlier, which the fit leaves out.
    if len(impossible := pairs[rises > distances + HEIGHT_SLACK]) > 1:
        listed = some_of(f"{names[a]}-{names[b]}" for a, b in impossible)
        raise InputError(
            f"the heights of {listed} differ by more than their ranges; if the heights are not in "
            "metres, state their unit in the heading, as in 'z [cm]'"
        )
    return np.asarray(rises)


def _require_rigid(names: Sequence[str], pairs: Indices, dimensions: int, lead: str) -> None:
    if len(names) <= dimensions:
        raise GeometryError(f"a survey in {dimensions}D needs {dimensions + 1} anchors or more")
    loose = np.flatnonzero(loose_points(len(names), pairs, dimensions)).tolist()
    if loose:
        counts = np.bincount(pairs.ravel(), minlength=len(names))
        listed = some_of((f"{names[n]} ({counted(counts[n], 'range')})" for n in loose), 20)
        raise GeometryError(
            f"{lead} {listed}: the graph is not rigid, so these can swing or fold over. In "
            f"{dimensions}D, measure from each to at least {dimensions + 1} of the other anchors"
            + (", or give --heights" if dimensions == 3 else "")
        )


def _review(
    names: Sequence[str],
    graph: Graph,
    shapes: Sequence[Shape],
    outliers: Sequence[tuple[str, str, float]],
    stated_noise: float | None,
) -> None:
    """Refuse a shape that its inliers do not fix, and warn of whatever else is in doubt."""
    best = shapes[0]
    count, size = best.points.shape
    if outliers:
        listed = some_of(f"{a}-{b} ({excess:+.2f} m)" for a, b, excess in outliers)
        lead = f"the ranges disagree, and without {listed} they do not fix"
        _require_rigid(names, graph.pairs[best.inliers], size, lead)
        warn(f"left out {counted(len(outliers), 'pair')} that the others contradict: {listed}")
    spare = int(best.inliers.sum()) - count * size + size * (size + 1) // 2
    if spare < FEW_SPARE:
        assumed = (
            "" if stated_noise else "; the uncertainty is a guess unless you give --range-noise"
        )
        warn(f"with {counted(spare, 'range')} to spare, a wrong one can go unnoticed{assumed}")
    for other in shapes[1:]:
        if other.evidence < best.evidence - CLEAR_LEAD:
            break
        moved = np.abs(squareform(pdist(other.points) - pdist(best.points)))
        if moved.max() > 10 * max(best.noise, other.noise) + 3 * abs(other.offset - best.offset):
            doubtful = np.flatnonzero(moved.sum(axis=1) > 0.7 * moved.sum(axis=1).max()).tolist()
            warn(
                f"another shape fits almost as well, with {some_of(names[n] for n in doubtful)} "
                f"up to {moved.max():.1f} m elsewhere; measure more pairs there"
            )
            break
