"""`locant live`."""

import gc
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from locant.cli import options, output
from locant.cli.options import BoundsText, Group, SitePath
from locant.errors import InputError, counted, warn

if TYPE_CHECKING:
    from locant.live.session import Session
    from locant.live.web.server import WebServer

app = Typer()


@options.option_group
def decoding(
    device: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="dwm1001, trek1000, dwm3001, arduino-dw1000, makerfabs, mauwb, csv or json; by "
            "default it is detected. dwm1001 also starts the board's stream.",
        ),
    ] = None,
    window: Annotated[
        float | None, Option(metavar="S", help="How long to wait for late ranges; by default 0.1.")
    ] = None,
    rate: Annotated[
        float | None,
        Option(metavar="HZ", help="Time lines without a clock by this rate, not by their arrival."),
    ] = None,
    ignore_clock: Annotated[
        bool | None, Option("--ignore-clock", help="Time all lines by their arrival.")
    ] = None,
    columns: Annotated[
        str | None, Option(metavar="NAMES", help="Of CSV without a header: time,tag,anchor,range.")
    ] = None,
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of CSV and JSON: s, ms, us or ns.")
    ] = None,
    length_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of CSV and JSON: m, cm, mm, ft or in.")
    ] = None,
    max_tags: Annotated[
        int | None, Option(metavar="N", help="Further tags are left out; by default 1000.")
    ] = None,
    forget: Annotated[
        float | None, Option(metavar="S", help="Drop a tag that is silent so long; by default 60.")
    ] = None,
) -> None:
    """The fields of `Wire`, and the limits of `Setup`."""


@options.option_group
def web(
    host: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Of the web map; any but 127.0.0.1 needs a token."),
    ] = None,
    port: Annotated[
        int | None,
        Option(metavar="N", min=0, max=65535, help="Of the web map; by default 8470, if free."),
    ] = None,
    allow_host: Annotated[
        str | None, Option(metavar="NAMES", help="Further names of this computer, with commas.")
    ] = None,
    floor_plan: Annotated[
        Path | None, Option(metavar="IMAGE", help="PNG, JPEG, WebP or SVG, under the map.")
    ] = None,
    floor_extent: Annotated[
        str | None, Option(metavar="EDGES", help="Of that picture: xmin,ymin,xmax,ymax.")
    ] = None,
) -> None:
    """The web map's options."""


@app.command()
@options.tracking
@web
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
            help="A .csv or .jsonl file, mqtt[s]://HOST/TOPIC or -; it may be repeated.",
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
    baud: Annotated[int, Option(metavar="N", min=1, help="Of a serial port.")] = 115200,
    speed: Annotated[
        float, Option(metavar="FACTOR", help="Of a replay or the demo; 0 does not wait.")
    ] = 1.0,
    duration: Annotated[
        float | None, Option(metavar="S", min=0, help="Stop after this much of the feed.")
    ] = None,
    bounds: BoundsText = None,
    *,
    decoding: Group,
    web: Group,
    tracking: Group,
) -> None:
    """Track from a device, with a map in the browser.

    Try `locant live demo`. Ctrl-C stops it, and nothing that has arrived is lost.
    """
    from locant.live.outputs import NewRows, Output, open_growing, open_output
    from locant.live.session import Session
    from locant.live.sources import open_source

    targets = list(targets or [])
    if "-" not in targets and (json or (not targets and (no_web or not sys.stdout.isatty()))):
        targets.append("-")
    files = [Path(target) for target in targets if target != "-" and "://" not in target]
    inputs = [Path(source_text), site_path, web.get("floor_plan")]
    options.refuse_overwriting(inputs, [*files, record])
    site = options.load_site(site_path, bounds)
    with ExitStack() as stack:
        source = open_source(source_text, site, decoding | tracking, baud=baud, speed=speed)
        stack.callback(source.close)
        session = Session(source, output.tell)
        server = None if no_web else stack.enter_context(closing(_serve(session, web)))
        outputs: list[Output] = [server] if server else []
        for target in targets:
            # What a file gave can be had again; what a device gave cannot.
            replace = source.start_time is not None
            opened = open_output(
                target, session.dropped, output.tell, as_json=json, replace=replace
            )
            outputs.append(stack.enter_context(closing(opened)))
        recording = (
            stack.enter_context(closing(open_growing(record, output.tell))) if record else None
        )
        stack.enter_context(_stopping_gently(session.stop))
        stack.enter_context(_sharing_the_processor())
        output.tell(f"Reading {source.name}" + (f"; the map is at {server.url}" if server else ""))
        run = session.run(recording, math.inf if duration is None else duration)
        for rows in map(NewRows, stack.enter_context(closing(run))):
            for each in outputs:
                each.write(rows)
        output.tell(
            f"Tracked {counted(session.ranges, 'range')} into {counted(session.rows, 'row')}."
        )
        while linger and server and not session.is_stopping:
            time.sleep(0.1)
    for name, count in session.dropped.items():
        if count:
            warn(f"{counted(count, 'row')} could not be sent to {name}")


def _serve(session: "Session", web: Group) -> "WebServer":
    from locant.live.addresses import LOOPBACK
    from locant.live.web.floor_plan import demo_floor_plan, read_floor_plan
    from locant.live.web.server import WebServer

    plan = demo_floor_plan() if session.source.name == "demo" else None
    if "floor_plan" in web:
        if "floor_extent" in web:
            extent = options.numbers_in(web["floor_extent"], "--floor-extent", 4)
        elif bounds := session.setup.site.bounds:
            extent = (*bounds.low[:2], *bounds.high[:2])
        else:
            raise InputError("--floor-plan needs --floor-extent xmin,ymin,xmax,ymax, in metres")
        plan = read_floor_plan(web["floor_plan"], extent)
    return WebServer(
        session,
        web.get("host") or LOOPBACK,
        web.get("port"),
        token=os.environ.get("LOCANT_TOKEN"),
        names=web.get("allow_host", "").split(","),
        plan=plan,
    )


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
