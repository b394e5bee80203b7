"""`locant live`."""

import gc
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from locant.cli import mapping, options, output
from locant.cli.options import BoundsText, Group, SitePath
from locant.errors import InputError, counted, warn

if TYPE_CHECKING:
    from locant.live.outputs import Output
    from locant.live.session import Session
    from locant.live.sources.base import Source

app = Typer()


@options.option_group
def decoding(
    device: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="dwm1001, trek1000, dwm3001, arduino-dw1000, makerfabs, mauwb, esp32-ftm, u-blox, "
            "marvelmind, linktrack, csv or json; by default it is detected. dwm1001 also starts "
            "the board's stream.",
        ),
    ] = None,
    window: Annotated[
        float | None,
        Option(
            metavar="S",
            help="How long to wait for measurements that arrive out of order; by default 0.1.",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="For lines that state no time: take them to come at this rate, instead of timing "
            "their arrival.",
        ),
    ] = None,
    ignore_clock: Annotated[
        bool | None,
        Option(
            "--ignore-clock",
            help="Ignore the times that lines state, and use the time when each arrives.",
        ),
    ] = None,
    columns: Annotated[
        str | None,
        Option(
            metavar="NAMES",
            help="What the fields hold: all of a CSV line in order (time,tag,anchor,range), or "
            "some by name (range=data.m).",
        ),
    ] = None,
    pattern: options.Pattern = None,
    topic: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The topic to read from a ROS bag or MQTT. Its parts may be {tag} and {anchor}.",
        ),
    ] = None,
    time_unit: Annotated[
        str | None,
        Option(metavar="UNIT", help="The unit of times in CSV and JSON: s, ms, us or ns."),
    ] = None,
    length_unit: Annotated[
        str | None,
        Option(metavar="UNIT", help="The unit of lengths in CSV and JSON: m, cm, mm, ft or in."),
    ] = None,
    signal_speed: options.SignalSpeed = None,
    max_tags: Annotated[
        int | None, Option(metavar="N", help="Follow at most this many tags; by default 1000.")
    ] = None,
    forget: Annotated[
        float | None,
        Option(metavar="S", help="Drop a tag that has been silent for this long; by default 60."),
    ] = None,
) -> None:
    """The fields of `Wire`, and the limits of `Setup`."""


@options.option_group
def zoning(
    events: Annotated[
        list[str] | None,
        Option(
            metavar="OUT",
            help="Where to write that a tag entered or left a zone; it takes what -o takes.",
        ),
    ] = None,
    home_assistant: Annotated[
        str | None,
        Option(metavar="BROKER", help="Announce zones and tags to Home Assistant at mqtt://HOST."),
    ] = None,
) -> None:
    """The outputs for zones."""


@options.option_group
def gating(
    crossings: Annotated[
        list[str] | None,
        Option(
            metavar="OUT",
            help="Where to write the crossings of light barriers. If the site has nothing else, "
            "-o does the same.",
        ),
    ] = None,
    polarity: Annotated[
        str | None,
        Option(metavar="auto|high|low", help="Whether a blocked link reads 1 (high) or 0."),
    ] = None,
    debounce: Annotated[
        float | None,
        Option(
            metavar="S", help="Ignore a light barrier's gaps and pulses that are shorter than this."
        ),
    ] = None,
) -> None:
    """The options for light gates."""


@app.command()
@options.tracking
@options.dating
@zoning
@gating
@mapping.layers
@mapping.web
@decoding
def live(
    source_text: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A serial port, tcp://HOST:PORT, tcp-listen://:PORT, udp://:PORT, "
            "mqtt[s]://HOST/TOPIC, a recording or a log, - for standard input, or demo.",
        ),
    ],
    site_path: SitePath = None,
    targets: Annotated[
        list[str] | None,
        Option(
            "-o",
            "--output",
            metavar="OUT",
            help="Where the track goes: a .csv or .jsonl file, mqtt[s]://HOST/TOPIC, or - for "
            "standard output. It may be repeated.",
        ),
    ] = None,
    json: Annotated[bool, Option("--json", help="Print the rows as JSON lines.")] = False,
    record: Annotated[
        Path | None, Option(metavar="FILE", help="Keep the raw bytes, for a replay.")
    ] = None,
    no_web: Annotated[bool, Option("--no-web", help="Serve no map.")] = False,
    linger: Annotated[
        bool, Option("--linger", help="Go on serving the map after the source has ended.")
    ] = False,
    baud: Annotated[
        int, Option(metavar="N", min=1, help="The baud rate of a serial port.")
    ] = 115200,
    speed: Annotated[
        float,
        Option(
            metavar="FACTOR",
            help="Play a replay or the demo at this many times real time; 0 is as fast as "
            "possible.",
        ),
    ] = 1.0,
    duration: Annotated[
        float | None, Option(metavar="S", min=0, help="Stop after this much of the feed.")
    ] = None,
    bounds: BoundsText = None,
    *,
    decoding: Group,
    web: Group,
    layers: Group,
    zoning: Group,
    gating: Group,
    dating: Group,
    tracking: Group,
) -> None:
    """Track from a device or a feed, with a map in the browser.

    With a site of light barriers, it counts what crosses them.

    Try `locant live demo`. Ctrl-C stops it, and nothing that has arrived is lost.
    """
    from locant.live.outputs import NewRows, Output, open_growing, open_output
    from locant.live.sources import open_source
    from locant.live.web.server import WebServer
    from locant.report.map.floor_plan import demo_floor_plan

    targets, dates = list(targets or []), options.dates_of(dating)
    named = [*targets, *zoning.get("events", ()), *gating.get("crossings", ())]
    if named.count("-") > 1:
        raise InputError("only one output can be - for standard output")
    if "-" not in named and (json or (not targets and (no_web or not sys.stdout.isatty()))):
        targets.append("-")
    files = [Path(target) for target in named if target != "-" and "://" not in target]
    inputs = [Path(source_text), site_path, *mapping.files_of(layers)]
    options.refuse_overwriting(inputs, [*files, record])
    site = options.load_site(site_path, bounds)
    with ExitStack() as stack:
        source = open_source(source_text, site, decoding | tracking, baud=baud, speed=speed)
        stack.callback(source.close)
        site, plan = mapping.load_layers(layers, source.setup.site)
        source.setup = replace(source.setup, site=site)
        if zoning and not site.zones:
            raise InputError("there are no zones to watch; list them in --site, or give --zones")
        session, server = _session_of(source, gating, bool(zoning)), None
        if not no_web:
            plan = plan or (demo_floor_plan() if source.name == "demo" else None)
            server = WebServer(session, plan=plan, **mapping.server_arguments(web))
            stack.callback(server.close)

        def opened(target: str, **more: str) -> Output:
            # What a file gave can be had again; what a device gave cannot.
            again = source.start_time is not None
            each = open_output(
                target, session.dropped, output.tell, as_json=json, replace=again, **more
            )
            return stack.enter_context(closing(each))

        served: list[Output] = [server] if server else []
        outputs = [*served, *map(opened, targets if session.tracks else ())]
        watched = [*gating.get("crossings", ()), *(() if session.tracks else targets)]
        _send_crossings(session, watched, dates, served, opened)
        _send_events(session, zoning, dates, served, opened, stack)
        recording = (
            stack.enter_context(closing(open_growing(record, output.tell))) if record else None
        )
        stack.enter_context(_stopping_gently(session.stop))
        stack.enter_context(_sharing_the_processor())
        output.tell(f"Reading {source.name}" + (f"; the map is at {server.url}" if server else ""))
        run = session.run(recording, math.inf if duration is None else duration)
        for rows in (NewRows(part, dates) for part in stack.enter_context(closing(run))):
            for each in outputs:
                each.write(rows)
        _tell_totals(session)
        while linger and server and not session.is_stopping:
            time.sleep(0.1)
    for name, count in session.dropped.items():
        if count:
            warn(f"{counted(count, 'row')} could not be sent to {name}")


def _session_of(source: "Source", gating: Group, has_zones: bool) -> "Session":
    """A site of links alone is watched for crossings, unless an option asks for tracks."""
    from locant.live.session import Session

    site = source.setup.site
    tracks = bool(site.anchors or not site.links or source.setup.tracking or has_zones)
    if tracks and not gating:
        return Session(source, output.tell)
    if not site.links:
        raise InputError("there are no links to watch; list them in --site")
    from locant.live.crossings import CrossingCounter

    counter = CrossingCounter(site, gating.get("polarity", "auto"), gating.get("debounce"))
    return Session(source, output.tell, counter, tracks=tracks)


def _send_crossings(
    session: "Session",
    targets: list[str],
    dates: bool | str,
    served: list["Output"],
    opened: Callable[..., "Output"],
) -> None:
    if session.crossings:
        outputs = [*served, *(opened(each, topic=session.crossings.TOPIC) for each in targets)]
        session.crossings.send_to([each.write for each in outputs], dates)


def _tell_totals(session: "Session") -> None:
    if session.tracks:
        read = counted(session.ranges, session.noun)
        output.tell(f"Tracked {read} into {counted(session.rows, 'row')}.")
    if session.crossings:
        output.tell(session.crossings.summary())


def _send_events(
    session: "Session",
    zoning: Group,
    dates: bool | str,
    served: list["Output"],
    opened: Callable[..., "Output"],
    stack: ExitStack,
) -> None:
    from locant.live.home_assistant import HomeAssistant
    from locant.live.occupancy import NewEvents
    from locant.live.outputs import EVENTS_TOPIC

    outputs = [*served, *(opened(each, topic=EVENTS_TOPIC) for each in zoning.get("events", ()))]
    listeners: list[Callable[[NewEvents], None]] = [each.write for each in outputs]
    if "home_assistant" in zoning:
        home = HomeAssistant(zoning["home_assistant"], session.setup.site, output.tell)
        listeners.append(stack.enter_context(closing(home)).write)
    session.occupancy.send_to(listeners, dates)


@contextmanager
def _stopping_gently(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM calls `stop`. A second one has its usual effect."""
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def on_signal(*_: object) -> None:
        restore()
        stop()

    for number in previous:
        signal.signal(number, on_signal)
    try:
        yield
    finally:
        restore()


@contextmanager
def _sharing_the_processor() -> Iterator[None]:
    """The thread that stamps arrivals must not wait long for Python's lock or its collector."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(0.001)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
