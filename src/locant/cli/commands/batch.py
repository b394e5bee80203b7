"""`locant batch`."""

import os
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import BoundsText, Group, Json, SitePath
from locant.cli.studying import Cluster, Workers
from locant.errors import InputError, LocantError, LocantWarning, warn
from locant.wording import speaking_of_flags

if TYPE_CHECKING:
    from locant.data.site import Site

app = Typer()


class Outcome(NamedTuple):
    rows: int
    warnings: list[str]
    error: str | None


@dataclass(frozen=True)
class TrackFile:
    """What a worker does with one log."""

    site: "Site"
    smooth: bool
    tracking: Group
    reading: Group

    def __call__(self, paths: tuple[Path, Path]) -> Outcome:
        import locant

        with speaking_of_flags(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LocantWarning)
            try:
                log = locant.read_log(paths[0], site=self.site, **self.reading)
                track = locant.track(log, self.site, smooth=self.smooth, **self.tracking)
                locant.write_track(track, paths[1])
            except LocantError as error:
                return Outcome(0, [], str(error))
        return Outcome(
            len(track), [str(w.message) for w in caught if w.category is LocantWarning], None
        )


@app.command()
@options.reading_any_kind
@options.tracking
def batch(
    logs: Annotated[
        list[Path], Argument(metavar="LOG", help="The logs, each of which is tracked by itself.")
    ],
    folder: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write the tracks to.")
    ],
    site_path: SitePath = None,
    smooth: Annotated[
        bool, Option("--smooth", help="Improve each position with the later measurements too.")
    ] = False,
    bounds: BoundsText = None,
    workers: Workers = None,
    cluster: Cluster = None,
    json: Json = False,
    *,
    tracking: Group,
    reading: Group,
) -> None:
    """Track many logs on all cores or on a Dask cluster.

    A log that fails does not stop the others. A cluster's workers must see the same files.
    """
    import locant
    from locant.simulation.batch import map_jobs, open_executor

    given = {Path(os.path.normpath(log.absolute())): log for log in logs}
    sources, logs = list(given), list(given.values())
    tracks = [folder / name for name in _track_names(sources)]
    options.refuse_overwriting([*logs, site_path], [*tracks])
    site = options.load_site(site_path, bounds, reading)
    locant.Tracker(site, **tracking)  # a bad option should fail once, not for every log
    _make(folder)
    jobs = list(zip(sources, (track.absolute() for track in tracks), strict=True))
    with open_executor(workers, cluster) as executor, output.progress_bar("tracking") as progress:
        outcomes = map_jobs(TrackFile(site, smooth, tracking, reading), jobs, executor, progress)

    results = []
    for log, track, outcome in zip(logs, tracks, outcomes, strict=True):
        for message in outcome.warnings:
            warn(f"{log}: {message}")
        if outcome.error:
            output.tell(f"{log} failed: {outcome.error}")
        written = None if outcome.error else str(track)
        results.append({"log": str(log), "track": written, **outcome._asdict()})
    if json:
        output.print_json({"logs": results})
    else:
        rows = ([str(r["log"]), str(r["track"] or "failed"), f"{r['rows']:,}"] for r in results)
        output.print_table(("log", "track", "rows"), rows)
    if failed := sum(outcome.error is not None for outcome in outcomes):
        raise LocantError(f"{failed} of {len(logs)} logs could not be tracked")


def _track_names(logs: list[Path]) -> list[Path]:
    """Below the logs' common folder. Logs that differ only in their suffix keep it."""
    common = os.path.commonpath([log.parent for log in logs])
    names = [log.relative_to(common) for log in logs]
    stems = [name.parent / Path(name.name.removesuffix(".gz")).stem for name in names]
    uses = Counter(stems)
    return [
        Path(f"{stem if uses[stem] == 1 else name}-track.csv")
        for name, stem in zip(names, stems, strict=True)
    ]


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
