"""`locant zones`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import Group, Height, Json, SitePath, ZonesPath
from locant.errors import warn

if TYPE_CHECKING:
    import polars as pl

    from locant.tables.writing import Columns
    from locant.zones import Visits

app = Typer()


@app.command()
@options.reading
@options.dating
def zones(
    track_path: Annotated[
        Path, Argument(metavar="TRACK", help="A track, as `locant track` writes it.")
    ],
    site_path: SitePath = None,
    zones_path: ZonesPath = None,
    destination: options.TableOut = None,
    visits_path: Annotated[
        Path | None,
        Option("--visits", metavar="OUT", help="Also write this file, with a row for each visit."),
    ] = None,
    height: Height = None,
    json: Json = False,
    *,
    dating: Group,
    reading: Group,
) -> None:
    """Find who entered and left each zone.

    The output has the events, as time,tag,zone,event. A table shows how long each tag stayed, and
    how far it went.
    """
    from locant.formats.tracks import read_track
    from locant.tables.writing import write_table
    from locant.zones import find_visits

    options.refuse_overwriting([track_path, site_path, zones_path], [destination, visits_path])
    site = options.load_site(site_path, None, reading).with_height(height)
    track = read_track(track_path, site=site, **reading)
    if not (site.zones or zones_path):
        warn(
            "there are no zones, so only distances are given; list them in --site, or give --zones"
        )
    found = find_visits(track, site, zones=zones_path, dates=options.dates_of(dating))
    if visits_path:
        write_table(visits_path, [_columns(found.visits)])
    if destination or not json:
        output.deliver([_columns(found.events)], destination)
    if json:
        output.print_json({name: _records(frame) for name, frame in vars(found).items()})
    else:
        _summarise(found, sys.stdout if destination else sys.stderr)


def _summarise(found: "Visits", file: TextIO) -> None:
    travelled = ((tag, f"{metres:,.1f}") for tag, metres in found.distance.rows())
    output.print_table(("tag", "travelled (m)"), travelled, file)
    dwell = [(tag, zone, f"{n:,}", f"{s:,.1f}") for tag, zone, n, s in found.dwell.rows()]
    output.print_further_table(("tag", "zone", "visits", "dwell (s)"), dwell, file)


def _columns(frame: "pl.DataFrame") -> "Columns":
    """Names become `Labels`, which the writers keep from being taken for formulas."""
    import polars as pl

    from locant.data.labels import Labels

    return {c.name: Labels.of(c.to_numpy()) if c.dtype == pl.String else c for c in frame}


def _records(frame: "pl.DataFrame") -> list[dict[str, Any]]:
    from polars import selectors

    from locant.tables.writing import ISO_8601

    return frame.with_columns(selectors.datetime().dt.to_string(ISO_8601)).to_dicts()
