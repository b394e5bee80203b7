"""A track from above, with Matplotlib."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from locant.data.arrays import Floats, Indices
from locant.data.site import Site
from locant.data.track import Track
from locant.formats.sites import read_site
from locant.formats.tracks import read_track
from locant.report import plots
from locant.report.map.scene import shown_site
from locant.report.thinning import Thinned, evenly, thinned

MOST_POINTS = 100_000
MOST_TAGS = 50
ELLIPSES = 60


def plot_track(track: Track, site: Any, truth: Any, axes: Axes | None) -> Axes:
    """What `Track.plot` does. A new figure is pyplot's, so that a notebook shows it."""
    site = shown_site(None if site is None else read_site(site), track)
    truth = None if truth is None else read_track(truth, site=site)
    with plots.style():
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots(figsize=(8, 5.5), layout="constrained")[1]
        handles = draw_track(axes, track, site, truth)
        axes.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)
    return axes


def draw_track(axes: Axes, track: Track, site: Site, truth: Track | None) -> list[Artist]:
    """Returns the legend's entries."""
    plots.draw_site(axes, site)
    if truth:
        for index, (_, rows, breaks) in enumerate(each_tag(truth)):
            path = broken(truth.position[rows], breaks).T[:2]
            axes.plot(*path, color=plots.MUTED, linewidth=2.5, label=None if index else "truth")
    labels, count = plots.labels(track.tags), len(track.tags)
    for index, (name, rows, breaks) in enumerate(each_tag(track)):
        shade = plots.colour(index)
        label = "track" if count == 1 else labels[name] if count <= len(plots.COLOURS) else None
        path = broken(track.position[rows], breaks).T[:2]
        axes.plot(*path, color=shade, linewidth=1, label=label)
        axes.plot(*track.position[rows[-1], :2], "o", color=shade, markersize=5)
        if track.covariance is not None:
            some = rows[evenly(len(rows), max(ELLIPSES // count, 3) + 1)[1:]]
            plots.draw_ellipses(axes, track.position[some], track.covariance[some], shade)
    handles = axes.get_legend_handles_labels()[0]
    if track.covariance is not None:
        ring = Line2D(
            [], [], color=plots.colour(0), alpha=0.4, marker="o", ms=11, mfc="none", ls=""
        )
        ring.set_label("95% ellipse")
        handles.append(ring)
    return handles


def each_tag(track: Track) -> Iterator[Thinned]:
    return islice(thinned(track, MOST_POINTS, min(len(track.tags), MOST_TAGS)), MOST_TAGS)


def broken(values: Floats, breaks: Indices) -> Floats:
    """The values with a NaN before each of `breaks`, so that no line leads there."""
    return np.insert(values, breaks, np.nan, axis=0)
