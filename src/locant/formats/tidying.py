"""A sheet as a table of measurements: a row for each, with its columns' meanings and a time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from locant.data.arrays import Floats
from locant.data.site import Site
from locant.errors import InputError, MissingOptionError, some_of, warn
from locant.formats.chronology import seconds_and_fraction
from locant.formats.dialects import dialect_of
from locant.formats.link_tables import with_link_states
from locant.sensors.catalogue import Catalogue
from locant.tables import groups, meanings
from locant.tables.columns import parse_names
from locant.tables.headers import KNOWN_KEYS, SYNONYMS
from locant.tables.sheet import Sheet
from locant.tables.stamps import refuse_rounded
from locant.tables.table import ReadOptions, Table
from locant.tables.topics import TopicPattern

COUNTED_TIME = "time [s]"
"""The heading of the times that a table without any is given."""
UNKNOWN_PLACE = 99999.0
"""What drivers write for a coordinate that they do not know."""


def tidied(
    sheet: Sheet,
    name: str,
    site: Site,
    options: ReadOptions,
    models: Catalogue,
    time: int | None = None,
) -> Table:
    """`time` is the column of the times, if the format settles that."""
    table = _long_table(sheet, name, site, options)
    if time is not None:
        table.imply(time, "time")
    dialect = dialect_of(table.written)
    if dialect:
        dialect.name_columns(table)
    meanings.name_nested_columns(table, models)
    for mend in dialect.mends if dialect else ():
        mend(table, site)
    if any(text.endswith(f".{meanings.SLOT}") for text in table.written):
        _drop_empty_items(table, models)
        _drop_message_numbers(table)
    drop_needless_places(table, site)
    _renumber(table, site)
    return with_link_states(table, site)


def name_anchor_by_file(table: Table, site: Site) -> None:
    """A file of one anchor's values may bear its name, in a ROS header or as its own."""
    if table.find("sensor", "link", "id", "sensor_x") is not None or table.find("range") is None:
        return
    frame, stem = table.find("header.frame_id"), Path(table.name).name.partition(".")[0]
    if site.find([stem])[0] >= 0 and len(table.headings[table.require("range")].key) > 1:
        table.add("anchor", pl.repeat(stem, len(table), eager=True))
    elif frame is not None and table.is_filled(frame):
        table.imply(frame, "anchor")


def name_by_topic(table: Table, pattern: TopicPattern) -> None:
    """Keep the rows of a dump of MQTT whose topic matches, with the names that it gives."""
    topics = table.labels(table.require("topic"))
    names = [pattern.names(topic) for topic in topics.names]
    if all(each is None for each in names):
        raise InputError(f"{table.name}: --topic matches none, such as {topics.names[-1]!r}")
    for role in next(each for each in names if each is not None):
        cells = pl.Series([each and each[role] for each in names], dtype=pl.String)
        if (column := table.find(role)) is not None:
            table.hide(column)
        table.imply(table.add(f"{role} in the topic", cells.gather(topics.codes)), role)
    table.retain(np.array([each is not None for each in names])[topics.codes])


def doubt_the_anchor(table: Table, site: Site, models: Catalogue) -> None:
    """If no column is headed as the sensor's, but one holds the site's ids, ask whether it is."""

    def holds_ids(column: int) -> bool:
        ids = head.labels(column).distinct() if head.holds_single_values(column) else ()
        return 2 * sum(index >= 0 for index in site.find(ids)) > len(ids) > 0

    if not site.ids or table.was_named("sensor") or table.find("sensor_x") is not None:
        return
    values, sensor = meanings.value_columns(table, models), table.find("sensor", "link", "id")
    head, used = table.head(1000), {*values.values(), table.find("tag")}
    is_wide = all(len(table.headings[column].key) == 1 for column in values.values())
    if is_wide or (sensor is not None and holds_ids(sensor)):
        return
    for column, heading in enumerate(table.headings[:50]):
        if column not in used and heading.key not in ("", *SYNONYMS["time"]) and holds_ids(column):
            raise MissingOptionError(
                f"{table.name} has no column 'anchor' with the site's ids, but {heading.text!r} "
                f"holds them; pass {table.advice(anchor=heading.text)}",
                columns=table.with_columns(anchor=heading.text),
            )


def doubt_an_array(table: Table, site: Site) -> None:
    """In a table without values or the site's ids, numbered columns may be the ranges."""
    is_wide = any(meanings.sensor_headed(each, site) >= 0 for each in table.headings)
    is_open = site.ids and not is_wide and table.options.columns is None
    if is_open and (name := groups.longest_array(table.written)):
        raise MissingOptionError(
            f"{table.name} has no column 'range'; if {name!r} is an array of ranges whose "
            f"index is the anchor, pass {table.advice(range=name)}",
            columns=table.with_columns(range=name),
        )


def supply_time(table: Table, rate: float | None, timed: bool) -> str:
    """Give a table without a running clock its stamps, or count its rounds. Says what it goes by.

    Unless `timed`, no rate is needed.
    """
    if seconds_and_fraction(table):
        return ""
    if (column := table.find("time", "date")) is not None:
        if not _is_constant(table, column):
            return ""
        refuse_rounded(table.text(column), table.where(0))
    stamps = table.stamps()
    if stamps is not None and rate is None:
        times, clock = stamps, "the stamps before the lines"
    else:
        rounds = _rounds(table)
        if column is not None and rounds.max() < 2:
            return ""
        if rate is None and timed and (rounds.any() or not _is_plain(table)):
            raise _untimed(table, column)
        times = rounds / (rate or 1.0)
        clock = f"none; {rate:g} rounds a second, as stated" if rate else "none"
    while (column := table.find("time", "date")) is not None:
        table.hide(column)
    table.add(COUNTED_TIME, pl.Series(times))
    return clock


def _long_table(sheet: Sheet, name: str, site: Site, options: ReadOptions) -> Table:
    in_order, renamed = parse_names(options.columns)
    if sheet.header:  # PlotJuggler writes a path with slashes
        paths = [
            text[1:].replace("/", ".") if text[:1] == "/" and text not in renamed.values() else text
            for text in sheet.header
        ]
        sheet = sheet._replace(header=paths)
    if not in_order:
        sheet = groups.with_lists_spread(sheet, renamed.values())
    header = sheet.header or []
    if in_order and (groups.goes_on(in_order) or groups.find_groups(in_order)):
        names = groups.continued(in_order, sheet.cells.width)
        if groups.goes_on(in_order) or len(names) <= sheet.cells.width:
            sheet = sheet._replace(header=(names + ["_"] * sheet.cells.width)[: sheet.cells.width])
            return Table(name, groups.stacked(sheet), replace(options, columns=None))
    found = None if in_order else groups.find_groups(header, renamed.values())
    if found:
        grouped = [text for column, text in enumerate(header) if column not in found.shared]
        # The user or the site may take such columns one by one.
        if not set(grouped) & {*renamed.values(), *site.ids}:
            sheet = groups.stacked(sheet, renamed.values())
    return Table(name, sheet, options)


def _drop_empty_items(table: Table, models: Catalogue) -> None:
    """Arrays have a fixed length, and a distance of 0 fills the places that are not in use."""
    is_used = np.zeros(len(table), bool)
    for kind, column in (values := meanings.value_columns(table, models)).items():
        is_filler = kind in models and models[kind].is_distance and table.numbers(column) == 0
        is_used |= table.cells(column).is_not_null().to_numpy() & ~np.asarray(is_filler)
    if values:
        table.retain(is_used)


def _drop_message_numbers(table: Table) -> None:
    """An `id` that is new in every message is no tag."""
    tag = table.find("tag")
    if (
        tag is not None
        and meanings.leaf_key(table.written[tag]) == "id"
        and not table.was_named("tag")
    ):
        messages = table.lines.n_unique()
        if messages > 10 and table.cells(tag).n_unique() > 0.9 * messages:
            table.hide(tag)


def drop_needless_places(table: Table, site: Site) -> None:
    """Of those that a message states: the site overrules them, and placeholders are none."""
    found = (table.find(f"sensor_{axis}") for axis in "xyz")
    columns = [each for each in found if each is not None and "." in table.written[each]]
    if not columns or table.was_named("sensor_x") or (sensor := table.find("sensor", "id")) is None:
        return
    places, names = np.column_stack([table.numbers(c) for c in columns]), table.labels(sensor)
    is_needless = (np.array(site.find(names.names)) >= 0)[names.codes]
    is_needless |= ~(np.abs(places) < UNKNOWN_PLACE).all(axis=1)
    stated = places[~is_needless]
    are_alike = (stated == stated[:1]).all() and len(names[~is_needless].distinct()) != 1
    for column, values in zip(columns, places.T, strict=True):
        if are_alike:
            table.hide(column)
        else:
            table.put(column, pl.Series(np.where(is_needless, np.nan, values)))


def _renumber(table: Table, site: Site) -> None:
    """Boards count their anchors from 0 and people from 1, and a manual calls slot 0 `A0`."""
    sensor = table.find("sensor", "link", "id")
    if sensor is None:
        numbers = {c: meanings.spellings(h)[-1] for c, h in enumerate(table.headings)}
        numbers = {column: text for column, text in numbers.items() if text.isdecimal()}
        ids = _shifted(list(numbers.values()), table, site, False)
        for column, text in numbers.items() if ids else ():
            table.choose(column, ids[text])
        return
    is_slot = table.written[sensor].endswith(f".{meanings.SLOT}")
    if is_slot or (site.ids and all(map(str.isdecimal, site.ids))):
        names = table.text(sensor).drop_nulls().unique().to_list()
        ids = _shifted(names, table, site, is_slot)
        if is_slot and not ids:
            found = {name: meanings.sensor_numbered(name, site) for name in names}
            ids = {name: site.ids[index] for name, index in found.items() if index >= 0}
        if ids:
            table.put(sensor, table.text(sensor).replace(ids))


def _shifted(names: Sequence[str], table: Table, site: Site, may_lack: bool) -> dict[str, str]:
    """The site's id for each name, if these are its numbers but for counting from 0 or from 1."""
    is_numbers = all(name.isdecimal() and len(name) < 6 for name in names)
    if not is_numbers or len(names) < 3 or not (may_lack or len(names) == len(site.ids)):
        return {}
    if min(meanings.sensor_numbered(name, site) for name in names) >= 0:
        return {}
    first = min(map(int, names))
    found = [
        meanings.sensor_numbered(str(int(name) + (-1 if first else 1)), site) for name in names
    ]
    if first > 1 or min(found) < 0:
        return {}
    warn(
        f"{table.name} numbers its anchors from {first} and the site from {1 - first}, so its "
        f"{first} is taken as the site's {1 - first}, and so on"
    )
    return {name: site.ids[index] for name, index in zip(names, found, strict=True)}


def _is_constant(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return table.holds_single_values(column) and (cells[0] == cells[-1] and cells.n_unique() == 1)


def _is_plain(table: Table) -> bool:
    """Whether every heading is understood, so that none can be a time by another name."""
    is_one_wide_row = len(table) == 1 and table.find("sensor", "link", "id") is None
    return is_one_wide_row or all(heading.key in KNOWN_KEYS for heading in table.headings)


def _rounds(table: Table) -> Floats:
    """Each row's round among those of its tag. A round lasts until a sensor comes again."""
    roles = (("tag",), ("sensor", "link", "id"), ("reference",))
    tags, sensors, references = (
        [0] * len(table) if column is None else table.labels(column).codes.tolist()
        for column in (table.find(*each) for each in roles)
    )
    is_listed = any(text.endswith(f".{meanings.SLOT}") for text in table.written)
    rounds = np.empty(len(table))
    states: dict[int, tuple[int, set[tuple[int, int]], int]] = {}
    for row, (tag, line, *sensor) in enumerate(
        zip(tags, table.lines, sensors, references, strict=True)
    ):
        count, heard, last = states.get(tag) or (0, set(), line)
        if (key := (sensor[0], sensor[1])) in heard or (is_listed and line != last):
            count, heard = count + 1, set()
        heard.add(key)
        states[tag], rounds[row] = (count, heard, line), count
    return rounds


def _untimed(table: Table, column: int | None) -> InputError:
    cure = "state its rounds a second with --rate HZ"
    if column is not None:
        problem = f"{table.name}: the time is {table.cells(column)[0]} in every row"
        return MissingOptionError(f"{problem}; {cure}", rate=None)
    present = some_of((heading.text for heading in table.headings), 12)
    return MissingOptionError(
        f"{table.name} has no column 'time', only {present}; {cure}, or pass --columns time=NAME",
        rate=None,
    )
