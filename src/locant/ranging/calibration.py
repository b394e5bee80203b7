"""Each anchor's offset and scale, from ranges whose true distances are known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import CAUCHY, Floats, Indices, as_floats, robust_spread, spread_about_zero
from locant.data.measurements import Kind, Measurements, are_failed
from locant.data.metrics import truth_at
from locant.data.site import Site
from locant.data.timings import UNNAMED_ANCHOR
from locant.data.track import Track
from locant.errors import InputError, counted, some_of, warn
from locant.formats.logs import read_log
from locant.formats.sites import read_site
from locant.formats.tracks import read_track
from locant.ranging.flight import DECAWAVE_RATE, LIGHT_IN_AIR
from locant.tables.table import Tabular

MOST_STATIONS = 40
FOLDS = 5
LEAST_SPAN = 0.5
"""Metres between the nearest and the farthest station, below which no scale is fitted."""
LOOSEST_SCALE = 0.02
"""A scale less certain than this would do more harm than good."""
PLAUSIBLE_SCALES = (0.5, 2.0)
DOUBTFUL_OFFSET, ABSURD_OFFSET = 20.0, 300.0
"""Metres. A DW1000 whose antenna delay was never set has an offset of about 154."""


@dataclass(frozen=True)
class Calibration:
    """The anchor reports `scale * distance + offset`. Lengths are in metres."""

    offset: float
    scale: float
    offset_std: float
    scale_std: float | None
    """None if the distances are too alike to give a scale, which is then 1."""
    count: int
    error_before: float
    """The median size of the raw ranges' errors."""
    held_out_spread: float | None
    """The robust spread of corrected ranges at distances that their fit did not see."""

    @property
    def delay_ticks(self) -> float:
        """Add this to both antenna delays of a DW1000 or DW3000 to remove the offset there."""
        return self.offset * DECAWAVE_RATE / LIGHT_IN_AIR


class _Line(NamedTuple):
    offset: float
    slope: float
    offset_std: float
    slope_std: float | None


def calibrate(ranges: ArrayLike, distances: ArrayLike) -> Calibration:
    """A robust line through one anchor's ranges. NaN, and a range of exactly 0 or -1, are left out.

    Ranges taken at one distance share their multipath, so each distance counts once: the line
    goes through the medians of such stations.
    """
    measured, true = as_floats(ranges, "ranges"), as_floats(distances, "distances")
    if measured.ndim != 1 or true.shape not in ((), measured.shape):
        raise InputError(f"{measured.size} ranges need as many distances, not {true.size}")
    usable = np.isfinite(measured) & np.isfinite(true) & ~are_failed(measured)
    measured, true = measured[usable], np.broadcast_to(true, usable.shape)[usable]
    if not len(true) or (true < 0).any():
        raise InputError("calibration needs ranges with known distances, none of them negative")

    errors, station = measured - true, _stations(true)
    line = _fit(true, errors, station)
    _require_plausible(line)
    spread = _held_out_spread(true, errors, station)
    if spread is not None and spread > max(true.std() / 2, 1.0):
        warn(
            "the ranges hardly follow the distances; check that the two share their clock and unit"
        )
    return Calibration(
        offset=line.offset,
        scale=1 + line.slope,
        offset_std=line.offset_std,
        scale_std=line.slope_std,
        count=len(true),
        error_before=float(np.median(np.abs(errors))),
        held_out_spread=spread,
    )


def true_distances(
    log: Measurements | Tabular,
    site: Site | Tabular,
    truth: Track | Tabular,
    height: float | Mapping[str, float] | None = None,
) -> Floats:
    """For each row of a log, how far its tag truly was from its anchor; NaN where unknown.

    A truth without z lies at `height`, for all tags or by tag, or else at the site's.
    """
    site = read_site(site).with_height(height)
    log = log if isinstance(log, Measurements) else read_log(log, site=site)
    truth = read_track(truth, site=site)
    position = truth_at(truth, log.time, log.tag)[:, : truth.dimensions]
    if site.dimensions > truth.dimensions:
        if site.usual_height is None:
            raise InputError("the anchors have z but the truth has none; give the tag's --height")
        heights = np.array([site.height_of(tag) for tag in log.tag.names])
        position = np.column_stack([position, heights[log.tag.codes]])
    index = np.array(site.find(log.sensor.names))[log.sensor.codes]
    ranging = np.array(
        [a.measures == "range" for a in site.anchors] + [False] * (len(site.links) + 1)
    )
    is_anchor = (index >= 0) & (index < len(site.anchors))
    usable = is_anchor & ((log.kind == Kind.RANGE) | ((log.kind == Kind.NATIVE) & ranging[index]))
    if not usable.any():
        raise InputError(
            f"the log has no range from an anchor of the site ({some_of(site.ids)}); it has "
            f"{some_of(log.sensor.distinct())}"
        )
    distances = np.full(len(log), np.nan)
    apart = position[usable, : site.dimensions] - site.positions[index[usable]]
    distances[usable] = np.linalg.norm(apart, axis=1)
    if np.isnan(distances).all():
        raise InputError("the log and the truth share no tag and time")
    if outside := int(np.isnan(distances[usable]).sum()):
        warn(f"left out {counted(outside, 'range')} outside the truth")
    return distances


def calibrated(site: Site | Tabular, calibrations: Mapping[str, Calibration]) -> Site:
    """The site with these calibrations, by anchor id. Other anchors keep theirs."""
    site = read_site(site)
    anchors = list(site.anchors)
    if set(calibrations) == {UNNAMED_ANCHOR} and UNNAMED_ANCHOR not in site.ids:
        warn("the log names no anchor, so its calibration goes to all of them")
        calibrations = {anchor.id: calibrations[UNNAMED_ANCHOR] for anchor in anchors}
    found = dict(zip(calibrations, site.find(list(calibrations)), strict=True))
    if unknown := [name for name, index in found.items() if not 0 <= index < len(anchors)]:
        raise InputError(f"the site has no anchor {some_of(unknown)}, only {some_of(site.ids)}")
    for name, index in found.items():
        fit = calibrations[name]
        anchors[index] = replace(anchors[index], offset=fit.offset, scale=fit.scale)
    done = set(found.values())
    if rest := [a.id for i, a in enumerate(anchors) if i not in done and a.measures == "range"]:
        warn(f"no known distances for {some_of(rest)}, whose calibration stays as it was")
    return replace(site, anchors=tuple(anchors))


def _require_plausible(line: _Line) -> None:
    """Where no scale is fitted, a wrong unit or frame shows in the offset."""
    cure = "check their units, and that they belong together"
    if not PLAUSIBLE_SCALES[0] < 1 + line.slope < PLAUSIBLE_SCALES[1]:
        raise InputError(f"the ranges are {1 + line.slope:,.4g} times the distances; {cure}")
    if abs(line.offset) > ABSURD_OFFSET:
        raise InputError(f"the ranges lie {abs(line.offset):,.0f} m from the distances; {cure}")
    if abs(line.offset) > DOUBTFUL_OFFSET:
        warn(
            f"the ranges lie over {DOUBTFUL_OFFSET:g} m from the distances; unless the radios' "
            f"antenna delay was never set, {cure}"
        )


def _stations(distances: Floats) -> Indices:
    """Number the distinct distances in order; on a walk, bands that hold equally many ranges."""
    centimetres = np.round(distances, 2)
    edges = np.unique(centimetres).tolist()
    if len(edges) > MOST_STATIONS:
        edges = np.quantile(centimetres, np.arange(MOST_STATIONS) / MOST_STATIONS).tolist()
    return np.unique(np.searchsorted(edges, centimetres, "right"), return_inverse=True)[1]


def _fit(distances: Floats, errors: Floats, station: Indices) -> _Line:
    from scipy.stats import siegelslopes

    members = [station == number for number in np.unique(station)]
    x = np.array([np.median(distances[own]) for own in members])
    y = np.array([np.median(errors[own]) for own in members])
    # What a median is good to; it stands in where the stations are too few to show a scatter.
    least = float(np.median([robust_spread(errors[own]) / own.sum() ** 0.5 for own in members]))
    if np.ptp(x) >= LEAST_SPAN:
        start = siegelslopes(y, x)[::-1]  # nearly half of the stations cannot lead it astray
        (offset, slope), (offset_std, slope_std) = _cauchy_fit(
            np.vander(x, 2, True), y, start, least
        )
        if slope_std < max(LOOSEST_SCALE, abs(slope) / 4):
            return _Line(offset, slope, offset_std, slope_std)
    (offset,), (offset_std,) = _cauchy_fit(np.ones((len(x), 1)), y, [float(np.median(y))], least)
    return _Line(offset, 0.0, offset_std, None)


def _cauchy_fit(
    design: Floats, y: Floats, start: Sequence[float], least: float
) -> tuple[list[float], list[float]]:
    """The solution and its deviations, by Huber's variance of an M-estimate."""
    from scipy.optimize import least_squares

    spare = max(len(y) - design.shape[1], 1)
    spread = max(spread_about_zero(y - design @ start), least, 1e-9) * (len(y) / spare) ** 0.5
    fit = least_squares(lambda u: design @ u - y, start, loss="cauchy", f_scale=CAUCHY * spread)
    weights = 1 / (1 + (fit.fun / (CAUCHY * spread)) ** 2)
    influence, derivative = weights * fit.fun, np.mean(weights * (2 * weights - 1))
    spread = max(float(np.sqrt(influence @ influence / spare) / max(derivative, 0.2)), least)
    return fit.x.tolist(), (spread * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))).tolist()


def _held_out_spread(distances: Floats, errors: Floats, station: Indices) -> float | None:
    if station.max() < 2:
        return None
    left = np.empty(len(errors))
    for fold in np.unique(station % FOLDS):
        held = station % FOLDS == fold
        line = _fit(distances[~held], errors[~held], station[~held])
        left[held] = (errors[held] - line.offset - line.slope * distances[held]) / (1 + line.slope)
    return spread_about_zero(left)
