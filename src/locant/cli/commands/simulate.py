"""`locant simulate`."""

import math
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.studying import Seed
from locant.errors import InputError, blaming, counted

if TYPE_CHECKING:
    from locant.simulation import Run

FILES = ("site.toml", "ranges.csv", "truth.csv", "counts.csv", "zero.csv", "odometry.csv")

app = Typer()


@app.command()
def simulate(
    scenario: Annotated[
        str,
        Argument(
            metavar="SCENARIO",
            help="A TOML file, or hall, warehouse, two-turns, paper, tdoa, locators, beacons or "
            "robot.",
        ),
    ],
    folder: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="The folder to write the files to."),
    ] = None,
    seed: Seed = 0,
    duration: Annotated[
        float | None,
        Option(metavar="S", help="Seconds to simulate; by default as the scenario says."),
    ] = None,
    pty: Annotated[
        bool, Option("--pty", help="Play the log onto a pseudo-terminal, and print its path.")
    ] = False,
    speed: Annotated[
        float, Option(metavar="X", help="With --pty, play at this many times real time.")
    ] = 1.0,
    show: Annotated[bool, Option("--show", help="Print the scenario, to edit a copy.")] = False,
) -> None:
    """Simulate a site, its log and the truth."""
    from locant.files import read_text
    from locant.simulation import scenario as scenarios

    source = scenarios.scenario_file(scenario)
    if show:
        print(read_text(source), end="")
        return
    if folder is None and not pty:
        raise InputError("say where the run goes: -o DIR, or --pty")
    if not 0 < speed < math.inf:
        raise InputError(f"--speed must be a positive number, not {speed}")
    if folder:
        options.refuse_overwriting([Path(source)], [folder / name for name in FILES])
    content = scenarios.read_scenario(source)
    with blaming(scenario):
        run = scenarios.simulate(content, seed, duration=duration)
    if folder:
        _write(run, folder)
    if pty:
        from locant.simulation.terminal import Terminal

        with closing(Terminal()) as terminal:
            print(terminal.path, flush=True)
            site = folder / "site.toml" if folder else "SITE"
            output.tell(f"It plays once opened: locant live {terminal.path} --site {site}")
            terminal.play(run.log, speed)
    elif folder:
        site, log, truth = (folder / name for name in FILES[:3])
        logs = f"{log} {folder / FILES[-1]}" if run.truth.heading is not None else log
        output.tell(
            f"To track and score it: locant track {logs} --site {site} --truth {truth} -o track.csv"
        )


def _write(run: "Run", folder: Path) -> None:
    from locant.formats.logs import write_log
    from locant.formats.sites import write_site
    from locant.formats.timings import count_columns
    from locant.formats.tracks import write_track
    from locant.tables.meanings import ODOMETRY
    from locant.tables.writing import write_table

    site, log, truth, counts, zero, odometry = (folder / name for name in FILES)
    write_site(run.site, site)
    on_board = run.log.sensor == ODOMETRY
    write_log(run.log[~on_board], log)
    if on_board.any():
        write_log(run.log[on_board], odometry)
    write_track(run.truth, truth)
    for path, timings in ((counts, run.counts), (zero, run.zero_counts)):
        if timings is not None:
            write_table(path, [count_columns(timings)])
    output.tell(
        f"Wrote {counted(len(run.log), 'measurement')} of {counted(len(run.truth.tags), 'tag')} "
        f"to {folder}."
    )
