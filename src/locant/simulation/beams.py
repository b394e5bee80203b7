"""Discs that move through links: exact edges, sampled states, and Liu's pixel grid."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from locant.beams.kernels.contact import Disc, passages, segments
from locant.data.arrays import Floats, Indices, Mask
from locant.data.labels import Labels
from locant.data.measurements import Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError
from locant.formats.sites import read_site
from locant.tables.table import Tabular

MOST_STATES = 50_000_000
SHORTEST_PERIOD = 1e-12


@dataclass(frozen=True)
class Mover:
    """A disc that appears at (x, y) at `time`, and moves uniformly for `duration` seconds."""

    x: float
    y: float
    vx: float
    vy: float
    radius: float
    time: float = 0.0
    duration: float = math.inf

    def __post_init__(self) -> None:
        finite = all(map(math.isfinite, astuple(self)[:-1]))
        if not (finite and self.radius > 0 and self.duration > 0 and (self.vx or self.vy)):
            raise InputError("a mover needs finite numbers, a speed, and a positive size and life")

    def position(self, time: float | Floats) -> Floats:
        elapsed = np.asarray(time)[..., None] - self.time
        return np.asarray((self.x, self.y) + elapsed * (self.vx, self.vy))


def simulate_edges(
    site: Site | Tabular, movers: Sequence[Mover], *, period: float = 0.0, phase: float = 0.0
) -> Measurements:
    """A row for each change of a link.

    With a `period`, a change is stamped with the next of the times `phase + k * period`.
    """
    site = read_site(site)
    link, times = _intervals(site, movers)
    if period:
        _check_sampling(period, phase)
        times = phase + np.ceil((times - phase) / period) * period
    links: list[int] = []
    edges: list[list[float]] = []
    for index in np.lexsort((times[:, 0], link)).tolist():
        start, end = times[index].tolist()
        if links and links[-1] == link[index] and start <= edges[-1][1]:
            edges[-1][1] = max(edges[-1][1], end)  # a link cannot tell two shadows apart
        elif start < end:
            links.append(link[index])
            edges.append([start, end])
    names = Labels(np.repeat(links, 2).astype(np.int32), tuple(each.id for each in site.links))
    blocked = np.tile([1.0, 0.0], len(links))
    return Measurements.from_arrays(np.ravel(edges), names, blocked, kind=Kind.LINK).in_time_order()


def simulate_states(
    site: Site | Tabular,
    movers: Sequence[Mover],
    period: float,
    *,
    phase: float = 0.0,
    pixel: float | None = None,
) -> Measurements:
    """Every link's state at the times `phase + k * period`, from the first mover's start on.

    With `pixel`, discs and links are drawn on a grid of that many metres, as in the thesis.
    """
    site = read_site(site)
    _check_sampling(period, phase)
    if pixel is not None and not 0 < pixel < math.inf:
        raise InputError(f"the pixel size must be positive, not {pixel}")
    # A drawn disc and link can touch while the true ones are up to two pixels apart.
    link, times = _intervals(site, movers, margin=3 * (pixel or 0.0))
    first = min(mover.time for mover in movers)
    last = times.max(initial=first)
    low, high = math.floor((first - phase) / period), math.ceil((last - phase) / period) + 3
    if (high - low) * len(site.links) > MOST_STATES:
        raise InputError(f"that makes over {MOST_STATES:,} states; use a longer period, or edges")
    time = phase + np.arange(low, high) * period
    blocked = np.zeros((len(time), len(site.links)), dtype=bool)
    if pixel is None:
        for column, (begin, end) in zip(link, np.searchsorted(time, times), strict=True):
            blocked[begin:end, column] = True
    else:
        for mover in movers:
            link, times = _intervals(site, [mover], margin=3 * pixel)
            for column, (begin, end) in zip(link, np.searchsorted(time, times), strict=True):
                blocked[begin:end, column] |= _overlap_in_pixels(
                    site.link_ends[column], mover.position(time[begin:end]), mover.radius, pixel
                )
    return Measurements.from_arrays(time, [each.id for each in site.links], blocked, kind=Kind.LINK)


def _check_sampling(period: float, phase: float) -> None:
    if not SHORTEST_PERIOD <= period < math.inf:
        raise InputError(f"the period must be {SHORTEST_PERIOD:g} s or more, not {period}")
    if not math.isfinite(phase):
        raise InputError(f"the phase must be a time in seconds, not {phase}")


def _intervals(site: Site, movers: Sequence[Mover], margin: float = 0.0) -> tuple[Indices, Floats]:
    """The link and the (n, 2) times of each mover's every contact."""
    if not (site.links and movers):
        raise InputError("a simulation needs a site with links, and at least one mover")
    links, found = segments(site.link_ends), []
    for mover in movers:
        state = (mover.time, mover.x, mover.y, mover.vx, mover.vy, mover.radius + margin)
        times: Floats = np.empty((len(links), 2))
        passages(Disc(*map(float, state)), links, times)
        times = times.clip(mover.time, mover.time + mover.duration)
        hit = np.flatnonzero(times[:, 0] < times[:, 1])
        found.append((hit, times[hit]))
    hits, spans = zip(*found, strict=True)
    return np.concatenate(hits), np.concatenate(spans)


def _overlap_in_pixels(ends: Floats, centres: Floats, radius: float, pixel: float) -> Mask:
    """Whether a disc at each centre shares a pixel with the link, all rounded to whole pixels."""
    start, end = np.floor(ends / pixel + 0.5)
    length = int(np.abs(end - start).max())
    if length * len(centres) > MOST_STATES:
        raise InputError(f"pixels of {pixel:g} m are too fine for this site and period")
    whole = np.floor(np.linspace(start, end, length + 1) + 0.5)
    middles, reach = np.floor(centres / pixel + 0.5), math.floor(radius / pixel + 0.5)
    box = (
        middles.min(axis=0, initial=math.inf) - reach,
        middles.max(axis=0, initial=-math.inf) + reach,
    )
    line = whole[((whole >= box[0]) & (whole <= box[1])).all(axis=1)]
    squares = (middles[:, :1] - line[:, 0]) ** 2 + (middles[:, 1:] - line[:, 1]) ** 2
    return np.asarray((squares <= reach**2).any(axis=1))
