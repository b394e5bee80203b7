"""Logs of light gates that list breaks instead of states, as tables of edges."""

import numpy as np
import polars as pl

from locant.data.arrays import Floats
from locant.data.site import Site
from locant.errors import InputError
from locant.tables.headers import is_row_counter
from locant.tables.links import name_link_columns
from locant.tables.meanings import LINK, NATIVE, sensor_headed
from locant.tables.table import Table, read_table

_STARTS = ("start", "start time", "time", "from", "on", "blocked at")
_ENDS = ("end", "end time", "stop", "to", "off", "cleared at")
_DURATIONS = ("duration", "time in gate", "pulse width", "blocked for")
_COUNTERS = ("run", "trial", "lap", "pass", "count", "number", "date")


def with_link_states(table: Table, site: Site) -> Table:
    """The table itself, unless it lists the site's links' breaks: by interval, or by time alone."""
    if not site.links or not table.has_header:
        return table
    name_link_columns(table, site)
    has_time = table.find("time", "date") is not None
    if not has_time and (columns := _columns_of_times(table, site)):
        times = {column: table.times(column) for column in columns}
        for column, own in times.items():
            table.report(column, table.unreadable(column, own), "cell")
        return _edges(table, [(site.ids[columns[c]], own, 1) for c, own in times.items()])
    link = table.find("link") if site.anchors else table.find("link", "sensor", "id")
    if link is None or table.find(LINK, NATIVE) is not None:
        return table
    if (start := table.find(*_STARTS)) is not None:
        end, duration = table.find(*_ENDS), table.find(*_DURATIONS)
        if (other := duration if end is None else end) is not None:
            starts, ends = (table.require_complete(c, table.times(c)) for c in (start, other))
            ends = starts + ends if end is None else ends
            if (backwards := ends <= starts).any():
                raise InputError(
                    f"{table.where(int(np.argmax(backwards)))}: this break ends before it starts"
                )
            names = list(table.labels(link))
            return _edges(table, [(names, starts, 1), (names, ends, 0)])
    # Any other column might hold the states, under a heading that is not known.
    known = {link, table.find("time"), table.find("tag")}
    if has_time and all(
        column in known or _is_aside(table, column) for column in range(len(table.headings))
    ):
        table.add(LINK, pl.repeat(1, len(table), eager=True))
    return table


def _columns_of_times(table: Table, site: Site) -> dict[int, int]:
    """Each link's column, if they hold the times at which it was broken rather than states."""
    links = {c: sensor_headed(heading, site) for c, heading in enumerate(table.headings)}
    links = {column: link for column, link in links.items() if link >= len(site.anchors)}
    values = np.concatenate([[], *(table.flags(column) for column in links)])
    are_states = np.isin(values, (0, 1)).sum() > np.isfinite(values).sum() / 2
    return {} if are_states or site.anchors else links


def _is_aside(table: Table, column: int) -> bool:
    heading = table.headings[column]
    return heading.key in _COUNTERS or is_row_counter(heading) or not table.is_filled(column)


def _edges(table: Table, parts: list[tuple[str | list[str], Floats, int]]) -> Table:
    """A table of edges, from each part's links, times and state. An empty cell is no edge."""
    frames = (
        pl.DataFrame({"time [s]": times, "link": links, LINK: state}).drop_nans()
        for links, times, state in parts
    )
    return read_table(pl.concat(frames).sort("time [s]"), name=table.name)
