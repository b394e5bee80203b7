"""`locant calibrate`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import Group, Json, SitePath
from locant.errors import InputError, some_of, warn

if TYPE_CHECKING:
    from locant.data.arrays import Floats
    from locant.data.labels import Labels
    from locant.ranging import Calibration

COLUMNS = ("anchor", "ranges", "offset (m)", "scale", "delay (ticks)", "raw (m)", "held out (m)")

app = Typer()


@app.command()
@options.reading_logs
def calibrate(
    logs: Annotated[
        list[Path],
        Argument(
            metavar="LOG",
            help="A table anchor,range,true_range; with --distance or --truth, any log.",
        ),
    ],
    site_path: SitePath = None,
    destination: Annotated[
        Path | None,
        Option("-o", "--output", metavar="OUT", help="The calibrated site: .toml or a table."),
    ] = None,
    truth_path: Annotated[
        Path | None, Option("--truth", metavar="TRUTH", help="Where the tag was: time,x,y[,z].")
    ] = None,
    height: options.Height = None,
    distance: Annotated[
        float | None, Option(metavar="M", min=0, help="The true distance of every range.")
    ] = None,
    by: Annotated[
        str | None, Option(metavar="NAMES", help="Fit separately for each value of these columns.")
    ] = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Find each anchor's offset and scale from known distances."""
    from locant import ranging
    from locant.formats.distances import read_known_distances
    from locant.formats.logs import read_log
    from locant.formats.sites import write_site
    from locant.formats.tracks import read_track

    options.refuse_overwriting([*logs, site_path, truth_path], [destination])
    if site_path is None and (truth_path or destination):
        raise InputError(f"{'--truth' if truth_path else '-o'} needs the anchors' places: --site")
    if truth_path and (by or distance is not None):
        raise InputError("--truth goes with neither --distance nor --by")
    if by and destination:
        raise InputError("a site holds one calibration for each anchor; leave out --by or -o")
    site = options.load_site(site_path, None, reading)
    if truth_path:
        log = read_log(*logs, site=site, **reading)
        truth = options.read_other(read_track, truth_path, reading)
        fits = _fit_each(log.sensor, log.value, ranging.true_distances(log, site, truth, height))
    else:
        columns = by.split(",") if by else ()
        fits = _fit_each(*read_known_distances(logs, distance, columns, site, **reading))
    if destination:
        write_site(ranging.calibrated(site, fits), destination)
    if json:
        anchors = [{"id": n, **asdict(f), "delay_ticks": f.delay_ticks} for n, f in fits.items()]
        output.print_json({"anchors": anchors})
        return
    output.print_table(COLUMNS, (_described(name, fit) for name, fit in fits.items()))
    if not destination and not by:
        output.tell(f"To save this for `track`, add {'' if site_path else '--site SITE '}-o OUT.")


def _fit_each(names: "Labels", ranges: "Floats", distances: "Floats") -> dict[str, "Calibration"]:
    from locant import ranging

    fits = {}
    faults: dict[str, list[str]] = {}
    for name, rows in names.groups():
        try:
            fits[name] = ranging.calibrate(ranges[rows], distances[rows])
        except InputError as error:
            faults.setdefault(str(error), []).append(name)
    messages = [f"{some_of(failed)}: {fault}" for fault, failed in faults.items()]
    if not fits:
        raise InputError(messages[0] if messages else "the log holds no complete row")
    for message in messages:
        warn(f"left out {message}")
    return fits


def _described(name: str, fit: "Calibration") -> tuple[str, ...]:
    return (
        name,
        f"{fit.count:,}",
        f"{fit.offset:+z.3f} ± {fit.offset_std:.3f}",
        "not fitted" if fit.scale_std is None else f"{fit.scale:.4f} ± {fit.scale_std:.4f}",
        f"{fit.delay_ticks:+z.0f}",
        f"{fit.error_before:.3f}",
        "-" if fit.held_out_spread is None else f"{fit.held_out_spread:.3f}",
    )
