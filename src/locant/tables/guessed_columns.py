"""What the columns of a log without a header seem to be, so that advice can be ready to use."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from locant.data.site import Site
from locant.tables.groups import ETC
from locant.tables.meanings import kind_named, sensor_numbered
from locant.tables.patterns import MOMENT, NUMBER
from locant.tables.stamps import likely_unit, unix_unit

UNKNOWN = "_"

Column = Sequence[str]


def guess_columns(columns: Sequence[Column], site: Site) -> list[str] | None:
    """A name for each column, or None if they do not look like a log of ranges or links."""
    is_of_links = site.links and not site.anchors and len(columns) in (2, 3)
    if is_of_links and max(site.find(columns[1])) >= 0:
        return ["time", "link", "blocked"][: len(columns)]
    names = completed([UNKNOWN] * len(columns), columns, site)
    if names and names.count("anchor") > 1:
        return [*names[: names.index("anchor")], "anchor", "range" + ETC]
    return names


def completed(known: Sequence[str], columns: Sequence[Column], site: Site) -> list[str] | None:
    """The `known` names with the gaps filled in as far as the cells show; None without a value."""
    names = list(known)
    clocks = [i for i, name in enumerate(names) if name == UNKNOWN and _runs_on(columns[i])]
    if "time" not in names and clocks:
        names[max(clocks, key=lambda i: not _counts_rows(columns[i]))] = "time"
    free = [i for i, name in enumerate(names) if name == UNKNOWN and i not in clocks]
    if "anchor" not in names:
        _name_anchors(names, [i for i in free if _are_ids(columns[i], site)], columns)
    lengths = [i for i in free if names[i] == UNKNOWN and are_lengths(columns[i])]
    if set(names) <= {UNKNOWN, "time", "tag", "anchor"}:
        _name_values(names, lengths, columns, site)
    if set(names) <= {UNKNOWN, "time", "tag", "anchor"}:
        return None
    if "time" in names:
        names[names.index("time")] = _time_name(names, columns)
    values = sum(bool(kind_named(name)) for name in names)
    return names if names.count("anchor") in (0, 1, values) else None


def as_number(cell: str) -> float | None:
    text = cell.replace(",", ".")
    return float(text) if re.fullmatch(NUMBER, text) else None


def are_lengths(column: Column) -> bool:
    """Positive numbers that vary, and are finer than ids or channels are."""
    values = _numbers(column)
    if 2 * len(values) <= len(column) or median(values) <= 0 or len(set(values)) == 1:
        return False
    return any("." in cell or "," in cell for cell in column) or len(set(values)) > len(values) / 4


def _name_anchors(names: list[str], ids: list[int], columns: Sequence[Column]) -> None:
    """Pairs of id and range that end the row, or else the ids that change most often."""
    paired = [i for i in ids if i + 1 < len(columns) and are_lengths(columns[i + 1])]
    groups = paired[-1:]
    while groups and groups[-1] - 2 in paired:
        groups.append(groups[-1] - 2)
    varied = [i for i in ids if len(set(columns[i])) > 1]
    changes = {i: sum(a != b for a, b in pairwise(columns[i])) for i in varied}
    for index in groups if len(groups) > 2 else sorted(varied, key=changes.__getitem__)[-1:]:
        names[index] = "anchor"


def _name_values(
    names: list[str], lengths: list[int], columns: Sequence[Column], site: Site
) -> None:
    anchors = [i for i, name in enumerate(names) if name == "anchor"]
    if len(anchors) > 1:
        for index in filter(lambda i: i - 1 in anchors, lengths):
            names[index] = "range"
    elif anchors:
        # The tag's own place may stand there too, but only the range jumps from anchor to anchor.
        pairs = {i: set(zip(columns[anchors[0]], columns[i], strict=True)) for i in lengths}
        varying = [i for i in lengths if len(pairs[i]) > len(set(columns[anchors[0]]))] or lengths
        for index in sorted(varying, key=lambda i: _turns(columns[i]))[-1:]:
            names[index] = "range"
    elif len(lengths) == 1:
        names[lengths[0]] = "range"
    elif len(lengths) > 2 or len(lengths) == len(site.ids) > 0:
        ids = site.ids if 0 < len(site.ids) <= len(lengths) else range(len(lengths))
        for index, name in zip(lengths[-len(ids) :], ids, strict=True):
            names[index] = str(name)


def _time_name(names: list[str], columns: Sequence[Column]) -> str:
    times = _numbers(columns[names.index("time")])
    if len(times) < 2 or 1e9 < times[0] * unix_unit(times[0]) < 2e9:
        return "time"
    rows_a_round = len(set(columns[names.index("anchor")])) if names.count("anchor") == 1 else 1
    unit = likely_unit((times[-1] - times[0]) / (len(times) - 1) * rows_a_round)
    return "time" if unit == "s" else f"time_{unit}"


def _numbers(column: Column) -> list[float]:
    return [each for each in map(as_number, column) if each is not None]


def _steps(column: Column) -> list[float]:
    return [later - earlier for earlier, later in pairwise(_numbers(column)) if later != earlier]


def _turns(column: Column) -> int:
    return sum(first * second < 0 for first, second in pairwise(_steps(column)))


def _runs_on(column: Column) -> bool:
    if all(re.fullmatch(MOMENT, cell) for cell in column):
        return True
    times, steps = _numbers(column), _steps(column)
    if len(times) < len(column) or len(steps) < len(times) / 50 or min(steps) < 0:
        return False
    # A range may happen to grow throughout, but then unevenly, and not far.
    return max(steps) <= 3 * median(steps) or times[-1] > 100


def _counts_rows(column: Column) -> bool:
    return all(map(str.isdecimal, column)) and set(_steps(column)) == {1}


def _are_ids(column: Column, site: Site) -> bool:
    ids = set(column) - {""}
    if not ids or any(re.fullmatch(r"\d*[.,]0*[1-9]\d*|-.*", each) for each in ids):
        return False
    if site.ids:
        return 2 * sum(sensor_numbered(each, site) >= 0 for each in ids) > len(ids)
    return len(ids) <= max(len(column) / 4, 1) or not _numbers(column)
