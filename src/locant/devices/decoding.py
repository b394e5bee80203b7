"""One stream's bytes to rounds, with the board recognised by its lines or its frames."""

import re
from collections import Counter
from collections.abc import Iterator

from locant.data.site import Site
from locant.devices import dwm1001, linktrack, marvelmind, sketches
from locant.devices.arrivals import speed_of
from locant.devices.dwm3001 import Dwm3001Decoder
from locant.devices.frames import FrameSplitter
from locant.devices.ftm import FtmDecoder
from locant.devices.lines import LineSplitter
from locant.devices.plain import (
    COMMONEST_ROWS,
    CsvDecoder,
    JsonDecoder,
    PatternDecoder,
    decode_lone_value,
)
from locant.devices.rounds import Aside, Decoded, LineDecoder, Round
from locant.devices.rows import Conventions
from locant.devices.trek import TrekDecoder
from locant.devices.ublox import UbloxDecoder
from locant.devices.wire import BOARDS, Wire
from locant.sensors.catalogue import Catalogue, catalogue
from locant.tables.columns import parse_names
from locant.tables.topics import TopicPattern
from locant.tables.wrapping import Line, Unwrapper

_PROTOCOLS = {"linktrack": linktrack.FRAMES, "marvelmind": marvelmind.FRAMES}
_ROUNDS_TO_BE_SURE = 3
_OF_WHOLE_LINES = ("csv", "marvelmind")
"""Their rows begin with a time of their own, which looks like a logger's stamp."""
_LINE_WITH_END = re.compile(rb"[^\r\n]*[\r\n]|[^\r\n]+")
_COUNTED = {None: "unreadable_lines", Aside.POSITION: "position_lines"}


def conventions_for(wire: Wire, site: Site, models: Catalogue) -> Conventions:
    renamed, speed = parse_names(wire.columns)[1], speed_of(wire.signal_speed)
    return Conventions(site, models, wire.time_unit, wire.length_unit, renamed, speed)


class Decoder:
    """The rounds depend on the bytes alone, not on how they are cut into chunks."""

    def __init__(
        self,
        wire: Wire | None = None,
        counts: Counter[str] | None = None,
        conventions: Conventions | None = None,
        sender: str = "",
    ) -> None:
        wire = wire or Wire()
        self._conventions = conventions or conventions_for(wire, Site(), catalogue())
        self.device = "pattern" if wire.pattern else wire.device
        """The one that was named, or else the one that has given the most rounds."""
        self.counts: Counter[str] = Counter() if counts is None else counts
        self.is_garbled = False
        """Whether the latest line that nothing understood was no text."""
        self.seconds = 0
        """Lines that the board prints once a second."""
        self._rounds: Counter[str] = Counter()
        self._faults: Counter[str] = Counter()
        """Its own share of the counts, which is void if the lines turn out to be frames."""
        self._lines, self._unwrap = LineSplitter(), Unwrapper()
        self._topic, self._sender = wire.topic and TopicPattern(wire.topic), sender
        self.names = (self._topic and self._topic.names(sender)) or {}
        """The tag and the sensor, as far as the sender's topic names them."""
        self._pattern = wire.pattern and PatternDecoder(wire.pattern, self._conventions)
        self._csv = CsvDecoder(self._conventions, parse_names(wire.columns)[0])
        decoders: dict[str, LineDecoder] = {
            "dwm1001": dwm1001.decode,
            "trek1000": TrekDecoder(),
            "dwm3001": Dwm3001Decoder(),
            "arduino-dw1000": sketches.ArduinoDecoder(),
            "makerfabs": sketches.decode_makerfabs,
            "mauwb": sketches.decode_mauwb,
            "esp32-ftm": FtmDecoder(),
            "u-blox": UbloxDecoder(self._conventions.site.angles),
            "marvelmind": marvelmind.decode_log_row,
            "json": JsonDecoder(self._conventions),
            "csv": self._csv,
        }
        wanted = [self.device] if self.device else list(decoders)
        if wire.columns and not self.device:  # the user's names go before any board's layout
            wanted.sort(key=lambda name: name in BOARDS)
        self._decoders = {name: decoders[name] for name in wanted if name in decoders}
        self._candidates = {
            name: FrameSplitter(protocol)
            for name, protocol in _PROTOCOLS.items()
            if self.device in (None, name)
        }
        self._frames = (
            None if self._decoders or self._pattern else self._candidates[self.device or ""]
        )

    def feed(self, data: bytes, is_whole: bool = False) -> list[Round]:
        """With `is_whole`, the data ends its last line or frame."""
        rounds: list[Round] = []
        at = 0
        # Line by line until it is clear whether this is text, so that the cuts cannot matter.
        while self._candidates and not self._frames and (piece := _LINE_WITH_END.match(data, at)):
            at = piece.end()
            rounds += self._first_frames(piece[0], False) or self._text(piece[0])
            if self._rounds.total() >= _ROUNDS_TO_BE_SURE:
                self._candidates = {}
        if is_whole and not self._frames:
            rounds += self._first_frames(b"", True)
        if self._frames:
            rounds += self._taken(self._frames.feed(data[at:], is_whole))
            if skipped := self._frames.take_skipped():
                self.counts["unframed_bytes"] += skipped
            return rounds
        return rounds + self._text(data[at:] + b"\n" * is_whole)

    def plain_rows(self, data: bytes, is_whole: bool) -> tuple[str, bytes] | None:
        """In place of `feed`, if the data is only the commonest rows: their kind and their text."""
        if self._candidates or self.names or self.device != "csv":
            return None
        kind = self._csv.plain_kind
        text = kind and self._lines.feed_if(data + b"\n" * is_whole, COMMONEST_ROWS)
        if not isinstance(text, bytes) or not kind:
            return None
        self._rounds["csv"] += text.count(b",") // 3
        return kind, text

    def interrupt(self) -> None:
        """The stream broke, so what follows does not continue the unfinished line.

        An unfinished frame needs no such care, as it will fail its check.
        """
        if not self._frames and self._lines.abandon():
            self.counts["damaged_lines"] += 1

    def _first_frames(self, data: bytes, is_last: bool) -> list[Round]:
        for name, splitter in self._candidates.items():
            decoded = splitter.feed(data, is_last)
            if any(each is not Aside.CHATTER for each in decoded):
                self.device, self._frames = name, splitter
                self.counts.subtract(self._faults)
                return self._taken(decoded)
        return []

    def _text(self, data: bytes) -> list[Round]:
        rounds: list[Round] = []
        for raw in () if self._frames else self._lines.feed(data):
            if raw is None:
                self._count("overlong_lines")
            elif text := raw.decode(errors="replace").strip(" \t\ufeff\0\x1a"):
                if not self.names and (quick := self._csv.quickly(text)):
                    self._note("csv")
                    rounds.append(quick)
                else:
                    rounds += [each for line in self._unwrap(text) for each in self._line(line)]
        return rounds

    def _line(self, line: Line) -> list[Round]:
        names = self.names
        if self._topic and not self._sender:  # as `mosquitto_sub -v` prints a message
            topic, _, payload = line.body.partition(" ")
            if (found := self._topic.names(topic)) is not None:
                names, line = found, Line(payload, payload, line.stamp, True)
        decoded, stamp = self._decode(line, names.get("sensor")) if line.body else ([], None)
        if decoded is None:
            self.is_garbled = "\ufffd" in line.text or not "".join(line.text.split()).isprintable()
        if stamp is None and not names:
            rounds = self._taken([decoded])
        else:
            rounds = [_completed(each, stamp, names) for each in self._taken([decoded])]
        if any(each.salvaged for each in rounds):
            self._count("damaged_lines")
        return rounds

    def _taken(self, results: list[Decoded]) -> list[Round]:
        rounds: list[Round] = []
        for decoded in results:
            if isinstance(decoded, Round):
                rounds.append(decoded)
            elif isinstance(decoded, list):
                rounds += decoded
            elif decoded in _COUNTED:
                self._count(_COUNTED[decoded])
            else:
                self.seconds += decoded is Aside.SECOND
        return rounds

    def _decode(self, line: Line, sensor: str | None) -> tuple[Decoded, float | None]:
        """What the line holds, and its stamp if that is no part of it."""
        if self._pattern:
            return self._pattern(line)
        if sensor and (lone := decode_lone_value(line.body, self._conventions, sensor)):
            return lone, line.stamp
        for device in self._in_order():
            is_whole = device in _OF_WHOLE_LINES and not line.is_marked
            decoded = self._decoders[device](line.text if is_whole else line.body)
            if decoded is not None:
                if not isinstance(decoded, Aside):
                    self._note(device)
                return decoded, None if is_whole else line.stamp
        return None, None

    def _in_order(self) -> Iterator[str]:
        """The decoders to try, the present one first."""
        if self.device:
            yield self.device
        # A scrap of a board's line can pass for a row of CSV, and its JSON for plain JSON.
        is_board = self.device in BOARDS and self._rounds[self.device] >= _ROUNDS_TO_BE_SURE
        yield from (d for d in self._decoders if d != self.device and (d in BOARDS or not is_board))

    def _count(self, fault: str) -> None:
        self.counts[fault] += 1
        self._faults[fault] += 1

    def _note(self, device: str) -> None:
        self._rounds[device] += 1
        if device != self.device:
            self.device = self._rounds.most_common(1)[0][0]


def _completed(report: Round, stamp: float | None, names: dict[str, str]) -> Round:
    """With what stood around the line. After a stamp, unknown words are a logger's, no damage."""
    if sensor := names.get("sensor"):
        named = tuple(each._replace(sensor=sensor) for each in report.measurements)
        report = report._replace(measurements=named, partial=True)
    salvaged = report.salvaged and stamp is None
    return report._replace(tag=names.get("tag", report.tag), stamp=stamp, salvaged=salvaged)
