"""`locant view`."""

import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from locant.cli import mapping, options, output
from locant.cli.options import Group, Height, SitePath

if TYPE_CHECKING:
    from locant.data.site import Site
    from locant.data.track import Track

app = Typer()


@app.command()
@options.reading
@mapping.web
@mapping.layers
def view(
    path: Annotated[
        Path, Argument(metavar="RUN", help="A track file, or a recording of `locant live`.")
    ],
    site_path: SitePath = None,
    destination: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="HTML",
            help="Write the map as one file, instead of serving it.",
            callback=options.page_path,
        ),
    ] = None,
    truth_path: Annotated[
        Path | None, Option("--truth", metavar="TRUTH", help="Draw these true positions too.")
    ] = None,
    height: Height = None,
    *,
    layers: Group,
    web: Group,
    reading: Group,
) -> None:
    """Replay a run on a map, with its zones and a heat map."""
    from locant.formats.tracks import read_track
    from locant.report.map.scene import run_scene, shown_site
    from locant.zones import find_visits

    inputs = [path, site_path, truth_path, *mapping.files_of(layers)]
    options.refuse_overwriting(inputs, [destination])
    track, site = _read_run(path, options.load_site(site_path, None, reading), height, reading)
    site = replace(shown_site(site, track), georeference=track.georeference)
    site, plan = mapping.load_layers(layers, site)
    read_truth = partial(read_track, site=site)
    truth = options.read_other(read_truth, truth_path, reading) if truth_path else None
    scene = run_scene(path.name, track, site, find_visits(track, site), plan, truth)
    if destination:
        from locant.report.map.embedding import write_map

        write_map(destination, scene, plan)
        return
    from locant.live.web.server import MapServer

    with closing(MapServer(scene, plan=plan, **mapping.server_arguments(web))) as server:
        output.tell(f"The map is at {server.url}; Ctrl-C stops it.")
        while True:
            time.sleep(1)


def _read_run(path: Path, site: "Site", height: Height, reading: Group) -> tuple["Track", "Site"]:
    import locant
    from locant.formats.captures import recorded_setup
    from locant.formats.recordings import is_recording

    stated = {} if height is None else {"height": height}
    if not is_recording(path):
        return locant.read_track(path, site=site, **reading), site.with_height(height)
    setup = recorded_setup(path).overruled(site, stated)
    with output.progress_bar("tracking") as progress:
        track = locant.track(path, setup.site, progress=progress, **setup.tracking)
    return track, setup.site.with_height(setup.tracking.get("height"))
