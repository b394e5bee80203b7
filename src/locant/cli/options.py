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
        help="The file to write, such as a .csv, .jsonl or .parquet; by default standard output.",
        callback=lambda path: None if str(path) == "-" else path,
    ),
]
SitePath = Annotated[
    Path | None,
    Option(
        "--site",
        metavar="SITE",
        help="Where the sensors are: a TOML file, or a table id,x,y[,z] of anchors or "
        "id,x1,y1,x2,y2 of light barriers.",
    ),
]
ZonesPath = Annotated[
    Path | None,
    Option(
        "--zones",
        metavar="GEOJSON",
        help="Add this file's polygons, in degrees or metres, to the site's zones.",
    ),
]
Height = Annotated[
    Any,  # what `heights_in` gives
    Option(
        "--height",
        metavar="M",
        help="The tags' known height. Named tags may have their own, as in 1.1,robot=0.1.",
        parser=str,
        callback=lambda text: None if text is None else heights_in(text),
    ),
]
DecimalMark = Annotated[
    str | None,
    Option(
        metavar="MARK",
        help="The decimal mark, for numbers such as 1,234 that can be read two ways.",
    ),
]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The encoding of text that is not Unicode, such as cp1250."),
]
SheetName = Annotated[str | None, Option(metavar="NAME", help="The sheet to read from a workbook.")]
Pattern = Annotated[
    list[str] | None,
    Option(
        metavar="TEXT",
        help="The form of a line that a board prints, such as '{anchor}: {range_cm} cm'. It "
        "may be repeated.",
    ),
]
SignalSpeed = Annotated[
    str | None,
    Option(
        metavar="M_S",
        help="How fast the signal of arrival times travels: light (default), air, water, or "
        "metres a second.",
    ),
]
BoundsText = Annotated[
    str | None,
    Option(
        "--bounds",
        metavar="LOW,HIGH",
        help="The box that the tags stay in: xmin,ymin,xmax,ymax, or "
        "xmin,ymin,zmin,xmax,ymax,zmax.",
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
        str | None,
        Option(
            metavar="NAME",
            help="Write dates in this time zone, such as Europe/Berlin, instead of UTC.",
        ),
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
            help="What the columns hold: all in order, with _ to skip one (time,_,anchor,range), "
            "or some by heading or JSON path (range=Abstand, range=data.m).",
        ),
    ] = None,
    time_unit: Annotated[
        str | None,
        Option(
            metavar="UNIT", help="The unit of times whose heading states none: s, ms, us or ns."
        ),
    ] = None,
    length_unit: Annotated[
        str | None,
        Option(
            metavar="UNIT",
            help="The unit of lengths whose heading states none: m, cm, mm, ft or in.",
        ),
    ] = None,
    decimal: DecimalMark = None,
    date_order: Annotated[
        str | None,
        Option(
            metavar="dmy|mdy",
            help="Whether the day or the month comes first in dates such as 01/02/2024.",
        ),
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
        float | None,
        Option(
            metavar="HZ",
            help="For a log without times: how often a second it goes through all anchors.",
        ),
    ] = None,
    pattern: Pattern = None,
    topic: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The topic to read from a ROS bag or an MQTT dump. It may be repeated, and may "
            "hold *, {tag} and {anchor}.",
        ),
    ] = None,
) -> None:
    """The fields of `LogOptions` that every kind of log can need."""


def _of_arrivals(signal_speed: SignalSpeed = None) -> None:
    """The field of `LogOptions` that only time differences need."""


def reading_logs(command: Command) -> Command:
    """`reading`, for a command whose main input is measurements."""
    return reading(option_group(_of_logs, "reading")(command))


def reading_any_kind(command: Command) -> Command:
    """`reading_logs`, for a command that takes arrival times too."""
    return reading_logs(option_group(_of_arrivals, "reading")(command))


@option_group
def tracking(
    height: Height = None,
    filter: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="auto (default) needs no tuning. ekf and imm are Kalman filters, pf, mmpf and "
            "upf particle filters, and fix finds each position by itself.",
        ),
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
            help="The least and the greatest distance of a tag from the sensor, to start from "
            "bearings alone.",
            callback=lambda text: text and numbers_in(text, "--range-interval", 2),
        ),
    ] = None,
    accel_noise: Annotated[
        float | None,
        Option(
            metavar="M_S2",
            help="Standard deviation of the tag's acceleration, which is held over each step.",
        ),
    ] = None,
    accel_density: Annotated[
        float | None,
        Option(metavar="M2_S3", help="Instead, the spectral density of a white acceleration."),
    ] = None,
    particles: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Particles for each tag; by default 1500, or 5000 with light barriers.",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="The seed of the particle filters; by default 0.")
    ] = None,
    turn_rate: Annotated[
        float | None,
        Option(
            metavar="DEG_S", help="How fast the turning models of imm and mmpf turn; by default 45."
        ),
    ] = None,
    stay: Annotated[
        float | None,
        Option(
            metavar="P",
            help="For imm and mmpf, the chance that a turn or a straight run lasts another "
            "second; by default 0.8.",
        ),
    ] = None,
    link_detection: Annotated[
        float | None,
        Option(
            metavar="P",
            help="Chance that a link (a light barrier) reads blocked with the tag on it; by "
            "default learned.",
        ),
    ] = None,
    link_false_alarm: Annotated[
        float | None,
        Option(
            metavar="P",
            help="Chance that a link reads blocked with the tag far away; by default learned.",
        ),
    ] = None,
    link_width: Annotated[
        float | None,
        Option(
            metavar="M",
            help="Distance from a link over which its detection fades; by default learned.",
        ),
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
