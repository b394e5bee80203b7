"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from locant.errors import InputError, UnclearTableError

if TYPE_CHECKING:
    from locant.data.site import Site

Content = TypeVar("Content")
Command = Callable[..., None]
Group = dict[str, Any]
"""The options of a group that the user gave, by name."""

_FOR_ALL_FILES = ("decimal", "date_order", "encoding")

Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Report = Annotated[
    Path | None,
    Option(metavar="HTML", help="Write a self-contained report.", callback=lambda p: page_path(p)),
]
TableOut = Annotated[
    Path | None,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help="Such as .csv, .jsonl or .parquet; by default standard output.",
        callback=lambda path: None if str(path) == "-" else path,
    ),
]
SitePath = Annotated[
    Path | None,
    Option("--site", metavar="SITE", help="TOML, or a table id,x,y[,z] or id,x1,y1,x2,y2."),
]
ZonesPath = Annotated[
    Path | None,
    Option("--zones", metavar="GEOJSON", help="Zones beside the site's, in degrees or metres."),
]
Height = Annotated[
    Any,  # what `heights_in` gives
    Option(
        "--height",
        metavar="M",
        help="The tags' known height, or each one's: 1.1,robot=0.1.",
        parser=str,
        callback=lambda text: None if text is None else heights_in(text),
    ),
]
DecimalMark = Annotated[
    str | None, Option(metavar="MARK", help="The decimal mark, where 1,234 is unclear.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Such as cp1250, if the text is not Unicode.")
]
SheetName = Annotated[
    str | None, Option(metavar="NAME", help="The sheet of a workbook with several.")
]
Pattern = Annotated[
    list[str] | None,
    Option(
        metavar="TEXT",
        help="A board's own line, such as '{anchor}: {range_cm} cm'; it may be repeated.",
    ),
]
SignalSpeed = Annotated[
    str | None,
    Option(metavar="M_S", help="For arrival times: light (default), air, water, or a number."),
]
BoundsText = Annotated[
    str | None,
    Option(
        "--bounds",
        metavar="LOW,HIGH",
        help="Where tags stay: xmin,ymin,xmax,ymax or with z after each y.",
    ),
]
Noises = Annotated[
    str | None,
    Option(
        metavar="KIND=STD", help="Standard deviations of other kinds, as in rssi=4,elevation=5."
    ),
]


def option_group(declaration: Command, name: str = "") -> Callable[[Command], Command]:
    """Turn a function's parameters into a decorator that adds them to a command as options.

    The command gets those that were given as a `Group`, in its parameter of the function's name.
    Groups that share a `name` are merged.
    """
    name = name or declaration.__name__
    shared = {
        key: parameter.replace(kind=parameter.KEYWORD_ONLY)
        for key, parameter in inspect.signature(declaration).parameters.items()
    }

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_group(**arguments: Any) -> None:
            given = {key: value for key in shared if (value := arguments.pop(key)) is not None}
            given = {key: value for key, value in given.items() if value != []}
            command(**arguments | {name: arguments.get(name, {}) | given})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        signature = inspect.Signature([*own, *shared.values()])
        with_group.__signature__ = signature  # type: ignore[attr-defined]
        with_group.__annotations__ = {key: p.annotation for key, p in signature.parameters.items()}
        return with_group

    return decorate


@option_group
def dating(
    dates: Annotated[
        bool | None, Option("--dates", help="Write times as dates, if the input had dates.")
    ] = None,
    time_zone: Annotated[
        str | None, Option(metavar="NAME", help="Dates in a zone such as Europe/Berlin, not UTC.")
    ] = None,
) -> None:
    """How times are written; `dates_of` reads these."""


def dates_of(dating: Group) -> bool | str:
    return dating.get("time_zone") or bool(dating)


def page_path(path: Path | None) -> Path | None:
    """Another ending than HTML's is refused early. A file that exists may be an input, though."""
    if path is not None and not path.exists():
        from locant.tables.endings import PAGES, ending_of

        ending_of(path, PAGES, "a page")
    return path


@option_group
def reading(
    columns: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="Name all columns (time,_,anchor,range) or some (range=Abstand, range=data.m).",
        ),
    ] = None,
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="s, ms, us or ns, if the heading has none.")
    ] = None,
    length_unit: Annotated[
        str | None, Option(metavar="UNIT", help="m, cm, mm, ft or in, likewise.")
    ] = None,
    decimal: DecimalMark = None,
    date_order: Annotated[
        str | None, Option(metavar="dmy|mdy", help="Where 01/02/2024 is unclear.")
    ] = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """The fields of `ReadOptions`, for a command's main input."""


def _of_logs(
    device: Annotated[
        str | None,
        Option(metavar="NAME", help="The board that printed a capture; by default it is detected."),
    ] = None,
    rate: Annotated[
        float | None, Option(metavar="HZ", help="Rounds a second, of a log without a clock.")
    ] = None,
    pattern: Pattern = None,
    topic: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Of a bag or an MQTT dump; it may be repeated, and hold *, {tag} and {anchor}.",
        ),
    ] = None,
    signal_speed: SignalSpeed = None,
) -> None:
    """The further fields of `LogOptions`."""


def reading_logs(command: Command) -> Command:
    """`reading`, for a command whose main input is measurements."""
    return reading(option_group(_of_logs, "reading")(command))


@option_group
def tracking(
    height: Height = None,
    filter: Annotated[
        str | None, Option(metavar="NAME", help="auto (default), ekf, imm, pf, mmpf, upf or fix.")
    ] = None,
    range_noise: Annotated[
        float | None, Option(metavar="M", help="Standard deviation of a range.")
    ] = None,
    bearing_noise: Annotated[
        float | None, Option(metavar="DEG", help="Standard deviation of a bearing.")
    ] = None,
    noise: Annotated[
        str | None,
        Option(
            metavar="KIND=STD",
            help="Standard deviations of other kinds, as in rssi=4,elevation=5.",
            callback=lambda text: text and noises_in(text),
        ),
    ] = None,
    range_interval: Annotated[
        str | None,
        Option(
            metavar="LOW,HIGH",
            help="Metres from the sensor at which a tag can be, for bearings alone.",
            callback=lambda text: text and numbers_in(text, "--range-interval", 2),
        ),
    ] = None,
    accel_noise: Annotated[
        float | None, Option(metavar="M_S2", help="Acceleration noise, held over each step.")
    ] = None,
    accel_density: Annotated[
        float | None, Option(metavar="M2_S3", help="Acceleration noise, continuous.")
    ] = None,
    particles: Annotated[
        int | None, Option(metavar="N", help="For each tag; by default 1500, with links 5000.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Of the particle filters; by default 0.")
    ] = None,
    turn_rate: Annotated[
        float | None, Option(metavar="DEG_S", help="Of imm and mmpf; by default 45.")
    ] = None,
    stay: Annotated[
        float | None,
        Option(metavar="P", help="Chance that their regime lasts a second; by default 0.8."),
    ] = None,
    link_detection: Annotated[
        float | None,
        Option(metavar="P", help="Chance that a link fires with the tag on it; else learned."),
    ] = None,
    link_false_alarm: Annotated[
        float | None,
        Option(metavar="P", help="Chance that it fires with the tag far away; else learned."),
    ] = None,
    link_width: Annotated[
        float | None,
        Option(metavar="M", help="Distance over which its detection fades; else learned."),
    ] = None,
) -> None:
    """The fields of `Settings`."""


def read_other(read: Callable[..., Content], path: Path, options: Group | None = None) -> Content:
    """Read a file beside the main input, so that no error suggests an option that it ignores."""
    shared = {key: value for key, value in (options or {}).items() if key in _FOR_ALL_FILES}
    try:
        return read(path, **shared)
    except UnclearTableError as error:
        raise InputError(error.without_option) from None


def load_site(path: Path | None, bounds: str | None = None, options: Group | None = None) -> "Site":
    """The site of `--site` and `--bounds`; without them, an empty one."""
    from locant.data.site import Bounds, Site
    from locant.formats.sites import read_site

    site = Site() if path is None else read_other(read_site, path, options)
    if bounds is None:
        return site
    return replace(site, bounds=Bounds.of(numbers_in(bounds, "--bounds", 4, 6)))


def noises_in(text: str | None) -> dict[str, float]:
    pairs = [part.partition("=") for part in text.split(",")] if text else []
    try:
        return {kind.strip(): float(deviation) for kind, _, deviation in pairs}
    except ValueError:
        raise InputError(f"--noise takes KIND=STD, as in rssi=4, not {text!r}") from None


def numbers_in(text: str, option: str, *counts: int) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) not in counts:
        raise InputError(
            f"{option} takes {' or '.join(map(str, counts))} numbers with commas between, not "
            f"{text!r}"
        )
    return numbers


def heights_in(text: str) -> float | dict[str, float]:
    """`1.1`, or `1.1,robot=0.1` as `Site.with_height` takes it."""
    parts = [part.rpartition("=") for part in text.split(",")]
    try:
        heights = {tag.strip() or "*": float(height) for tag, _, height in parts}
    except ValueError:
        heights = {}
    if len(heights) != len(parts):
        raise InputError(f"--height takes metres, as in 1.1 or 1.1,robot=0.1, not {text!r}")
    return heights if "=" in text else heights["*"]


def refuse_overwriting(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    """No output may replace an input or another output."""
    taken = {path.resolve() for path in inputs if path is not None and path.is_file()}
    for path in outputs:
        if str(path) == "-":
            raise InputError("this output needs a name, and cannot be - for standard output")
        if path is not None and (path.is_file() or not path.exists()):
            if path.resolve() in taken:
                raise InputError(f"{path} is already in use by this command; write to another file")
            taken.add(path.resolve())
