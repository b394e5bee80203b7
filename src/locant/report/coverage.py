"""The map of `locant plan`: as a picture, as a page, and as text for a terminal."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from locant.data.arrays import Floats
from locant.data.site import Site
from locant.planning.coverage import LIKELY, Coverage
from locant.report.page import Page
from locant.report.plots import COLOURS, INK, MUTED, draw_site, new_figure

Layouts = Mapping[str, tuple[Site, Coverage]]
"""By title. The first is the site as it stands."""

PALETTE = LinearSegmentedColormap.from_list("error", ["#fffde0", "#bfe5b4", "#62c2c4", "#4a86c5"])
"""Light enough throughout for the anchors' names to show."""
SHADES = ".:-=+*#"
TEXT_WIDTH, TEXT_HEIGHT = 64, 20


def coverage_figure(layouts: Layouts) -> Figure:
    """A column for each layout, and a row for the horizontal and any vertical error."""
    standing, first = next(iter(layouts.values()))
    rows = {"horizontal": [found.horizontal for _, found in layouts.values()]}
    if first.vertical is not None:
        rows["vertical"] = [np.asarray(found.vertical) for _, found in layouts.values()]
    width, depth = np.subtract(first.area.high, first.area.low)
    height = float(np.clip(7.5 / len(layouts) * depth / width, 2.2, 6))
    with new_figure(9.5, len(rows) * (height + 0.7) + 0.5) as figure:
        grid = figure.subplots(len(rows), len(layouts), squeeze=False)
        for row, (name, maps) in zip(grid, rows.items(), strict=True):
            levels = _levels(np.array(maps), 10)
            norm = BoundaryNorm(levels, 256, extend="max")
            for axes, errors, (title, (site, found)) in zip(
                row, maps, layouts.items(), strict=True
            ):
                axes.set_title(title if len(layouts) > 1 else "")
                image = axes.pcolormesh(
                    found.x,
                    found.y,
                    np.where(np.isinf(errors), np.nan, errors),
                    norm=norm,
                    cmap=PALETTE,
                )
                _draw_layout(axes, site, standing, found, errors)
            figure.colorbar(image, ax=row, label=f"least {name} error (m)", format="%.3g")
        handles = {
            handle.get_label(): handle
            for axes in grid.flat
            for handle in axes.get_legend_handles_labels()[0]
        }
        marks = [
            Patch(facecolor="none", edgecolor=COLOURS[3], hatch="///", label="mirror likely"),
            Patch(facecolor=MUTED, label="no fix"),
        ]
        figure.legend(handles=[*handles.values(), *marks], loc="outside lower center", ncols=4)
    return figure


def coverage_report(
    title: str, method: str, layouts: Layouts, table: list[tuple[str, ...]]
) -> Page:
    page = Page(title).paragraph(method).table(table[0], table[1:])
    return page.plot(coverage_figure(layouts), "The least error over the area")


def coverage_text(site: Site, found: Coverage) -> str:
    """+y is up, and a character is about twice as tall as wide."""
    low, sides = np.array(found.area.low), np.subtract(found.area.high, found.area.low)
    cell = max(sides[0] / TEXT_WIDTH, sides[1] / TEXT_HEIGHT / 2)
    counts = np.maximum(np.round(sides / (cell, 2 * cell)), 2).astype(int)
    columns, rows = (
        ((np.arange(count) + 0.5) / count * len(axis)).astype(int)
        for count, axis in zip(counts, (found.x, found.y), strict=True)
    )
    errors, mirror = found.horizontal[np.ix_(rows, columns)], found.mirror[np.ix_(rows, columns)]
    limits = _levels(found.horizontal, len(SHADES) - 1)[1:]
    cells = np.array(list(SHADES))[np.searchsorted(limits, errors)]
    cells[mirror >= LIKELY], cells[np.isinf(errors)] = "m", "?"
    for share in (site.positions[:, :2] - low) / sides:
        if ((share > -0.05) & (share < 1.05)).all():
            column, row = (share * counts).astype(int).clip(0, counts - 1)
            cells[row, column] = "A"
    key = [f"{shade} to {limit:.3g}" for shade, limit in zip(SHADES, limits, strict=False)]
    return "\n".join(
        [
            *("".join(line) for line in cells[::-1]),
            "  ".join([*key, f"{SHADES[len(limits)]} more (m)"]),
            "A anchor  m mirror likely  ? no fix",
        ]
    )


def _draw_layout(axes: Axes, site: Site, standing: Site, found: Coverage, errors: Floats) -> None:
    for mask, style in (
        (np.isinf(errors), {"colors": [MUTED]}),
        (found.mirror >= LIKELY, {"colors": "none", "hatches": ["///"]}),
    ):
        if mask.any():
            region = axes.contourf(found.x, found.y, mask * 1.0, [0.5, 1.5], **style)
            region.set(edgecolor=COLOURS[3], linewidth=0)
    draw_site(axes, site)
    if len(added := site.positions[len(standing.anchors) :, :2]):
        axes.scatter(
            added[:, 0],
            added[:, 1],
            s=110,
            marker="^",
            c=COLOURS[1],
            ec=INK,
            zorder=5,
            label="proposed",
        )
    axes.use_sticky_edges = False
    axes.margins(0.06)
    axes.set_aspect("equal", adjustable="box")
    axes.grid(False)


def _levels(errors: Floats, bands: int) -> Floats:
    """Round limits in even ratios, from the best error to nearly the worst."""
    finite = errors[np.isfinite(errors)]
    low, high = np.percentile(finite, [0, 97]) if len(finite) else (0.1, 1.0)
    digits = 2 if high > 2 * low else 3
    limits = np.geomspace(low, max(high, 1.1 * low), bands + 1)
    return np.unique([float(f"{limit:.{digits}g}") for limit in limits])
