"""`locant range`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import Group
from locant.errors import InputError, counted

if TYPE_CHECKING:
    from locant.data.timings import Timings

app = Typer()


@app.command("range")
@options.reading_logs
def range_(
    logs: Annotated[
        list[Path],
        Argument(
            metavar="LOG", help="Tables with time,[tag,]anchor and either timestamps or a count."
        ),
    ],
    destination: options.TableOut = None,
    scheme: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="single-sided, double-sided, double-response or counts; by default it is "
            "detected.",
        ),
    ] = None,
    wrap_bits: Annotated[
        int | None,
        Option(metavar="N", help="The counter wraps at 2^N ticks; by default as the log shows."),
    ] = None,
    tick_rate: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="Ticks a second; by default 63.8976e9 (DW1000, DW3000), or 16e6 for counts.",
        ),
    ] = None,
    clock_offset: Annotated[
        str | None,
        Option(
            metavar="PPM|auto",
            help="For single-sided ranging, how much faster the responder's clock runs.",
        ),
    ] = None,
    zero: Annotated[
        str | None,
        Option(
            metavar="COUNT|LOG", help="The mean count at zero distance, or a log of such counts."
        ),
    ] = None,
    burst: Annotated[
        int | None, Option(metavar="N", min=1, help="How many counts are averaged into one range.")
    ] = None,
    *,
    reading: Group,
) -> None:
    """Turn two-way timestamps or timer counts into ranges.

    Timestamps are tx1,rx1,tx2,rx2[,tx3,rx3] (or t1 to t6): when each message was sent and heard,
    in decimal or hexadecimal. They count ticks, unless --time-unit or their headings give a unit.
    The time column is in seconds, unless its heading says otherwise.
    """
    from locant.formats.timings import range_columns, read_timings
    from locant.ranging import bursts, conversion, flight

    options.refuse_overwriting([*logs, Path(zero) if zero else None], [destination])
    unit = _seconds_in(reading.pop("time_unit", None))
    timings, stated_unit = read_timings(logs, **reading)
    unit = unit or stated_unit
    if scheme is not None and (scheme == "counts") != timings.are_counts:
        held = "counts" if timings.are_counts else "timestamps"
        raise InputError(f"{logs[0]} holds {held}, which do not suit the scheme {scheme!r}")
    if timings.are_counts:
        _refuse("counts", clock_offset=clock_offset, wrap_bits=wrap_bits)
        rate = 1 / unit if unit else bursts.PAPER_RATE if tick_rate is None else tick_rate
        rows, ranges = conversion.convert_counts(timings, _zero(zero, reading), rate, burst)
    else:
        _refuse("timestamps", zero=zero, burst=burst)
        rate = flight.DECAWAVE_RATE if tick_rate is None else tick_rate
        rows, ranges = _from_stamps(timings, scheme, (rate, wrap_bits, unit), clock_offset)
    output.deliver([range_columns(rows, ranges)], destination)
    output.tell(f"{counted(len(ranges), 'range')}, from {ranges.min():.3f} to {ranges.max():.3f} m")


def _from_stamps(
    timings: "Timings",
    scheme: Any,
    counter: tuple[float, int | None, float | None],
    clock_offset: str | None,
) -> tuple["Timings", Any]:
    from locant.ranging import conversion
    from locant.ranging.exchanges import Clock, scheme_of

    clock, ppm = Clock(*counter), None
    if scheme is None:
        scheme = scheme_of(timings.values)
        output.tell(f"scheme: {scheme}")
    if scheme != "single-sided":
        _refuse(scheme, clock_offset=clock_offset)
    elif clock_offset == "auto":
        timings = conversion.with_estimated_offsets(timings, clock)
    elif clock_offset is not None:
        (ppm,) = options.numbers_in(clock_offset, "--clock-offset", 1)
    elif timings.clock_offset is None:
        output.tell(
            "No clock offset is known, and each ppm costs 0.15 m for each ms of reply time. "
            "--clock-offset auto estimates it."
        )
    return conversion.convert_stamps(timings, scheme, clock, ppm)


def _seconds_in(unit: str | None) -> float | None:
    from locant.tables.headers import TIME_UNITS, unit_named

    if unit in (None, "ticks", "tick"):
        return None
    if (name := unit_named(unit or "")) not in TIME_UNITS:
        raise InputError(f"--time-unit must be one of ticks s ms us ns ps, not {unit!r}")
    return TIME_UNITS[name]


def _zero(text: str | None, reading: Group) -> "Timings | float":
    from locant.data.arrays import as_finite
    from locant.formats.timings import read_timings

    if text is None:
        raise InputError(
            "counts need --zero: their mean with the devices side by side, or a log taken there"
        )
    try:
        count = float(text)
    except ValueError:
        return options.read_other(partial(read_timings, timed=False), Path(text), reading).timings
    return float(as_finite(count, "--zero"))


def _refuse(case: str, **given: object) -> None:
    for name, value in given.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {case}")
