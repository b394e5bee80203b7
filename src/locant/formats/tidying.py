"""A sheet as a table of measurements: a row for each, and its columns' meanings."""

from dataclasses import replace

import numpy as np
import polars as pl

from locant.data.site import Site
from locant.formats.dialects import dialect_of
from locant.formats.link_tables import with_link_states
from locant.formats.sensor_names import renumber
from locant.sensors.catalogue import Catalogue
from locant.tables import groups, meanings
from locant.tables.columns import parse_names
from locant.tables.sheet import Sheet
from locant.tables.table import ReadOptions, Table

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
    renumber(table, site)
    return with_link_states(table, site)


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
