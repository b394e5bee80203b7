"""The report of `track`, `evaluate` and `demo`."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from locant.data.arrays import Floats
from locant.data.diagnostics import (
    SENSOR_COLUMNS,
    TAG_COLUMNS,
    Diagnostics,
    SensorSummary,
    told_apart,
)
from locant.data.metrics import ELLIPSE_95, Evaluation, scores_by_tag
from locant.data.site import Site
from locant.data.track import Track
from locant.errors import counted
from locant.report import plots
from locant.report.map.floor_plan import FloorPlan
from locant.report.map.scene import run_scene, shown_site
from locant.report.page import Page
from locant.report.plan_view import MOST_TAGS, broken, draw_track, each_tag
from locant.zones import Visits, find_visits

MOST_PANELS = 24
MOST_ROWS = 200


def tracking_report(
    title: str,
    track: Track,
    site: Site | None = None,
    truth: Track | None = None,
    evaluation: Evaluation | None = None,
    warnings: Iterable[str] = (),
    plan: FloorPlan | None = None,
) -> Page:
    """The map, the visits, the error or the uncertainty over time, and each sensor's residuals."""
    page = Page(title).paragraph(
        f"{counted(len(track), 'row')} for {counted(len(track.tags), 'tag')} over "
        f"{np.ptp(track.time):,.1f} s, in {track.dimensions}D."
    )
    if evaluation:
        page.headline(evaluation.described())
        header, scores = scores_by_tag(evaluation)
        if scores:
            page.table(header, scores[:MOST_ROWS])
    site = shown_site(site, track)
    visits = find_visits(track, site)
    page.warnings(warnings).heading("Map").paragraph(
        "Drag to pan. Click the map and scroll, or pinch, to zoom. The slider replays the run."
    )
    page.map(
        run_scene(title, track, site, visits, plan, truth), plan, track_map(track, site, truth)
    )
    _add_visits(page, visits)
    if evaluation or track.covariance is not None:
        page.heading("Error over time" if evaluation else "Uncertainty over time")
        if len(track.tags) > MOST_TAGS:
            page.paragraph(f"This shows the first {MOST_TAGS} tags.")
        page.plot(_over_time(track, evaluation), "Horizontal error and uncertainty over time")
    if track.heading is not None and np.isfinite(track.heading).any():
        sense = (
            "clockwise from +y" if site.angles.convention == "compass" else "anticlockwise from +x"
        )
        page.heading("Heading").paragraph(
            f"Where the vehicle faces, in {site.angles.unit} {sense}."
        )
        page.plot(_headings(track, truth, site), "Heading over time")
    if track.diagnostics.sensors:
        _add_residuals(page, track)
    return page


def track_map(track: Track, site: Site, truth: Track | None) -> Figure:
    with plots.new_figure(9, 6) as figure:
        handles = draw_track(figure.subplots(), track, site, truth)
        figure.legend(handles=handles, loc="outside upper center", ncols=4)
    return figure


def _add_visits(page: Page, found: Visits) -> None:
    travelled = found.distance.head(MOST_ROWS).rows()
    page.heading("Distance travelled")
    page.table(("tag", "metres"), ((tag, f"{metres:,.1f}") for tag, metres in travelled))
    if len(found.dwell):
        dwell = found.dwell.head(MOST_ROWS).rows()
        page.heading("Time in zones").table(
            ("tag", "zone", "visits", "seconds"),
            ((tag, zone, f"{count:,}", f"{seconds:,.1f}") for tag, zone, count, seconds in dwell),
        )
    if max(len(found.distance), len(found.dwell)) > MOST_ROWS:
        page.paragraph(f"A table ends after {MOST_ROWS} rows; locant zones gives them all.")


def _add_residuals(page: Page, track: Track) -> None:
    sensors, tags = track.diagnostics.sensors, track.diagnostics.tags
    page.heading("Sensors").paragraph(
        "A residual is the measured value less the value that the track implies. Bias is their "
        "median and noise their robust spread; rejected values counted little or nothing."
    )
    page.table(SENSOR_COLUMNS, (sensor.described() for sensor in told_apart(sensors)))
    busiest = sorted(sensors, key=lambda sensor: -sensor.count)[:MOST_PANELS]
    shown = [sensor for sensor in sensors if sensor in busiest]
    # In the order of the other plots, so that a tag keeps its colour.
    are_told_apart = 1 < len(tags) <= len(plots.COLOURS)
    series = {name: tags.get(name, ()) for name, *_ in each_tag(track)} if are_told_apart else {}
    figure = _residuals(shown, series or {"": sensors}, float(track.time.min()))
    page.plot(figure, "Residuals of each sensor over time")
    _add_residuals_by_tag(page, track.diagnostics)


def _add_residuals_by_tag(page: Page, diagnostics: Diagnostics) -> None:
    if not (rows := diagnostics.described_by_tag(MOST_TAGS)):
        return
    page.heading("Residuals of each tag").paragraph(
        "If one tag fits worse than the others, check its height and its calibration."
    )
    page.table(TAG_COLUMNS, rows)
    if len(diagnostics.tags) > MOST_TAGS:
        page.paragraph(f"This shows the first {MOST_TAGS} tags.")
    elif sum(map(len, diagnostics.tags.values())) <= MOST_ROWS:
        tags = diagnostics.tags.items()
        pairs = ((tag, *each.described()) for tag, own in tags for each in told_apart(own))
        page.table(("tag", *SENSOR_COLUMNS), pairs)


def _over_time(track: Track, evaluation: Evaluation | None) -> Figure:
    start = track.time.min()
    track = evaluation.compared if evaluation else track
    with plots.new_figure(9, 4.6 if track.dimensions == 3 else 3) as figure:
        panels = figure.subplots(track.dimensions - 1, sharex=True, squeeze=False)[:, 0]
        drawn = []
        for index, (_, rows, breaks) in enumerate(each_tag(track)):
            time, shade = broken(track.time[rows] - start, breaks), plots.colour(index)
            if track.covariance is not None:
                variances = np.linalg.eigvalsh(track.covariance[rows, :2, :2])[:, 1]
                drawn.append(np.sqrt(ELLIPSE_95 * variances))
                label = None if index else "the 95% ellipse's longer half-axis"
                reach = broken(drawn[-1], breaks)
                panels[0].fill_between(time, reach, color=shade, alpha=0.18, lw=0, label=label)
            if evaluation:
                drawn.append(np.linalg.norm(evaluation.errors[rows, :2], axis=1))
                label = None if index else "horizontal error"
                panels[0].plot(time, broken(drawn[-1], breaks), color=shade, lw=0.7, label=label)
            if track.dimensions == 3:
                panels[1].plot(time, broken(track.position[rows, 2], breaks), color=shade, lw=0.8)
                panels[1].set_ylabel("z (m)")
        top = max(1.6 * np.percentile(values, 98) for values in drawn)
        panels[0].set(ylabel="m", ylim=(0, top or 1))
        panels[-1].set_xlabel("seconds from the start")
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def _headings(track: Track, truth: Track | None, site: Site) -> Figure:
    start, turn = track.time.min(), 2 * np.pi / site.angles.radians_per_unit
    with plots.new_figure(9, 2.8) as figure:
        axes = figure.subplots()
        for shown in filter(None, (truth, track)):
            for index, (_, rows, breaks) in enumerate(each_tag(shown)):
                if shown.heading is not None:
                    heading, is_truth = shown.heading[rows] % turn, shown is truth
                    wraps = np.flatnonzero(np.abs(np.diff(heading)) > turn / 2) + 1
                    gaps = np.union1d(breaks, wraps).astype(int)
                    axes.plot(
                        broken(shown.time[rows] - start, gaps),
                        broken(heading, gaps),
                        color=plots.MUTED if is_truth else plots.colour(index),
                        linewidth=2.5 if is_truth else 0.9,
                        label=None if index else "truth" if is_truth else "track",
                    )
        axes.set(ylim=(0, turn), yticks=np.linspace(0, turn, 5), ylabel=site.angles.unit)
        axes.set_xlabel("seconds from the start")
        figure.legend(loc="outside upper center", ncols=2)
    return figure


def _residuals(
    sensors: Sequence[SensorSummary], series: Mapping[str, Sequence[SensorSummary]], start: float
) -> Figure:
    """A panel for each of the `sensors`, and in it a colour for each of the `series`."""
    columns = min(len(sensors), 2 if len(sensors) == 4 else 4 if len(sensors) % 4 == 0 else 3)
    rows, labels = -(-len(sensors) // columns), plots.labels(sensor.id for sensor in sensors)
    are_mixed = len({sensor.measures for sensor in sensors}) > 1
    with plots.new_figure(9, 0.5 + 1.7 * rows) as figure:
        for index, sensor in enumerate(sensors):
            alike = np.concatenate(
                [other.residuals for other in sensors if other.measures == sensor.measures]
            )
            low, high = np.percentile(alike, [2, 98])
            low, high = (
                min(low, 0) - (high - low) / 4 - 1e-3,
                max(high, 0) + (high - low) / 4 + 1e-3,
            )
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.axhline(0, color=plots.MUTED, linewidth=0.8)
            for number, summaries in enumerate(series.values()):
                for own in summaries:
                    if (own.id, own.measures) == (sensor.id, sensor.measures):
                        _scatter(axes, own.times - start, own.residuals, (low, high), number)
            kind = ", ".join(filter(None, [sensor.measures * are_mixed, sensor.unit]))
            axes.set(title=labels[sensor.id] + f" ({kind})" * bool(kind), ylim=(low, high))
        figure.supxlabel("seconds from the start; crosses lie beyond the scale", fontsize=9.5)
        if len(series) > 1:
            names = plots.labels(series)
            dots = [
                Line2D([], [], color=plots.colour(number), marker="o", ls="", label=names[name])
                for number, name in enumerate(series)
            ]
            figure.legend(handles=dots, loc="outside upper center", ncols=4)
    return figure


def _scatter(axes: Axes, x: Floats, y: Floats, limits: tuple[float, float], series: int) -> None:
    shown, shade = y.clip(*limits), plots.colour(series)
    beyond = shown != y
    axes.scatter(x[~beyond], y[~beyond], s=4, color=shade, linewidths=0)
    axes.scatter(
        x[beyond], shown[beyond], s=12, color=shade, marker="x", linewidths=0.7, clip_on=False
    )
