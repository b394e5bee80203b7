"""`locant track`."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from locant.cli import mapping, options, output
from locant.cli.options import BoundsText, Group, Report, SitePath
from locant.errors import counted

if TYPE_CHECKING:
    from locant.data.diagnostics import Diagnostics

MOST_LISTED = 24

app = Typer()


@app.command()
@options.reading_any_kind
@options.dating
@mapping.layers
@options.tracking
def track(
    logs: Annotated[
        list[Path],
        Argument(metavar="LOG", help="The files, which are read as one log; - is standard input."),
    ],
    site_path: SitePath = None,
    destination: options.TableOut = None,
    smooth: Annotated[
        bool, Option("--smooth", help="Improve each position with the later measurements too.")
    ] = False,
    bounds: BoundsText = None,
    report: Report = None,
    truth_path: Annotated[
        Path | None,
        Option(
            "--truth",
            metavar="TRUTH",
            help="Score against these true positions: a table, or BAG[:TOPIC].",
        ),
    ] = None,
    *,
    tracking: Group,
    dating: Group,
    layers: Group,
    reading: Group,
) -> None:
    """Turn logs of measurements into tracks.

    A log may hold ranges, time differences, angles, signal strengths and odometry. It is a table,
    a ROS bag, a saved capture of what a board printed, or a recording of `locant live`.
    `locant inspect` shows what a file is taken for.
    """
    import locant
    from locant.api import track_in_pieces
    from locant.data.metrics import scores_by_tag
    from locant.formats.captures import recorded_setup
    from locant.formats.pose_tables import for_every_tag
    from locant.formats.tracks import track_ending, track_parts, with_heading, write_pieces
    from locant.tables.meanings import ODOMETRY

    options.refuse_overwriting(
        [*logs, site_path, truth_path, *mapping.files_of(layers)], [destination, report]
    )
    setup = recorded_setup(logs[0]).overruled(
        options.load_site(site_path, bounds, reading), tracking
    )
    site, plan = mapping.load_layers(layers, setup.site.with_height(setup.tracking.get("height")))
    dates = options.dates_of(dating)
    if destination:
        track_ending(destination, site.georeference, dates)
    tracker = locant.Tracker(site, **setup.tracking)
    read_truth = partial(locant.read_track, site=site)
    truth = options.read_other(read_truth, truth_path, reading) if truth_path else None
    log = locant.read_log(*logs, site=site, **reading)
    with output.progress_bar("tracking") as progress:
        pieces = track_in_pieces(tracker, log, smooth, progress)
        if ODOMETRY in log.sensor.names:
            pieces = map(with_heading, pieces)
        kept = list(pieces) if report or truth else None
        if destination:
            write_pieces(kept or pieces, destination, dates, site)
        else:
            output.deliver(track_parts(kept or pieces, dates), None)
    diagnostics = tracker.diagnostics()
    _list_residuals(diagnostics)
    if kept is None:
        return
    result = replace(locant.Track.concatenate(kept), diagnostics=diagnostics)
    truth = truth and for_every_tag(truth, result.tags)
    evaluation = locant.evaluate(result, truth) if truth else None
    if evaluation:
        output.print_further_table((), [*evaluation.described().items()], sys.stderr)
        output.print_further_table(*scores_by_tag(evaluation), sys.stderr)
    if report:
        from locant.report.tracking import tracking_report

        tracking_report(
            f"Track of {logs[0].name}", result, site, truth, evaluation, output.warned, plan
        ).write(report)


def _list_residuals(diagnostics: "Diagnostics") -> None:
    from locant.data.diagnostics import SENSOR_COLUMNS, TAG_COLUMNS, told_apart

    sensors = told_apart(diagnostics.sensors)
    if len(sensors) > MOST_LISTED:
        output.tell(f"Of {len(sensors):,} sensors, those with the most rejected:")
        sensors = tuple(sorted(sensors, key=lambda sensor: -sensor.rejected)[:MOST_LISTED])
    if sensors:
        output.print_table(SENSOR_COLUMNS, (sensor.described() for sensor in sensors), sys.stderr)
        output.print_further_table(
            TAG_COLUMNS, diagnostics.described_by_tag(MOST_LISTED), sys.stderr
        )
        if (more := len(diagnostics.tags) - MOST_LISTED) > 0:
            output.tell(f"and {counted(more, 'more tag')}")
