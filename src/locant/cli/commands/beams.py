"""`locant beams`, `locant demodulate` and `locant simulate-beams`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import Group, Json, Report, TableOut
from locant.errors import InputError, blaming, warn

if TYPE_CHECKING:
    from locant.data.site import Site

app = Typer()

LINKS_HELP = "TOML, a table id,x1,y1,x2,y2, or one of transmitters and receivers."
Links = Annotated[Path, Option("--site", metavar="SITE", help=LINKS_HELP)]


@app.command()
@options.reading_logs
def beams(
    logs: Annotated[
        list[Path],
        Argument(metavar="LOG", help="time,link,blocked, or time and a column for each link."),
    ],
    site_path: Links,
    period: Annotated[
        float | None,
        Option(
            metavar="S",
            help="Seconds between samples, or 0 if the times are exact; by default inferred.",
        ),
    ] = None,
    polarity: Annotated[
        str, Option(metavar="auto|high|low", help="Whether a blocked link reads 1 (high) or 0.")
    ] = "auto",
    debounce: Annotated[
        float | None,
        Option(
            metavar="S", help="Ignore shorter gaps and pulses; by default adaptive, 0 for none."
        ),
    ] = None,
    closed_form: Annotated[
        bool, Option("--closed-form", help="Average Liu's three-link formula instead of fitting.")
    ] = False,
    destination: Annotated[
        Path | None,
        Option(
            "-o",
            "--output",
            metavar="OUT",
            help="Write a row for each crossing to this file, such as a .csv.",
        ),
    ] = None,
    report: Report = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Find what crossed light barriers, which way and how fast."""
    from locant.beams import by_closed_form, find_crossings
    from locant.beams.columns import crossing_columns, gates_of
    from locant.beams.description import remarks, table
    from locant.formats.logs import read_log

    options.refuse_overwriting([*logs, site_path], [destination, report])
    site = _load_links(site_path, reading)
    log = read_log(*logs, site=site, **reading)
    found = find_crossings(
        log, site, period=period, polarity=cast(Any, polarity), debounce=debounce
    )
    if closed_form:
        found = by_closed_form(found, site)
    if destination:
        output.deliver([crossing_columns(found.crossings, gates_of(site))], destination)
    if report:
        from locant.report.beams import beams_report

        beams_report(f"Crossings in {logs[0].name}", found, site, output.warned).write(report)
    if json:
        output.print_json(
            {
                "crossings": [crossing.as_dict() for crossing in found],
                "totals": found.totals,
                "stray": [asdict(interval) for interval in found.stray],
                "stuck": [asdict(interval) for interval in found.stuck],
                "period": found.period,
                "polarity": found.polarity,
                "warnings": output.warned,
            }
        )
        return
    if len(found):
        output.print_table((), table(found))
    for remark in remarks(found, site):
        print(output.printable(remark))


@app.command()
@options.reading
def demodulate(
    samples_path: Annotated[
        Path, Argument(metavar="SAMPLES", help="A column for each receiver, and time or --rate.")
    ],
    tones: Annotated[
        str, Option(metavar="ID=HZ,...", help="Each transmitter's frequency: T1=1300,T2=1700.")
    ],
    rate: Annotated[float | None, Option(metavar="HZ", help="Samples a second.")] = None,
    block: Annotated[int, Option(metavar="N", help="How many samples decide one state.")] = 512,
    longest_break: Annotated[
        float,
        Option(
            metavar="S",
            help="Dimming that lasts longer than this is taken for fading, such as by fog.",
        ),
    ] = 10.0,
    site_path: Annotated[
        Path | None, Option("--site", metavar="SITE", help="Give only this site's links.")
    ] = None,
    destination: TableOut = None,
    *,
    reading: Group,
) -> None:
    """Turn photodiode samples into link states."""
    from locant.beams import demodulation
    from locant.formats.beams import read_samples, state_columns

    options.refuse_overwriting([samples_path, site_path], [destination])
    frequencies = _frequencies(tones)
    site = _load_links(site_path, reading) if site_path else None
    samples = read_samples(samples_path, rate, **reading)
    log = demodulation.demodulate(
        samples.by_receiver,
        samples.rate,
        frequencies,
        site=site,
        block=block,
        longest_break=longest_break,
        start=samples.start,
    )
    output.deliver([state_columns(log)], destination)


@app.command("simulate-beams")
@options.reading
def simulate_beams(
    movers_path: Annotated[
        Path, Argument(metavar="MOVERS", help="A table x,y,vx,vy,radius[,time][,duration].")
    ],
    site_path: Links,
    period: Annotated[
        float,
        Option(metavar="S", help="Seconds between samples; 0 gives the exact time of each change."),
    ] = 0.0,
    phase: Annotated[float, Option(metavar="S", help="The time of one of the samples.")] = 0.0,
    states: Annotated[
        bool,
        Option(
            "--states",
            help="Write every sample, with a column for each link, instead of only the changes.",
        ),
    ] = False,
    pixel: Annotated[
        float | None, Option(metavar="M", help="Draw on a grid of this size; implies --states.")
    ] = None,
    destination: TableOut = None,
    *,
    reading: Group,
) -> None:
    """Write the log of discs that move through links."""
    from locant.formats.beams import edge_columns, read_movers, state_columns
    from locant.simulation.beams import Mover, simulate_edges, simulate_states

    options.refuse_overwriting([movers_path, site_path], [destination])
    site, movers = _load_links(site_path, reading), []
    for number, row in enumerate(read_movers(movers_path, **reading), 1):
        with blaming(f"{movers_path}, mover {number}"):
            movers.append(Mover(**row))
    if not (states or pixel is not None):
        log, as_columns = simulate_edges(site, movers, period=period, phase=phase), edge_columns
    elif period:
        log = simulate_states(site, movers, period, phase=phase, pixel=pixel)
        as_columns = state_columns
    else:
        raise InputError("--states and --pixel need a --period")
    if not log.value.any():
        warn("no link is ever blocked: the movers miss them, or pass between two samples")
    output.deliver([as_columns(log)], destination)


def _load_links(path: Path, reading: Group) -> "Site":
    """A log of links has no lengths, so --length-unit can only mean the site."""
    from locant.formats.sites import read_site

    read = partial(read_site, length_unit=reading.get("length_unit"))
    return options.read_other(read, path, reading)


def _frequencies(text: str) -> dict[str, float]:
    pairs = [part.rpartition("=") for part in text.split(",")]
    try:
        frequencies = {name.strip(): float(number) for name, _, number in pairs}
    except ValueError:
        frequencies = {}
    if len(frequencies) != len(pairs) or "" in frequencies:
        raise InputError(
            f"--tones names each transmitter once, as in T1=1300,T2=1700; not {text!r}"
        )
    return frequencies
