"""Tags and anchors that a bag names only by its topics, as in `/uwb/n_1/n_5/distance`."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from locant.data.site import Site
from locant.errors import InputError, some_of, warn
from locant.sensors.catalogue import catalogue
from locant.tables.meanings import value_columns
from locant.tables.table import Table

_ANCHOR_WORD = re.compile(r"anchor|beacon|^an?_?\d", re.I)

Names = dict[str, str]
"""The `tag` and the `sensor` of a topic, as far as it has them."""


def name_by_topics(
    tables: dict[str, Table],
    alike: Sequence[str],
    stated: Mapping[str, Names],
    site: Site,
    bag: str,
) -> dict[str, Table]:
    """The tables of one type's topics, with columns for what their messages do not name.

    `alike` are all of the bag's topics of that type.
    """
    parts = {name: _varying_parts(name, alike) for name in tables}
    for table in tables.values():
        frame = table.find("header.frame_id")
        if not _has_sensor(table) and frame is not None and table.cells(frame).n_unique() > 1:
            table.imply(frame, "anchor")
    unnamed = [name for name, table in tables.items() if not _has_sensor(table)]
    names = _ends({name: tables[name] for name in unnamed}, parts, site)
    named = {name: table for name, table in tables.items() if name not in unnamed}
    if _share_a_sensor([table for table in named.values() if table.find("tag") is None]):
        names |= {
            name: {"tag": "/".join(parts[name]) or name.strip("/")}
            for name in named
            if named[name].find("tag") is None
        }
    names |= {name: names.get(name, {}) | stated[name] for name in tables if stated.get(name)}
    between = [n for n in unnamed if not stated.get(n) and _is_between_anchors(names[n], site)]
    if len(between) == len(tables):
        raise InputError(
            f"{bag}: both ends of {some_of(between)} are in the site; mark which part is which, "
            "as in --topic '/uwb/{tag}/{anchor}/range'"
        )
    if between:
        warn(f"{bag}: left out {some_of(between)}, which run between two anchors")
    kept = {name: table for name, table in tables.items() if name not in between}
    for name in _mirrored({name: kept[name] for name in unnamed if name in kept}, names):
        del kept[name]
    for name, table in kept.items():
        for role, text in names.get(name, {}).items():
            if (column := table.find(role)) is not None:
                table.hide(column)
            cells = pl.repeat(text, len(table), eager=True)
            table.imply(table.add(f"{role} in the topic", cells), role)
    return kept


def _has_sensor(table: Table) -> bool:
    """A table without one column of values has a column for each sensor, or printed lines."""
    return table.find("sensor", "link", "id") is not None or not value_columns(table, catalogue())


def _varying_parts(topic: str, alike: Sequence[str]) -> list[str]:
    """The parts of a name that tell it from others of its depth."""
    own = topic.strip("/").split("/")
    others = [parts for each in alike if len(parts := each.strip("/").split("/")) == len(own)]
    return [part for index, part in enumerate(own) if any(each[index] != part for each in others)]


def _ends(
    tables: Mapping[str, Table], parts: Mapping[str, list[str]], site: Site
) -> dict[str, Names]:
    """Without the site's word, the anchor is the end with fewer partners, or else the second."""
    partners = defaultdict(set)
    for own in (parts[name] for name in tables if len(parts[name]) == 2):
        partners[own[0]].add(own[1])
        partners[own[1]].add(own[0])
    frames = {name: _frame(table) for name, table in tables.items()}
    are_distinct = len(set(frames.values())) == len(frames)
    ends = {}
    for name in tables:
        own = parts[name]
        likely = sorted(
            own, key=lambda p: (not _ANCHOR_WORD.search(p), len(partners[p]), -own.index(p))
        )
        frame = [frames[name]] * bool(frames[name])
        likely = frame + likely if are_distinct and len(own) < 2 else likely + frame
        candidates = [*likely, name.strip("/"), *reversed(name.strip("/").split("/"))]
        # An id that is written out counts before a number at the end of a word.
        found = [(each, each) for each in candidates if site.find([each])[0] >= 0]
        found += [(each, known) for each in likely if (known := _in_site(each, site))]
        part, sensor = found[0] if found else (candidates[0], candidates[0])
        others = list((Counter(own) - Counter([part])).elements()) if len(own) > 1 else []
        ends[name] = {"sensor": sensor} | ({"tag": "/".join(others)} if others else {})
    return ends


def _frame(table: Table) -> str:
    column = table.find("header.frame_id")
    return "" if column is None else (table.text(column)[0] or "").strip("/")


def _in_site(part: str, site: Site) -> str | None:
    """`n_1` and `anchor1` find `1`, but `tag1` does not."""
    if re.match(r"(?i)tag|robot|t_?\d", part):
        return None
    tails = [part, part.rpartition("_")[2], re.sub(r"^\D+", "", part)]
    return next((site.ids[index] for index in site.find(tails) if index >= 0), None)


def _is_between_anchors(names: Names, site: Site) -> bool:
    return "tag" in names and all(_in_site(each, site) for each in names.values())


def _share_a_sensor(tables: Sequence[Table]) -> bool:
    """Then the topics are different tags', and else each is an anchor's."""
    columns = [(table, table.find("sensor", "link", "id")) for table in tables]
    sensors = [
        {""} if column is None else set(table.labels(column).names) for table, column in columns
    ]
    return sum(map(len, sensors)) > len(set().union(*sensors))


def _mirrored(tables: Mapping[str, Table], names: Mapping[str, Names]) -> list[str]:
    """The topics that only repeat the values of a longer one between the same two ends."""
    longest: dict[frozenset[str], Table] = {}
    mirrored = []
    for name, table in sorted(tables.items(), key=lambda item: -len(item[1])):
        other = longest.setdefault(frozenset(names[name].values()), table)
        if other is table or (column := table.find("range")) is None:
            continue
        if np.isin(table.numbers(column), other.numbers(column)).mean() > 0.9:
            mirrored.append(name)
    return mirrored
