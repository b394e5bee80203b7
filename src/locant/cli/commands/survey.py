"""`locant survey`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import Group, Json
from locant.errors import InputError

if TYPE_CHECKING:
    from locant.planning import Survey

app = Typer()


@app.command()
@options.reading_logs
def survey(
    logs: Annotated[
        list[Path],
        Argument(
            metavar="LOG",
            help="A table from,to,range or a matrix of distances; with --path, a tag's log.",
        ),
    ],
    destination: Annotated[
        Path | None,
        Option(
            "-o", "--output", metavar="OUT", help="The site to write: .toml, or a table id,x,y[,z]."
        ),
    ] = None,
    dimensions: Annotated[
        int | None,
        Option(
            metavar="2|3",
            min=2,
            max=3,
            help="Survey in a plane or in space; by default as the ranges show.",
        ),
    ] = None,
    heights: Annotated[
        Path | None, Option(metavar="TABLE", help="A table id,z of the anchors' measured heights.")
    ] = None,
    pin: Annotated[
        Path | None, Option(metavar="SITE", help="Move the result onto these known anchors.")
    ] = None,
    mirror: Annotated[bool, Option("--mirror", help="Give the mirror image.")] = False,
    range_noise: Annotated[
        float | None,
        Option(
            metavar="M",
            help="Standard deviation of the range between two anchors; by default estimated.",
        ),
    ] = None,
    offset: Annotated[
        float | None,
        Option(metavar="M", help="The amount by which all ranges are too long; by default fitted."),
    ] = None,
    path: Annotated[
        Path | None,
        Option("--path", "--truth", metavar="TRUTH", help="Where the tag was: time,x,y[,z]."),
    ] = None,
    height: Annotated[
        float | None, Option(metavar="M", help="With --path, the tag's height, for a survey in 3D.")
    ] = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Find the anchors' places from ranges.

    The ranges lie between the anchors, or run from a tag on a known path.
    """
    import locant
    from locant import planning
    from locant.formats.distances import read_anchor_ranges, read_heights

    options.refuse_overwriting([*logs, heights, pin, path], [destination])
    if path:
        if heights or pin or mirror or range_noise is not None or offset is not None:
            raise InputError(
                "--path fixes the frame and the noise; it takes only --height and --dimensions"
            )
        walk = options.read_other(locant.read_track, path, reading)
        if dimensions == 2:
            walk = locant.Track.from_arrays(walk.time, walk.position[:, :2], tag=walk.tag)
        if dimensions not in (None, walk.dimensions if height is None else 3):
            raise InputError("a survey in 3D needs a z in the path, or --height; one in 2D neither")
        found = planning.survey_from_path(locant.read_log(*logs, **reading), walk, height=height)
    elif height is not None:
        raise InputError("--height goes with --path; for the anchors' heights, give --heights")
    else:
        found = planning.survey(
            *read_anchor_ranges(logs, **reading),
            dimensions=dimensions,
            heights=options.read_other(read_heights, heights, reading) if heights else None,
            known=options.read_other(locant.read_site, pin, reading) if pin else None,
            mirror=mirror,
            range_noise=range_noise,
            offset=offset,
        )
    if destination:
        site = found.site
        if destination.suffix.lower() != ".toml":
            site = replace(
                site, anchors=tuple(locant.Anchor(a.id, a.position) for a in site.anchors)
            )
        if site != found.site:
            output.tell("The table holds the places only; a .toml site keeps the calibration too.")
        locant.write_site(site, destination)
    _present(found, json, with_calibration=path is not None)


def _present(found: "Survey", json: bool, with_calibration: bool) -> None:
    axes = "xyz"[: found.site.dimensions]
    anchors: list[dict[str, Any]] = [
        {"id": anchor.id}
        | dict(zip(axes, anchor.position, strict=True))
        | {f"std_{axis}": value for axis, value in zip(axes, std, strict=True)}
        | ({"offset": anchor.offset, "scale": anchor.scale} if with_calibration else {})
        for anchor, std in zip(found.site.anchors, found.std, strict=True)
    ]
    if json:
        outliers = [{"from": a, "to": b, "excess": excess} for a, b, excess in found.outliers]
        figures = {"frame": found.frame, "range_noise": found.range_noise, "outliers": outliers}
        figures |= {name: getattr(found, name) for name in ("offset", "offset_std", "undecided")}
        output.print_json({"anchors": anchors, **figures})
        return
    rows = ([name, *(f"{v:z.3f}" for v in values)] for name, *values in map(dict.values, anchors))
    output.print_table(list(anchors[0]), rows)
    print(output.printable(f"Frame: {found.frame}."))
    print(f"Lengths are in metres; the ranges' noise is {found.range_noise:.3f} m.")
    if found.offset_std:
        print(
            f"An offset of {found.offset:+z.3f} ± {found.offset_std:.3f} m, common to all ranges, "
            "is allowed for; --offset states a known one."
        )
