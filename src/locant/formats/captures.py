"""Logs that are what a device printed: saved from a terminal, or recorded by `locant live`."""

import codecs
import io
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.devices.chunks import Chunk
from locant.devices.decoding import DEVICES, POSITIONS_ONLY, USUAL_RATES, Decoder, Wire
from locant.devices.feed import Feed, Reading, as_measurements
from locant.errors import InputError, warn
from locant.files import as_utf8, read_bytes
from locant.formats.feed_setup import WIRE_OPTIONS, Setup
from locant.formats.recordings import (
    SIGNATURE,
    Recording,
    is_recording,
    open_recording,
    opening_of,
)

_BLOCK = 2**16
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)  # as PowerShell saves a program's output


def is_capture(path: Path) -> bool:
    """Whether a file is for the decoders, and not for the table reader."""
    opening = _opening(path)
    if opening.startswith(SIGNATURE):
        return True
    if opening.startswith(_UTF16):
        opening = opening.decode("utf-16", errors="replace").encode()
    # Only a board's lines have these, which spares tables the search.
    marks = (b"]=", b"DIST,", b"POS,", b"loc_data", b"mc ", b"_NTF", b"Range: ", b"AT+", b'{"')
    if not any(mark in opening for mark in marks):
        return False
    for device in USUAL_RATES:
        decoder = Decoder(Wire(device))
        if decoder.feed(opening + b"\n") or decoder.counts["position_lines"]:
            return True
    # JSON lines with a range each are a table.
    return b'"ranges"' in opening and bool(Decoder(Wire("json")).feed(opening + b"\n"))


def read_capture(path: Path, site: Site, options: Mapping[str, Any]) -> Measurements:
    """The fields of `Wire` among the `options` overrule those that a recording holds."""
    stated = {name: value for name, value in options.items() if name in WIRE_OPTIONS}
    data = None if is_recording(path) else read_bytes(path)
    chunks: Iterable[Chunk]
    if data is None or data.startswith(SIGNATURE):
        chunks = open_recording(path) if data is None else Recording(io.BytesIO(data), str(path))
        setup = chunks.setup.overruled(site, stated)
        feed = Feed(setup.site, setup.wire, setup.window)
    else:
        chunks = _chunks(as_utf8(data, str(path)) if data.startswith(_UTF16) else data)
        feed = Feed(site, Wire(**stated), rates=USUAL_RATES)
    parts = [as_measurements(readings) for readings in _in_blocks(feed, chunks) if readings]
    if not parts:
        raise InputError(f"{path}: {why_no_ranges(feed, site)}")
    if feed.assumed_rate:
        warn(
            f"{path} has no clock, so it is taken as {feed.assumed_rate:g} rounds a second, as is "
            f"usual for {feed.device}; state --rate if it differs"
        )
    for message in feed.warnings():
        warn(f"{path}: {message}")
    return Measurements.concatenate(parts)


def recorded_setup(path: Path) -> Setup:
    """That of a recording; for any other file, the defaults."""
    return open_recording(path).setup if is_recording(path) else Setup()


def why_no_ranges(feed: Feed, site: Site) -> str:
    if feed.unknown_anchors and not site.anchors:
        return (
            "the anchors' places are unknown, because the device does not state them; give --site"
        )
    if feed.counts["position_lines"] and not feed.unknown_anchors:
        return POSITIONS_ONLY
    cure = f"check the baud rate, and --device, which is one of {', '.join(DEVICES)}"
    return "; ".join(["no usable range was found", *feed.warnings(), *[cure] * (not feed.device)])


def _opening(path: Path) -> bytes:
    if str(path) != "-":
        return opening_of(path)
    peek = getattr(sys.stdin.buffer, "peek", None)
    return bytes(peek(_BLOCK)) if peek else b""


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
