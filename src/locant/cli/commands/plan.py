"""`locant plan`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import BoundsText, Group, Json, Report
from locant.errors import InputError

if TYPE_CHECKING:
    from locant.planning import Coverage, Sensing
    from locant.report.coverage import Layouts

ROWS = {
    "best": ("least error: best", "{:.3f} m"),
    "median": ("median", "{:.3f} m"),
    "p95": ("95th percentile", "{:.3f} m"),
    "worst": ("worst", "{:.3f} m"),
    "vertical_median": ("vertical, median", "{:.3f} m"),
    "no_fix": ("area with no fix", "{:.1%}"),
    "mirror_likely": ("area with a likely mirror", "{:.1%}"),
}
MAP_SUFFIXES = (".png", ".html", ".csv", ".parquet")

app = Typer()


@app.command()
@options.reading
def plan(
    site_path: Annotated[
        Path,
        Argument(metavar="SITE", help="Where the anchors are: a TOML file, or a table id,x,y[,z]."),
    ],
    destination: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="MAP",
            help="Write the map as .png or .html, or its cells as .csv.",
        ),
    ] = None,
    anchors_measure: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="What all anchors measure, such as difference or bearing+elevation.",
        ),
    ] = None,
    range_noise: Annotated[
        float, Option(metavar="M", help="Standard deviation of a range, or of one arrival.")
    ] = 0.1,
    bearing_noise: Annotated[
        float, Option(metavar="DEG", help="Standard deviation of an angle.")
    ] = 2.0,
    noise: options.Noises = None,
    reach: Annotated[
        float | None, Option(metavar="M", help="The distance beyond which an anchor hears nothing.")
    ] = None,
    height: Annotated[float | None, Option(metavar="M", help="The tags' known height.")] = None,
    level: Annotated[
        float | None,
        Option(
            metavar="M",
            help="If the tags' height is not known, the height at which to map; by default 1.",
        ),
    ] = None,
    bounds: BoundsText = None,
    rate: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="Map the accuracy of a tracker that hears all anchors this often, instead of a "
            "single fix.",
        ),
    ] = None,
    accel_density: Annotated[
        float, Option(metavar="M2_S3", help="With --rate: how briskly the tags manoeuvre.")
    ] = 0.5,
    add: Annotated[
        int | None, Option(metavar="N", help="Propose places for this many more anchors.")
    ] = None,
    measures: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="What the proposed anchors measure; by default what most others do.",
        ),
    ] = None,
    candidates: Annotated[
        Path | None,
        Option(
            metavar="TABLE",
            help="A table id,x,y[,z] of the places where proposed anchors can go; by default "
            "walls and ceiling.",
        ),
    ] = None,
    save_site: Annotated[
        Path | None, Option(metavar="OUT", help="Write the site with the proposed anchors.")
    ] = None,
    report: Report = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Map the best accuracy that a layout allows."""
    from locant import planning
    from locant.formats.sites import read_site, write_site
    from locant.planning.placement import is_overhead

    options.refuse_overwriting([site_path, candidates], [destination, report, save_site])
    if destination and destination.suffix.lower() not in MAP_SUFFIXES:
        raise InputError(
            f"{destination}: a map ends in {', '.join(MAP_SUFFIXES)}; a site goes to --save-site"
        )
    if add is None and (save_site or measures or candidates):
        hint = "; for the anchors that stand, give --anchors-measure" if measures else ""
        raise InputError(f"--save-site, --measures and --candidates need --add N{hint}")
    site = read_site(site_path, **reading)
    site = replace(
        site,
        anchors=tuple(replace(a, measures=anchors_measure or a.measures) for a in site.anchors),
        bounds=options.load_site(None, bounds).bounds or site.bounds,
        height=site.height if height is None else height,
    )
    sensing = planning.Sensing(site, range_noise, bearing_noise, noises=options.noises_in(noise))
    sensing = sensing if reach is None else replace(sensing, reach=reach)
    mapping: dict[str, Any] = {"level": level, "rate": rate, "accel_density": accel_density}
    now = planning.map_coverage(sensing, **mapping)
    layouts = {"as it stands": (site, now)}
    if add is not None:
        places = read_site(candidates, **reading) if candidates else None
        site = planning.add_anchors(sensing, add, measures=measures, level=level, candidates=places)
        after = planning.map_coverage(replace(sensing, site=site), area=now.area, **mapping)
        layouts[f"with {add} more"] = site, after
        if save_site:
            write_site(site, save_site)

    method = _method(sensing, now, rate)
    for path in filter(None, (destination, report)):
        _write_map(path, ".html" if path is report else path.suffix.lower(), method, layouts)
    if json:
        output.print_json(_figures(layouts))
    else:
        _print(method, layouts)
        has_mirror = now.vertical is not None and now.figures()["mirror_likely"]
        if has_mirror and is_overhead(sensing.site, now.level):
            output.tell(
                "A tag's mirror image lies above these anchors. If tags stay below them, rule it "
                "out with --height, or with --bounds that end at the ceiling."
            )
        if not (destination or report):
            output.tell("For a picture, add -o map.png.")


def _method(sensing: "Sensing", found: "Coverage", rate: float | None) -> str:
    *firsts, last = sensing.described()
    noises = f"{', '.join(firsts)} and {last}" if firsts else last
    (left, near), (right, far) = found.area.low, found.area.high
    source = f"of tracking at {rate:g} Hz" if rate else "from one round"
    level = "" if found.level is None else f", at z = {found.level:g} m"
    return (
        f"The least horizontal RMS error {source}, with noise of {noises}, "
        f"for x from {left:.10g} to {right:.10g} m and y from {near:.10g} to {far:.10g} m{level}."
    )


def _table(layouts: "Layouts") -> list[tuple[str, ...]]:
    figures = [found.figures() for _, found in layouts.values()]
    rows = [
        (label, *(form.format(own[key]).replace("inf m", "no fix") for own in figures))
        for key, (label, form) in ROWS.items()
        if figures[0][key] is not None
    ]
    return [("", *layouts), *rows]


def _proposed(layouts: "Layouts") -> list[dict[str, Any]]:
    sites = [site for site, _ in layouts.values()]
    return [
        {"id": anchor.id, **dict(zip("xyz", anchor.position, strict=False))}
        for anchor in sites[-1].anchors[len(sites[0].anchors) :]
    ]


def _figures(layouts: "Layouts") -> dict[str, Any]:
    now, *after = (found.figures() for _, found in layouts.values())
    return {**now, "proposed": _proposed(layouts), "with_proposed": after[0]} if after else now


def _print(method: str, layouts: "Layouts") -> None:
    from locant.report.coverage import coverage_text

    print(f"{method}\n\n{list(layouts)[-1].capitalize()}:")
    print(coverage_text(*list(layouts.values())[-1]), end="\n\n")
    output.print_table((), _table(layouts))
    if proposed := _proposed(layouts):
        print()
        rows = ([name, *(f"{v:.2f}" for v in place)] for name, *place in map(dict.values, proposed))
        output.print_table(["proposed", *list(proposed[0])[1:]], rows)


def _write_map(path: Path, suffix: str, method: str, layouts: "Layouts") -> None:
    from locant.files import replacing
    from locant.report.coverage import coverage_figure, coverage_report
    from locant.report.plots import as_png
    from locant.tables.writing import write_table

    if suffix == ".html":
        coverage_report("What the layout allows", method, layouts, _table(layouts)).write(path)
    elif suffix == ".png":
        with replacing(path) as file:
            file.write(as_png(coverage_figure(layouts)))
    else:
        write_table(path, [list(layouts.values())[-1][1].columns()])
