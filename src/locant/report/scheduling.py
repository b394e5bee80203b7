"""The plots of the scheduling studies."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from locant.data.arrays import Floats, Mask
from locant.data.site import Site
from locant.data.track import Track
from locant.report.plots import INK, MUTED, colour, draw_ellipses, draw_site, new_figure

Curve = tuple[Floats, Floats]


def errors_over_time(times: Floats, errors: Mapping[str, Floats]) -> Figure:
    with new_figure() as figure:
        axes = figure.add_subplot(xlabel="time (s)", ylabel="RMS position error (m)", yscale="log")
        for name, error in errors.items():
            axes.plot(times, error, label=name)
        axes.yaxis.set_major_formatter(ScalarFormatter())
        axes.yaxis.set_minor_formatter(_some_minor_ticks)
        axes.legend()
    return figure


def one_pursuit(observer: Floats, truth: Track, track: Track, active: Mask) -> Figure:
    """A plan view; all four have a row for each step."""
    with new_figure(height=5.5) as figure:
        axes = figure.add_subplot()
        draw_site(axes, Site())
        axes.plot(*observer.T, color=MUTED, label="observer")
        x, y = observer[active].T
        axes.scatter(x, y, s=18, color=colour(1), zorder=3, label="active step")
        axes.plot(*truth.position.T, color=INK, label="target")
        axes.plot(*track.position.T, color=colour(0), label="track, with 95% ellipses")
        if track.covariance is not None:
            draw_ellipses(axes, track.position[::3], track.covariance[::3], colour(0))
        axes.legend()
    return figure


def schedules(times: Floats, active: Mapping[str, Mask]) -> Figure:
    with new_figure(height=0.9 + 0.5 * len(active)) as figure:
        axes = figure.add_subplot(xlabel="time (s); a large dot is an active step")
        for row, steps in enumerate(active.values()):
            shades = np.where(steps, colour(1), MUTED).tolist()
            axes.scatter(times, np.full(len(times), row), np.where(steps, 45, 6), shades)
        axes.set(yticks=range(len(active)), yticklabels=active, ylim=(len(active) - 0.5, -0.5))
        axes.grid(False)
    return figure


def error_against_uses(curves: Mapping[str, Curve], published: Curve | None = None) -> Figure:
    with new_figure(height=5) as figure:
        axes = figure.add_subplot(xlabel="active steps", ylabel="error (m)", yscale="log")
        for name, (uses, errors) in curves.items():
            order = np.argsort(uses)
            axes.plot(uses[order], errors[order], marker="o", markersize=3.5, label=name)
        if published is not None:
            axes.scatter(*published, marker="x", color=INK, zorder=4, label="the paper's Table 2")
        axes.yaxis.set_major_formatter(ScalarFormatter())
        axes.yaxis.set_minor_formatter(_some_minor_ticks)
        axes.legend()
    return figure


def polls(site: Site, positions: Floats, anchors: Floats) -> Figure:
    """A line from the tag to the anchor that it polled, at each step."""
    width, height = np.ptp(site.positions, axis=0)
    with new_figure(height=1.3 + min(8 * height / width, 4)) as figure:
        axes = figure.add_subplot()
        draw_site(axes, site)
        ends = np.stack([positions, anchors])
        axes.plot(ends[..., 0], ends[..., 1], color=colour(1), linewidth=0.5, alpha=0.5)
        axes.plot(*positions.T, color=colour(0), linewidth=2)
    return figure


def _some_minor_ticks(value: float, _: float) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "23468" else ""
