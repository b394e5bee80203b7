"""What the commands that show a map share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from locant.cli import options
from locant.cli.options import Group
from locant.errors import InputError

if TYPE_CHECKING:
    from locant.data.site import Site
    from locant.report.map.floor_plan import FloorPlan


@options.option_group
def web(
    host: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="The address to serve the map on. With any but 127.0.0.1, visitors need a token.",
        ),
    ] = None,
    port: Annotated[
        int | None,
        Option(
            metavar="N",
            min=0,
            max=65535,
            help="The port to serve the map on; by default 8470, if it is free.",
        ),
    ] = None,
    allow_host: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="Further host names under which the map may be opened, separated by commas.",
        ),
    ] = None,
) -> None:
    """Where the map is served; `server_arguments` reads these."""


@options.option_group
def layers(
    zones: options.ZonesPath = None,
    floor_plan: Annotated[
        Path | None,
        Option(metavar="IMAGE", help="A picture to draw under the map: PNG, JPEG, WebP or SVG."),
    ] = None,
    floor_extent: Annotated[
        str | None,
        Option(metavar="EDGES", help="Where the floor plan's edges are: xmin,ymin,xmax,ymax."),
    ] = None,
) -> None:
    """What a map shows beside the site; `load_layers` reads these."""


def server_arguments(web: Group) -> dict[str, Any]:
    from locant.live.addresses import LOOPBACK

    return {
        "host": web.get("host") or LOOPBACK,
        "port": web.get("port"),
        "token": os.environ.get("LOCANT_TOKEN"),
        "names": web.get("allow_host", "").split(","),
    }


def files_of(layers: Group) -> list[Path | None]:
    return [layers.get("zones"), layers.get("floor_plan")]


def load_layers(layers: Group, site: "Site") -> tuple["Site", "FloorPlan | None"]:
    """The site with the further zones, and the floor plan."""
    if "zones" in layers:
        from locant.formats.geojson import with_zones

        site = with_zones(site, layers["zones"])
    if "floor_plan" not in layers:
        return site, None
    from locant.report.map.floor_plan import read_floor_plan

    if "floor_extent" in layers:
        extent = options.numbers_in(layers["floor_extent"], "--floor-extent", 4)
    elif site.bounds:
        extent = (*site.bounds.low[:2], *site.bounds.high[:2])
    else:
        raise InputError("--floor-plan needs --floor-extent xmin,ymin,xmax,ymax, in metres")
    return site, read_floor_plan(layers["floor_plan"], extent)
