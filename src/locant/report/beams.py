"""The report of `locant beams`: a timing diagram and a map of the log and of each crossing."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from locant.beams.crossing import Crossing, Crossings
from locant.beams.description import caveats, figures, summary, table, totals
from locant.beams.kernels.contact import Disc, passages, segments
from locant.data.arrays import Floats
from locant.data.site import Site
from locant.report.page import Page
from locant.report.plots import (
    INK,
    MOST_LABELS,
    MUTED,
    colour,
    draw_ellipses,
    draw_site,
    labels,
    new_figure,
)

MOST_DRAWN = 50


def beams_report(title: str, found: Crossings, site: Site, warnings: Iterable[str] = ()) -> Page:
    page = Page(title).paragraph(summary(found)).warnings(warnings)
    for line in totals(found, site):
        page.paragraph(line)
    page.plot(overview(found, site), "When each link was blocked, and the paths on a map")
    numbered = list(enumerate(found, 1))
    if numbered:
        headings, *rows = table(found)
        page.table(headings, ([cell.partition(" ±")[0] for cell in row] for row in rows))
    if len(numbered) > MOST_DRAWN:
        page.paragraph(f"{MOST_DRAWN} crossings are drawn below; flagged ones take precedence.")
        urgent = sorted(numbered, key=lambda each: not each[1].flags)[:MOST_DRAWN]
        numbered = sorted(urgent, key=lambda each: each[0])
    for number, crossing in numbered:
        flags = f" ({', '.join(crossing.flags)})" if crossing.flags else ""
        page.heading(f"Crossing {number} at {crossing.time:.2f} s{flags}")
        page.paragraph(" · ".join(f"{name}: {text}" for name, text in figures(crossing).items()))
        for line in caveats(crossing):
            page.paragraph(line)
        figure = detail(crossing, found, site, colour(number - 1))
        page.plot(figure, f"Timing diagram and map of crossing {number}")
    return page


def overview(found: Crossings, site: Site) -> Figure:
    with new_figure(height=4.2) as figure:
        timing, plan = figure.subplots(1, 2, width_ratios=(3, 2))
        rows = [link.id for link in site.links]
        coloured = [(colour(index), crossing) for index, crossing in enumerate(found)]
        first, last = found.breaks.span
        margin = 0.02 * (last - first)
        _draw_timing(timing, found, site, rows, (first - margin, last + margin), coloured)
        draw_site(plan, site)
        for index, crossing in enumerate(found):
            if (path := _path(crossing)) is not None:
                _draw_arrow(plan, path, colour(index))
                if len(found) <= MOST_LABELS:
                    plan.annotate(
                        str(index + 1), path[0], (-8, 3), textcoords="offset points", color=INK
                    )
        timing.set_title("Blocked links, coloured by crossing; grey is fitted to none")
        plan.set_title("Paths")
    return figure


def detail(crossing: Crossing, found: Crossings, site: Site, shade: str) -> Figure:
    rows = list(dict.fromkeys([*crossing.links, *crossing.disturbed, *crossing.missed]))
    ends = site.link_ends[np.array(site.find(rows)) - len(site.anchors)]
    margin = 0.1 * (crossing.end - crossing.start) + found.period
    window = crossing.start - margin, crossing.end + margin
    with new_figure(height=3.4) as figure:
        timing, plan = figure.subplots(1, 2, width_ratios=(3, 2))
        _draw_timing(timing, found, site, rows, window, [(shade, crossing)])
        draw_site(plan, site)
        plan.add_collection(LineCollection(list(ends[: len(crossing.links)]), colors=INK, lw=0.9))
        plan.ignore_existing_data_limits = True
        plan.update_datalim(ends.reshape(-1, 2))
        plan.autoscale_view()
        timing.set_title("Blocked links")
        plan.set_title("Broken links; the path is undetermined")
        if _path(crossing) is None and crossing.direction and len(crossing.links) > 1:
            _draw_arrow(plan, ends[[0, len(crossing.links) - 1]].mean(axis=1), shade)
            plan.set_title("Broken links, and the direction")
        if (path := _path(crossing)) is not None and crossing.radius is not None:
            centre = np.array([crossing.x, crossing.y], dtype=np.float64)
            _draw_arrow(plan, path, shade)
            plan.add_patch(Circle(tuple(centre), crossing.radius, color=shade, alpha=0.5, zorder=3))
            if crossing.std:
                draw_ellipses(plan, centre[None], crossing.covariance[None], shade)
            _draw_predicted(timing, crossing, ends)
            timing.set(title="Blocked links; ticks mark the edges of the fitted disc", xlim=window)
            plan.set_title("Broken links, path and size")
    return figure


def _path(crossing: Crossing) -> Floats | None:
    """Where the centre was at the first and the last edge."""
    state = np.array([crossing.x, crossing.y, crossing.vx, crossing.vy], dtype=np.float64)
    delays = np.array([[crossing.start], [crossing.end]]) - crossing.time
    return None if np.isnan(state).any() else state[:2] + delays * state[2:]


def _draw_arrow(axes: Axes, path: Floats, shade: str) -> None:
    style = {"arrowstyle": "-|>", "color": shade, "shrinkA": 0, "shrinkB": 0, "lw": 1.5}
    axes.annotate("", path[1], path[0], arrowprops=style, annotation_clip=False)
    axes.update_datalim(path)


def _draw_timing(
    axes: Axes,
    found: Crossings,
    site: Site,
    rows: list[str],
    window: tuple[float, float],
    coloured: Iterable[tuple[str, Crossing]],
) -> None:
    breaks = found.breaks
    row_of = np.full(len(site.links), -1)
    row_of[np.array(site.find(rows)) - len(site.anchors)] = np.arange(len(rows))
    shown = (row_of[breaks.link] >= 0) & (breaks.end >= window[0]) & (breaks.start <= window[1])
    row, start, end = row_of[breaks.link[shown]], breaks.start[shown], breaks.end[shown]
    shades = np.full(len(row), MUTED)
    for shade, crossing in coloured:
        for index in np.flatnonzero((start >= crossing.start) & (end <= crossing.end)):
            if rows[row[index]] in crossing.links:
                shades[index] = shade
    # The outline keeps a break visible in a log of hours.
    boxes = [
        [(a, r - 0.3), (b, r - 0.3), (b, r + 0.3), (a, r + 0.3)]
        for r, a, b in zip(row, start, end, strict=True)
    ]
    outline = 2.0 if breaks.starts_only else 0.6
    axes.add_collection(PolyCollection(boxes, color=shades.tolist(), linewidths=outline))
    axes.set(xlabel="time (s)", ylim=(len(rows) - 0.4, -0.6))
    if window[1] > window[0]:
        axes.set_xlim(window)
    axes.locator_params(axis="x", nbins=4 if window[1] > 1e5 else 8)
    every = -(-len(rows) // 20)
    texts = labels(rows)
    axes.set_yticks(range(0, len(rows), every), [texts[name] for name in rows[::every]])


def _draw_predicted(axes: Axes, crossing: Crossing, ends: Floats) -> None:
    state = [crossing.time, crossing.x, crossing.y, crossing.vx, crossing.vy, crossing.radius]
    times = np.empty((len(ends), 2))
    passages(Disc(*np.array(state, dtype=np.float64).tolist()), segments(ends), times)
    row = np.repeat(np.arange(len(ends)), 2)
    axes.vlines(times.ravel(), row - 0.42, row + 0.42, color=INK, linewidth=0.8)
