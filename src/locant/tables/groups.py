"""Rows that hold several measurements side by side, as a row for each.

They come as repeated groups (`id1,range1,id2,range2`, or `nodes0.id,nodes0.dis,...`), or as an
array whose index is the anchor (`dis_arr0,dis_arr1,...`).
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from locant.errors import InputError
from locant.tables.headers import SYNONYMS, parse_heading
from locant.tables.meanings import SLOT, kind_named, leaf_key, singular
from locant.tables.sheet import Sheet

ETC = "..."
"""At the end of the columns' names, it repeats the last group."""

_INDEX = re.compile(r"(?<=[^\W\d])[_. ]?\[?(\d{1,4})\]?(?=$|[._ \[(])")
_IDS = {*SYNONYMS["sensor"], *SYNONYMS["link"], "id"}


class Groups(NamedTuple):
    header: list[str]
    """Of the shared columns, then of an item's, and last of its index."""
    shared: list[int]
    items: dict[int, list[int | None]]
    """For each index, the columns of that item."""
    value: int
    """Where an item has its value."""


def find_groups(header: Sequence[str], stated: Collection[str] = ()) -> Groups | None:
    """`stated` are headings without their index that the user named as columns."""
    templates = _templates(header)
    chosen = [
        each for each in templates if {each.name, each.name.removeprefix("field.")} & {*stated}
    ]
    for value in chosen + [each for each in templates if _is_value(each.name)]:
        members = [each for each in templates if each.list == value.list] if value.list else []
        members = members or [
            each for each in templates if templates[each].keys() == templates[value].keys()
        ]
        has_id = any(leaf_key(each.name) in _IDS for each in members)
        is_several = len(templates[value]) > 1 or (value.list and 0 in templates[value])
        if is_several and (
            has_id or _is_array(value, header) or (value in chosen and not value.list)
        ):
            return _groups(header, {each: templates[each] for each in members}, value, has_id)
    return None


def stacked(sheet: Sheet, stated: Collection[str] = ()) -> Sheet:
    """The sheet with a row for each item that has a value. Lists may lie within lists."""
    while sheet.header and (groups := find_groups(sheet.header, stated)):
        columns = [
            each.cast(pl.String) if each.dtype == pl.Categorical else each for each in sheet.cells
        ]
        rows, parts = pl.int_range(sheet.cells.height, eager=True), []
        for index, item in groups.items.items():
            own = [pl.lit(None) if column is None else columns[column] for column in item]
            cells = [*(columns[column] for column in groups.shared), *own, pl.lit(index), rows]
            part = pl.select(cell.alias(str(number)) for number, cell in enumerate(cells))
            parts.append(part.filter(part[:, len(groups.shared) + groups.value].is_not_null()))
        whole = pl.concat(parts, how="vertical_relaxed")
        whole = whole.sort(whole.columns[-1], maintain_order=True)
        lines = sheet.lines.gather(whole[:, -1])
        sheet = sheet._replace(header=groups.header, cells=whole[:, :-1], lines=lines)
    return sheet


def with_lists_spread(sheet: Sheet, stated: Collection[str] = ()) -> Sheet:
    """The sheet with a row for each item, if cells hold lists of values such as `[3.2, 4.1]`."""
    header, cells = sheet.header or [], sheet.cells
    named = [c for c, text in enumerate(header) if text in stated or _may_be_listed(text)]
    lists = {c: each for c in named if cells.height and (each := _lists(cells[:, c])) is not None}
    value = next((c for c in lists if header[c] in stated or _is_value(header[c])), None)
    if value is None:
        return sheet
    lengths = lists[value].list.len().fill_null(0)
    rows = np.repeat(np.arange(len(lengths)), lengths)
    slots = pl.Series(np.arange(len(rows)) - np.searchsorted(rows, rows))
    cells, header = cells[rows], list(header)
    for column, each in lists.items():
        items = each.gather(rows).list.get(slots, null_on_oob=True)
        cells = cells.with_columns(
            items.alias(cells.columns[column]), slots.alias(f"slot {column}")
        )
        header.append(f"{parse_heading(header[column]).name}.{SLOT}")
    return sheet._replace(header=header, cells=cells, lines=sheet.lines.gather(rows))


def longest_array(header: Sequence[str]) -> str | None:
    """The name that three or more headings share but for their index."""
    templates = _templates(header)
    name, columns = max(templates.items(), key=lambda each: len(each[1]), default=(None, {}))
    return name.name.removeprefix("field.") if name and not name.list and len(columns) > 2 else None


def continued(names: Sequence[str], width: int) -> list[str]:
    """Names for `width` columns, if these end in a group that is meant to go on."""
    names = list(names)
    if names and names[-1].endswith(ETC):
        names = [*names[:-1], *filter(None, [names[-1].removesuffix(ETC)])]
        starts = [index for index, name in enumerate(names) if leaf_key(name) in _IDS]
        if not starts:
            raise InputError(f"in --columns, {ETC} repeats a group, as in time,anchor,range{ETC}")
        group = names[starts[-1] :]
        return names + group * max((width - len(names)) // len(group), 0)
    last = re.match(r"(field\..*?[^\W\d])(\d+)\.", names[-1]) if names else None
    if last:  # rostopic heads a list by its length in the first message
        fields = [name.removeprefix(last[0]) for name in names if name.startswith(last[0])]
        more = range(int(last[2]) + 1, int(last[2]) + 1 + (width - len(names)) // len(fields))
        names += [f"{last[1]}{index}.{field}" for index in more for field in fields]
    return names


def goes_on(names: Sequence[str]) -> bool:
    """Whether rows may be longer than these names."""
    return len(continued(names, 2 * len(names) + 1)) > len(names)


class _Template(NamedTuple):
    name: str
    """A heading without its index."""
    list: str
    """The path before the index, where a dot follows it."""


def _templates(header: Sequence[str]) -> dict[_Template, dict[int, int]]:
    """The column for each index. A heading that merely comes again is numbered as it comes."""
    templates: dict[_Template, dict[int, int]] = defaultdict(dict)
    uses = Counter(header)
    for column, text in enumerate(header):
        if uses[text] > 1 and parse_heading(text).key:
            own = templates[_Template(text, "")]
            own[len(own)] = column
        elif index := _INDEX.search(text):
            before, after = text[: index.start()], text[index.end() :]
            if after.startswith("_") and leaf_key(before) in SYNONYMS["sensor"]:  # Anchor0_ID
                after = "." + after[1:]
            template = _Template(before + after, before if after.startswith(".") else "")
            templates[template][int(index[1])] = column
    return templates


def _is_value(name: str) -> bool:
    return bool(kind_named(singular(leaf_key(_INDEX.sub("", name)))))


def _may_be_listed(text: str) -> bool:
    return _is_value(text) or singular(leaf_key(text)) in _IDS


def _lists(cells: pl.Series) -> pl.Series | None:
    if isinstance(cells.dtype, pl.List | pl.Array):
        return cells if isinstance(cells.dtype, pl.List) else cells.arr.to_list()
    if cells.dtype not in (pl.String, pl.Categorical) or not re.fullmatch(
        r"[\[(].*[\])]", str(cells[0])
    ):
        return None
    text = cells.cast(pl.String)
    # A spreadsheet writes -6.8 as (6.8), whereas a tuple of one has a comma.
    if not text.str.contains(r"^\[|^\(.*[^\s(](\s*[,;]|\s+[^\s)])").any():
        return None
    return text.str.extract_all(r"""[^\s,;'"()\[\]]+""")


def _is_array(value: _Template, header: Sequence[str]) -> bool:
    """`time,d0,d1` is left to be a wide log, whose headings are sought in the site."""
    is_plain = "." not in value.name and singular(leaf_key(value.name)) == leaf_key(value.name)
    return (
        not value.list
        and value.name not in header
        and (not is_plain or "id" in map(leaf_key, header))
    )


def _groups(
    header: Sequence[str], members: dict[_Template, dict[int, int]], value: _Template, has_id: bool
) -> Groups:
    taken = {column for columns in members.values() for column in columns.values()}
    shared = [column for column in range(len(header)) if column not in taken]
    scope = value.list or ("item" if has_id else parse_heading(value.name).name)
    names = [f"item.{each.name}" if has_id and not value.list else each.name for each in members]
    items = {i: [columns.get(i) for columns in members.values()] for i in sorted(members[value])}
    headings = [*(header[column] for column in shared), *names, f"{scope}.{SLOT}"]
    return Groups(headings, shared, items, list(members).index(value))
