"""Logs that are what a device printed: saved from a terminal, or recorded by `locant live`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.data.timings import UNNAMED_ANCHOR
from locant.devices.chunks import Chunk
from locant.devices.decoding import Decoder, conventions_for
from locant.devices.feed import Feed, Saved
from locant.devices.pace import Pace, pace_of
from locant.devices.readings import Reading, as_measurements
from locant.devices.rounds import Round
from locant.devices.wire import BOARDS, DEVICES, Wire
from locant.errors import InputError, MissingOptionError, PositionsOnlyError, warn
from locant.files import as_utf8, wide_encoding
from locant.formats.chronology import warn_of_coarse_times
from locant.formats.feed_setup import Setup
from locant.formats.recordings import Recording, is_recording, open_recording
from locant.sensors.catalogue import Catalogue
from locant.tables.printed import with_counts_as_stamps, without_list

POSITIONS_ONLY = (
    "the device sends positions but no ranges, and Locant tracks from ranges; on a DWM1001, "
    "connect to the tag itself, not to a listener or a gateway, and use les or lec, not lep"
)
NAME_THE_ANCHOR = (
    "have the board print the anchor and describe its line with --pattern, or save a file for "
    "each anchor, named by its id"
)
_PRINTING_BOARDS = set(BOARDS) - {"linktrack", "marvelmind"}
_BLOCK = 2**16
_OPENING = 2**15
_ROUNDS_TO_JUDGE = 2000
# Only a board's lines have these, which spares tables the search.
_MARKS = re.compile(
    rb"""\]=|DIST,|POS,|loc_data|mc |_NTF|Range: |AT\+|"(Block|links|range)\\?"|Distance|\+UUDF"""
    rb"|\d{13},\d+,\d+,\d+,|\x55[\0-\x08]|\xff\x47"
)
_HEX_DUMP = re.compile(rb"\s*(?:55|[fF]{2})(?:\s+[0-9A-Fa-f]{2}){20}")


class Capture(NamedTuple):
    name: str
    log: Measurements
    form: str
    clock: str
    """Where its times come from."""
    has_site: bool = False


def as_printed(data: bytes, name: str) -> bytes:
    """What the board sent, if it was saved as UTF-16, as a list of lines or in hexadecimal."""
    # Frames that are mostly zeros can look like UTF-16 without its mark.
    if wide_encoding(data) and not data.startswith((b"\x55\x01", b"\x55\0", b"\xff\x47")):
        data = as_utf8(data, name)
    if _HEX_DUMP.match(data) and not data.translate(None, b"0123456789abcdefABCDEF \t\r\n"):
        return bytes.fromhex(" ".join(re.findall(r"\b\w\w\b", data.decode())))
    return without_list(data)


def board_in(data: bytes) -> str | None:
    """The board whose lines or frames these are, if any."""
    opening = data[:_OPENING]
    for device in BOARDS if _MARKS.search(opening) else ():
        decoder = Decoder(Wire(device))
        reports = decoder.feed(opening, is_whole=True)
        # One false start in 256 passes a checksum, so a frame here and there proves nothing.
        is_framed = decoder.counts["unframed_bytes"] < 0.9 * len(opening)
        if is_framed and (any(r.measurements for r in reports) or decoder.counts["position_lines"]):
            return device
    return None


def read_capture(
    data: bytes, name: str, site: Site, wire: Wire, models: Catalogue, timed: bool = True
) -> Capture:
    """Decode what a board printed. If not `timed`, lines without a time need no rate."""
    pace, is_unnamed, device = _first_look(data, site, wire, models)
    if device in _PRINTING_BOARDS and not (pace.has_clock or wire.rate):
        stamped = with_counts_as_stamps(data, wire.time_unit, name)
        if stamped is not data:
            data, (pace, is_unnamed, device) = stamped, _first_look(stamped, site, wire, models)
    wire, clock = _timing(pace, wire, name, device, timed)
    unnamed = _lone_anchor(name, site) if is_unnamed else None
    saved = Saved(pace.has_clock, unnamed)
    feed = Feed(site, wire, models=models, saved=saved, needs_places=False)
    log = _log_of(feed, _chunks(data), name, site)
    if wire.rate is None and not pace.has_clock:
        warn_of_coarse_times(log, name, "state their rounds a second with --rate")
    return Capture(name, log, f"a capture ({feed.device})", clock)


def read_recording(
    recording: Recording, name: str, site: Site, stated: Mapping[str, Any], models: Catalogue
) -> Capture:
    """The fields of `Wire` that are `stated` overrule the recorded ones."""
    setup = recording.setup.overruled(site, stated)
    feed = Feed(setup.site, setup.wire, setup.window, models=models, needs_places=False)
    log = _log_of(feed, recording, name, setup.site)
    form = f"a recording of `locant live` ({feed.device})"
    return Capture(
        name,
        log,
        form,
        "as it was live: the lines' own, or else their arrival",
        bool(setup.site.ids),
    )


def recorded_setup(path: Path) -> Setup:
    """The setup that a recording keeps; for any other file, the defaults."""
    return open_recording(path).setup if is_recording(path) else Setup()


def why_no_ranges(feed: Feed, site: Site) -> str:
    if feed.unknown_anchors and not site.ids:
        return (
            "the anchors' places are unknown, because the device does not state them; give --site"
        )
    if feed.counts["position_lines"] and not feed.unknown_anchors:
        return POSITIONS_ONLY
    cures = [NAME_THE_ANCHOR] * bool(feed.counts["unnamed_ranges"])
    if feed.is_garbled and not feed.device:
        cures.append("the bytes are no text, so check the baud rate")
    elif feed.counts["unreadable_lines"] and not (feed.has_ranges or feed.unknown_anchors):
        cures.append(f"describe the lines with --pattern, or see --device: {', '.join(DEVICES)}")
    return "; ".join(["no usable measurement was found", *feed.warnings(), *cures])


def _first_look(
    data: bytes, site: Site, wire: Wire, models: Catalogue
) -> tuple[Pace, bool, str | None]:
    """The pace of the first rounds, whether none of them names a sensor, and the board."""
    decoder = Decoder(wire, conventions=conventions_for(wire, site, models))
    reports: list[Round] = []
    for chunk in _chunks(data):
        reports += decoder.feed(chunk.data, chunk.kind == "message")
        if len(reports) >= _ROUNDS_TO_JUDGE:
            break
    sensors = {each.sensor for report in reports for each in report.measurements}
    return pace_of(reports, decoder.device, decoder.seconds), sensors == {""}, decoder.device


def _timing(pace: Pace, wire: Wire, name: str, device: str | None, timed: bool) -> tuple[Wire, str]:
    """The wire with the rate that holds, if any, and the words for its clock."""
    if pace.has_clock:
        return replace(wire, rate=None), "the board's own" + ", set by the stamps" * pace.has_stamps
    if wire.rate is not None:
        return wire, f"none; {wire.rate:g} rounds a second, as stated"
    if pace.has_stamps:
        return wire, "the stamps before the lines"
    if pace.rounds <= 1 or not timed:
        return replace(wire, rate=1.0), "none"
    if pace.usual_rate is None:
        raise MissingOptionError(
            f"{name}: the lines have no time; state their rounds a second with --rate HZ", rate=None
        )
    warn(
        f"{name} has no clock, so it is taken as {pace.usual_rate:g} rounds a second, as the "
        f"maker's firmware for {device} has it; state --rate if it differs"
    )
    return replace(
        wire, rate=pace.usual_rate
    ), f"none; {pace.usual_rate:g} rounds a second, assumed"


def _lone_anchor(name: str, site: Site) -> str | None:
    """The anchor of lines that name none: the file's name if the site has it, or its only one."""
    if site.find([stem := Path(name).name.partition(".")[0]])[0] >= 0:
        return stem
    return UNNAMED_ANCHOR if not site.ids else site.ids[0] if len(site.ids) == 1 else None


def _log_of(feed: Feed, chunks: Iterable[Chunk], name: str, site: Site) -> Measurements:
    parts = [as_measurements(readings) for readings in _in_blocks(feed, chunks) if readings]
    if not parts:
        cause = why_no_ranges(feed, site)
        raise (PositionsOnlyError if cause == POSITIONS_ONLY else InputError)(f"{name}: {cause}")
    for message in feed.warnings():
        warn(f"{name}: {message}")
    return Measurements.concatenate(parts)


def _chunks(data: bytes) -> Iterator[Chunk]:
    for start in range(0, len(data), _BLOCK):
        yield Chunk(0.0, "", 0, "bytes", data[start : start + _BLOCK])
    yield Chunk(0.0, "", 0, "message")


def _in_blocks(feed: Feed, chunks: Iterable[Chunk]) -> Iterator[list[Reading]]:
    """As columns, a long capture takes a tenth of the memory."""
    block: list[Reading] = []
    for chunk in chunks:
        block += feed.take(chunk)
        if len(block) > _BLOCK:
            yield block
            block = []
    yield block + feed.finish()
