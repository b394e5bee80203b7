"""Which sensor a row belongs to, where a table has no column that plainly says so."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from locant.data.site import Site
from locant.errors import InputError, MissingOptionError, warn
from locant.sensors.catalogue import Catalogue
from locant.tables import groups, meanings
from locant.tables.headers import SYNONYMS
from locant.tables.table import Table
from locant.tables.topics import TopicPattern

LISTENERS = ("locator", "receiver", "gateway", "reader", "scanner", "hydrophone", "microphone")
"""Headings that stand for the anchor in some trades, and for other things in others."""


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


def renumber(table: Table, site: Site) -> None:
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


def name_listener(table: Table, site: Site, models: Catalogue) -> None:
    """One of `LISTENERS` is the anchor if no other column is, and the site does not deny it."""
    keys = [heading.key.removesuffix("id") for heading in table.headings]
    listeners = [column for column, key in enumerate(keys) if key in LISTENERS]
    if len(listeners) != 1 or table.find("sensor", "link", "id", "sensor_x") is not None:
        return
    has_values = meanings.has_kinds(table, models) or table.find(meanings.ARRIVAL) is not None
    if _holds_ids(table.head(1000), listeners[0], site) if site.ids else has_values:
        table.imply(listeners[0], "anchor")
        if table.find("tag") is None and (sender := table.find("transmitter")) is not None:
            table.imply(sender, "tag")


def doubt_the_anchor(table: Table, site: Site, models: Catalogue) -> None:
    """If no column is headed as the sensor's, but one holds the site's ids, ask whether it is."""
    if not site.ids or table.was_named("sensor") or table.find("sensor_x") is not None:
        return
    values, sensor = meanings.value_columns(table, models), table.find("sensor", "link", "id")
    head, used = table.head(1000), {*values.values(), table.find("tag")}
    is_wide = all(len(table.headings[column].key) == 1 for column in values.values())
    if is_wide or (sensor is not None and _holds_ids(head, sensor, site)):
        return
    for column, heading in enumerate(table.headings[:50]):
        is_free = column not in used and heading.key not in ("", *SYNONYMS["time"])
        if is_free and _holds_ids(head, column, site):
            raise MissingOptionError(
                f"{table.name} has no column 'anchor' with the site's ids, but {heading.text!r} "
                f"holds them; pass {table.advice(anchor=heading.text)}",
                columns=table.with_columns(anchor=heading.text),
            )


def _holds_ids(table: Table, column: int, site: Site) -> bool:
    ids = table.labels(column).distinct() if table.holds_single_values(column) else ()
    return 2 * sum(index >= 0 for index in site.find(ids)) > len(ids) > 0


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
