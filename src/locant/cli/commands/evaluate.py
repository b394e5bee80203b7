"""`locant evaluate`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from locant.cli import mapping, options, output
from locant.cli.options import Group, Json, Report, SitePath

app = Typer()


@app.command()
@options.reading
@mapping.layers
def evaluate(
    track_path: Annotated[
        Path, Argument(metavar="TRACK", help="A track, as `locant track` writes it.")
    ],
    truth_path: Annotated[
        Path,
        Option(
            "--truth",
            metavar="TRUTH",
            help="The true positions: a table time,[tag,]x,y[,z], a TUM file or BAG[:TOPIC]. "
            "Options such as --columns apply to this file.",
        ),
    ],
    warm_up: Annotated[
        float, Option(metavar="S", min=0, help="Leave out the first seconds.")
    ] = 0.0,
    align: Annotated[
        bool, Option("--align", help="First move the track rigidly into the truth's frame.")
    ] = False,
    site_path: SitePath = None,
    report: Report = None,
    json: Json = False,
    *,
    layers: Group,
    reading: Group,
) -> None:
    """Score a track and its covariance against the truth."""
    from locant.data import metrics
    from locant.formats.pose_tables import for_every_tag
    from locant.formats.tracks import read_track

    options.refuse_overwriting(
        [track_path, truth_path, site_path, *mapping.files_of(layers)], [report]
    )
    result = options.read_other(read_track, track_path, reading)
    site = options.load_site(site_path, None, reading)
    site = replace(site, georeference=site.georeference or result.georeference)
    site, plan = mapping.load_layers(layers, site)
    truth = for_every_tag(read_track(truth_path, site=site, **reading), result.tags)
    motion = None
    if align:
        from locant.rigid.alignment import align_track

        result, motion = align_track(result, truth, warm_up=warm_up)
    evaluation = metrics.evaluate(result, truth, warm_up=warm_up)
    if report:
        from locant.report.tracking import tracking_report

        tracking_report(
            f"Evaluation of {track_path.name}", result, site, truth, evaluation, output.warned, plan
        ).write(report)
    figures: dict[str, object] = {**evaluation.figures()}
    described = {"rows compared": f"{evaluation.rows:,}", **evaluation.described()}
    if motion is not None:
        figures["alignment"] = motion.as_matrix()
        described["aligned by turning"] = f"{math.degrees(motion.rotation.magnitude()):.2f} deg"
        described["and shifting"] = f"{math.hypot(*motion.translation):.3f} m"
    if json:
        tags = {tag: own.figures() for tag, own in evaluation.by_tag().items()}
        output.print_json(figures | {"tags": tags} if len(tags) > 1 else figures)
    else:
        output.print_figures(described)
        output.print_further_table(*metrics.scores_by_tag(evaluation))
