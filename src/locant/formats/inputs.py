"""The one way in for measurements: it finds out what a source is, and reads it as that."""

import io
import re
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from locant import files
from locant.data.site import Site
from locant.devices.arrivals import speed_of
from locant.devices.wire import Wire
from locant.errors import InputError, MissingOptionError, PositionsOnlyError, warn
from locant.formats.bags import bag_tables, is_bag
from locant.formats.captures import Capture, as_printed, board_in, read_capture, read_recording
from locant.formats.logged_lines import lines_in
from locant.formats.pose_tables import holds_positions
from locant.formats.recordings import SIGNATURE, Recording, is_recording, open_recording
from locant.formats.sensor_names import (
    doubt_an_array,
    doubt_the_anchor,
    name_anchor_by_file,
    name_by_topic,
    name_listener,
)
from locant.formats.tidying import tidied
from locant.formats.untimed import supply_time
from locant.sensors.catalogue import Catalogue, catalogue
from locant.tables import meanings
from locant.tables.cells import is_binary_table, sheet_of_bytes, sheet_of_object
from locant.tables.guessed_columns import guess_columns
from locant.tables.guessed_patterns import guess_pattern
from locant.tables.headers import KNOWN_KEYS, parse_heading
from locant.tables.json_text import is_json
from locant.tables.patterns import Pattern
from locant.tables.printed import sample_lines, sheet_of_pattern, without_list
from locant.tables.sheet import Sheet
from locant.tables.table import ReadOptions, Table, Tabular
from locant.tables.topics import TopicPattern

_SAMPLE_ROWS = 300
_DECIMAL = re.compile(r"\d+\.\d*[1-9]\d*")

SHORTEST_GAP = 1e-4
"""Seconds between two radio pulses of a tag, which a float can tell even of a Unix time."""


@dataclass(frozen=True)
class LogOptions(ReadOptions):
    """What a log may not say about itself."""

    device: str | None = None
    rate: float | None = None
    pattern: str | Sequence[str] | None = None
    topic: str | Sequence[str] | None = None
    signal_speed: float | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        Wire(**self.of_wire)

    @property
    def topics(self) -> list[TopicPattern]:
        texts = [self.topic] if isinstance(self.topic, str) else self.topic or ()
        return [TopicPattern(text) for text in texts]

    @property
    def of_wire(self) -> dict[str, Any]:
        """The options that are stated, as fields of `Wire`."""
        names = ("device", "rate", "columns", "time_unit", "length_unit", "pattern", "signal_speed")
        stated = {name: getattr(self, name) for name in names}
        stated["topic"] = next((each.text for each in self.topics), None)
        return {name: value for name, value in stated.items() if value is not None}


class Tabled(NamedTuple):
    table: Table
    clock: str = ""
    """Where its times come from, if not from a column of its own."""


class Opener:
    """Reads sources for one purpose."""

    def __init__(
        self,
        options: LogOptions,
        site: Site | None = None,
        models: Catalogue | None = None,
        *,
        timed: bool = True,
        of_tags: bool = True,
    ) -> None:
        """Unless `timed`, a source needs no clock. Unless `of_tags`, it may hold anything."""
        self._options, self._site, self._models = options, site or Site(), models or catalogue()
        self._timed, self._of_tags = timed, of_tags

    def parts(self, source: Tabular, name: str = "the log") -> Iterator[Tabled | Capture]:
        """A bag has a part for each topic. `name` stands for a source that is no file."""
        if not files.is_path(source):
            sheet = sheet_of_object(source, name)
            if (
                isinstance(source, np.ndarray | list)
                and not sheet.header
                and sheet.cells.width == 3
            ):
                sheet = sheet._replace(header=["time", "anchor", "range"])
            yield self._tabled(sheet, name, self._options)
        elif is_bag(source):
            tables = bag_tables(
                source, self._site, self._options, self._options.topics, self._models
            )
            yield from (self._capture_in(table) or Tabled(table, clock) for table, clock in tables)
        elif is_recording(Path(source)):
            yield self._recording(open_recording(Path(source)), str(source))
        else:
            yield self._file(files.read_bytes(source), str(source))

    def tables(self, sources: Tabular | Sequence[Tabular], name: str = "the log") -> list[Table]:
        """The parts of one source or of a list of files, with captures as tables too."""
        is_list = isinstance(sources, list | tuple) and all(map(files.is_path, sources)) and sources
        parts = (
            part for each in (sources if is_list else [sources]) for part in self.parts(each, name)
        )
        return [part.table if isinstance(part, Tabled) else _as_table(part) for part in parts]

    def _file(self, data: bytes, name: str) -> Tabled | Capture:
        options = self._options
        if data.startswith(SIGNATURE):
            return self._recording(Recording(io.BytesIO(data), name), name)
        if is_binary_table(data):
            return self._tabled(sheet_of_bytes(data, name, None, options.sheet), name, options)
        files.refuse_foreign(data, name)
        if data.startswith((b"NRRD", b"ObjectType = Image")):
            raise PositionsOnlyError(
                f"{name} is a sequence of images or tool poses, and holds no ranges; `locant "
                "pivot` reads its poses"
            )
        if not options.pattern and self._is_capture(printed := as_printed(data, name)):
            return self._capture(printed, name, options)
        data = without_list(files.as_utf8(data, name, options.encoding))
        return (
            self._by_pattern(data, name, options.pattern)
            if options.pattern
            else self._text(data, name)
        )

    def _text(self, text: bytes, name: str) -> Tabled | Capture:
        """Of no board: a table if it has a heading that Locant knows, else perhaps worded lines."""
        options = self._options
        try:
            sheet = sheet_of_bytes(text, name, "utf-8", None, options.columns)
        except InputError:
            if by_wording := self._by_wording(text, name):
                return by_wording
            if options.rate:  # the decoders pass over any number of stray lines
                return self._capture(text, name, options)
            raise
        keys = {parse_heading(heading).key for heading in sheet.header or ()}
        # A line such as `Anchor A1 distance 3.2` can pass for a header.
        is_headed = keys & KNOWN_KEYS and not any(map(_DECIMAL.fullmatch, sheet.header or ()))
        if not is_headed and (by_wording := self._by_wording(text, name)):
            return by_wording
        is_bare = sheet.cells.width <= 4 and not (sheet.header or options.columns)
        if options.rate and is_bare and not self._as_wide(sheet):  # as a feed's rows are read
            return self._capture(text, name, options)
        return self._tabled(sheet, name, options)

    def _is_capture(self, data: bytes) -> bool:
        options = self._options
        if options.device or (options.topic and not is_json(data)):
            return True
        board = board_in(data)
        # Some boards print CSV or JSON, and whoever names its columns reads it as a table.
        is_plain = is_json(data) or (board == "marvelmind" and data.isascii())
        return board is not None and not (is_plain and options.columns)

    def _recording(self, recording: Recording, name: str) -> Capture:
        return read_recording(recording, name, self._site, self._options.of_wire, self._models)

    def _capture(self, data: bytes, name: str, options: LogOptions) -> Capture:
        return read_capture(
            data, name, self._site, Wire(**options.of_wire), self._models, self._timed
        )

    def _by_pattern(self, text: bytes, name: str, pattern: str | Sequence[str]) -> Tabled | Capture:
        sheet = sheet_of_pattern(text, name, Pattern(pattern))
        options = self._options
        if options.columns is None:  # the user chose these names, so a spare kind counts too
            options = replace(options, columns=sheet.header)
        return self._tabled(sheet, name, options)

    def _by_wording(self, text: bytes, name: str) -> Tabled | Capture | None:
        """Lines that label their own fields are read. For others, a pattern is offered."""
        lines = [line.body if line.is_marked else line.text for line in sample_lines(text)]
        is_open = self._options.columns is None and not is_json("\n".join(lines).encode())
        if not is_open or not (wording := guess_pattern(lines, self._site)):
            return None
        option = f"--pattern {shlex.quote(wording.pattern)}"
        if not wording.is_labelled:
            raise MissingOptionError(
                f"{name} holds lines of no board that Locant knows; if this names their fields "
                f"rightly, pass {option}",
                pattern=wording.pattern,
            )
        warn(f"{name} holds lines of no board that Locant knows, and was read as with {option}")
        return self._by_pattern(text, name, wording.pattern)

    def _tabled(self, sheet: Sheet, name: str, options: LogOptions) -> Tabled | Capture:
        if not sheet.header and options.columns is None and sheet.cells.height and self._of_tags:
            sheet = self._headed(sheet, name)
        table = tidied(sheet, name, self._site, options, self._models)
        for topic in options.topics[:1]:
            name_by_topic(table, topic)
        if capture := self._capture_in(table):
            return capture
        if self._of_tags and not meanings.has_kinds(table, self._models):
            self._refuse_positions(table)
            doubt_an_array(table, self._site)
        if not table.has_header:
            return Tabled(table)
        name_anchor_by_file(table, self._site)
        if self._of_tags:
            name_listener(table, self._site, self._models)
            doubt_the_anchor(table, self._site, self._models)
        return Tabled(
            table, supply_time(table, options.rate, self._timed, self._longest_pulse(table))
        )

    def _longest_pulse(self, table: Table) -> float:
        """Seconds over which a pulse can arrive at the site's anchors; 0 for other tables."""
        if not (self._of_tags and self._site.anchors):
            return 0.0
        if list(meanings.value_columns(table, self._models)) != [meanings.ARRIVAL]:
            return 0.0
        extent = np.linalg.norm(np.ptp(self._site.positions, axis=0))
        return max(2 * float(extent) / speed_of(self._options.signal_speed), SHORTEST_GAP)

    def _capture_in(self, table: Table) -> Capture | None:
        if meanings.has_kinds(table, self._models) or not (lines := lines_in(table)):
            return None
        options = replace(self._options, columns=None, time_unit=None, topic=None)
        return self._capture(lines, table.name, options)

    def _headed(self, sheet: Sheet, name: str) -> Sheet:
        """Give headings to a sheet in which no header was found."""
        columns = _sample(sheet)
        header = [each[0] for each in columns]
        if sorted(self._site.find(header)) == list(range(len(self._site.ids))):  # ids as numbers
            return sheet._replace(header=header, cells=sheet.cells[1:], lines=sheet.lines[1:])
        if self._options.rate and self._as_wide(sheet):
            warn(f"{name} has no header, so its columns are taken as the site's, in their order")
            return sheet._replace(header=list(self._site.ids))
        table = Table(name, sheet, self._options)
        if lines_in(table):
            return sheet
        self._refuse_positions(table)
        if names := guess_columns(columns, self._site):
            raise MissingOptionError(
                f"{name} has no header; name its {len(columns)} columns, with _ for one to ignore. "
                f"They look like --columns {shlex.quote(','.join(names))}",
                columns=",".join(names),
            )
        return sheet

    def _as_wide(self, sheet: Sheet) -> bool:
        """Whether a sheet without a header is just a column for each of the site's sensors."""
        columns, ids = _sample(sheet), list(self._site.ids)
        return bool(ids) and ids in (
            guess_columns([each[1:] for each in columns], self._site),
            [each[0] for each in columns if each],
        )

    def _refuse_positions(self, table: Table) -> None:
        is_wide = any(meanings.sensor_headed(each, self._site) >= 0 for each in table.headings)
        if not is_wide and (held := holds_positions(table)):
            raise PositionsOnlyError(f"{table.name} holds {held}")


def _sample(sheet: Sheet) -> list[list[str]]:
    cells = sheet.cells.head(_SAMPLE_ROWS).cast(pl.String, strict=False).fill_null("")
    return [column.to_list() for column in cells]


def _as_table(capture: Capture) -> Table:
    log = capture.log
    columns: dict[str, Any] = {
        "time [s]": log.time,
        "tag": list(log.tag),
        "anchor": list(log.sensor),
    }
    for code in np.unique(log.kind):
        columns[log.kind_names[code]] = np.where(log.kind == code, log.value, np.nan)
    return Table(capture.name, sheet_of_object(pl.DataFrame(columns), capture.name), ReadOptions())
