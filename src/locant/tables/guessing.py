"""What the cells of a log without a header seem to be, so that advice can be ready to use."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from locant.data.site import Site
from locant.tables.groups import ETC
from locant.tables.headers import LENGTH_UNITS, SYNONYMS, TIME_UNITS, parse_heading, unit_named
from locant.tables.meanings import kind_named, sensor_numbered
from locant.tables.patterns import MAC, MOMENT, MOST_FIELDS, NUMBER
from locant.tables.stamps import likely_unit, unix_unit

_TOKEN = re.compile(rf"({MAC}|{MOMENT}|(?<!\w)-?\d+(?:\.\d+|(?=[cm]?ms?\b)|\b)|\w+)")
_LABELS = {
    **dict.fromkeys((*SYNONYMS["sensor"], "from", "id", "node", "src", "source"), "anchor"),
    **dict.fromkeys(SYNONYMS["tag"], "tag"),
    **dict.fromkeys(SYNONYMS["time"], "time"),
}

Column = Sequence[str]


class Wording(NamedTuple):
    pattern: str
    is_labelled: bool
    """The lines' own words say which field is the anchor and which the value."""


def guess_columns(columns: Sequence[Column], site: Site) -> list[str] | None:
    """A name for each column, or None if they do not look like a log of ranges or links."""
    if (
        site.links
        and not site.anchors
        and len(columns) in (2, 3)
        and max(site.find(columns[1])) >= 0
    ):
        return ["time", "link", "blocked"][: len(columns)]
    names = _guessed(columns, ["_"] * len(columns), site)
    if names and names.count("anchor") > 1:
        return [*names[: names.index("anchor")], "anchor", "range" + ETC]
    return names


def guess_pattern(lines: Sequence[str], site: Site) -> Wording | None:
    """For lines that mostly share some wording, and are no table."""
    split = [_TOKEN.split(" ".join(line.split())) for line in lines if len(line) < 1000]
    shapes = Counter(tuple(parts[::2]) for parts in split if any(map(_has_digit, parts[1::2])))
    if not shapes or (best := shapes.most_common(1)[0])[1] < max(len(split) / 4, 2):
        return None
    gaps = best[0]
    columns = list(zip(*(parts[1::2] for parts in split if tuple(parts[::2]) == gaps), strict=True))
    words = [c[0] if len(set(c)) == 1 and _number(c[0]) is None else None for c in columns]
    is_table = not set("".join(gaps)) - set(",;|\"'.+- ")
    labels = [_label(words, index) for index in range(len(columns))]
    for index, column in enumerate(columns):
        if (
            kind_named(labels[index] or "") and len(set(column)) == 1
        ):  # nothing measured is constant
            labels[index] = None
    if len(columns) > MOST_FIELDS or (is_table and not any(labels)):
        return None
    # A constant such as the 1A01 of `From: 1A01` is a field all the same.
    fields = [i for i, word in enumerate(words) if not word or (labels[i] and _has_digit(word))]
    known = [labels[i] or _wide_name(words, i, columns[i]) or "_" for i in fields]
    if not (names := _guessed([columns[i] for i in fields], known, site)):
        return None
    pieces = [word or "" for word in words]
    for index, name in zip(fields, names, strict=True):
        pieces[index] = "{" + _with_unit(name, words, index) + "}"
    pattern = "".join(gap + piece for gap, piece in zip(gaps, [*pieces, ""], strict=True))
    return Wording(pattern, "anchor" in known and any(map(kind_named, known)))


def _guessed(columns: Sequence[Column], names: list[str], site: Site) -> list[str] | None:
    """`names` with the gaps filled in, as far as the cells show."""
    names = list(names)

    def free() -> list[int]:
        return [index for index, name in enumerate(names) if name == "_"]

    clocks = [index for index in free() if _runs_on(columns[index])]
    if "time" not in names and clocks:
        names[max(clocks, key=lambda index: not _counts_rows(columns[index]))] = "time"
    lengths = [index for index in free() if _are_lengths(columns[index]) and index not in clocks]
    anchors = [index for index in free() if _are_ids(columns[index], site)]
    pairs = [
        index
        for index in anchors
        if index + 1 in lengths or names[index + 1 : index + 2] == ["range"]
    ]
    if "anchor" not in names and len(pairs) > 2 and pairs[-1] - pairs[-3] == 4:
        for index in (
            each
            for each in pairs
            if pairs[-1] - each <= 2 * len(pairs) - 2 and each + 2 in [*pairs, pairs[-1] + 2]
        ):
            names[index : index + 2] = "anchor", "range"
    elif "anchor" not in names and (varied := [i for i in anchors if len(set(columns[i])) > 1]):
        names[max(varied, key=lambda index: _changes(columns[index]))] = "anchor"
    lengths = [index for index in lengths if names[index] == "_"]
    is_wide = any(
        name not in ("_", "time", "tag", "anchor") and not kind_named(name) for name in names
    )
    if not any(map(kind_named, names)) and not is_wide:
        if not lengths or ("anchor" not in names and len(lengths) == 2 != len(site.ids)):
            return None
        _name_lengths(names, lengths, columns, site)
    if "time" in names:
        names[names.index("time")] = _time_name(columns, names)
    return names


def _name_lengths(
    names: list[str], lengths: list[int], columns: Sequence[Column], site: Site
) -> None:
    if "anchor" in names or len(lengths) == 1:
        anchors = columns[names.index("anchor")] if "anchor" in names else [""] * len(columns[0])
        fixed = [
            i for i in range(len(names)) if _is_fixed_for(columns[i], anchors) and names[i] == "_"
        ]
        moving = [index for index in lengths if index not in fixed] or lengths
        # Of several columns, the range is the one that jumps from anchor to anchor.
        names[max(moving, key=lambda index: _jitter(columns[index]))] = "range"
        places = [i for i in fixed if i + 1 in fixed and {i, i + 1} <= {*lengths} - {*moving}]
        for index, axis in enumerate("xyz", places[0]) if places and not site.ids else ():
            names[index : index + 1] = (
                [f"anchor_{axis}"] if index in fixed else names[index : index + 1]
            )
        return
    ids = site.ids if len(site.ids) <= len(lengths) and site.ids else range(len(lengths))
    for index, name in zip(lengths[-len(ids) :], ids, strict=True):
        names[index] = str(name)


def _label(words: Sequence[str | None], index: int) -> str | None:
    """What the word before a field says that it is, as in `Range: 3.2` or `range (cm) = 320`."""
    before = [word or "" for word in words[max(index - 2, 0) : index]]
    if len(before) == 2 and unit_named(before[1]) and before[0]:
        before = [f"{before[0]}_{before[1]}"]
    if (words[index] and not _has_digit(words[index] or "")) or not before or len(before[-1]) < 2:
        return None
    key = parse_heading(before[-1]).key
    return _LABELS.get(key) or kind_named(key)


def _wide_name(words: Sequence[str | None], index: int, column: Column) -> str | None:
    """As in `A1: 3.2 A2: 4.1`."""
    word = words[index - 1] if index else None
    return word if word and _has_digit(word) and _are_lengths(column) else None


def _with_unit(name: str, words: Sequence[str | None], index: int) -> str:
    """The unit follows the field, or else its label."""
    after, before = words[index + 1 : index + 2], words[max(index - 2, 0) : index]
    unit = unit_named(after[0] or "") if after else None
    if not unit and len(before) == 2 and before[0] and before[1]:
        unit = unit_named(before[1])
    unit = unit or (parse_heading(before[-1] or "").unit if before else None)
    if name.startswith("time"):
        return f"time_{unit}" if unit in TIME_UNITS else name
    is_length = name not in ("_", "tag", "anchor") and unit in LENGTH_UNITS
    return f"{name}_{unit}" if is_length and unit != "m" else name


def _time_name(columns: Sequence[Column], names: list[str]) -> str:
    times = [each for each in map(_number, columns[names.index("time")]) if each is not None]
    if len(times) < 2 or (times[0] > 1e9 and (times[0] < 2e9 or unix_unit(times[0]) < 1)):
        return "time"
    sensors = len(set(columns[names.index("anchor")])) if names.count("anchor") == 1 else 1
    unit = likely_unit((times[-1] - times[0]) / (len(times) - 1) * sensors)
    return "time" if unit == "s" else f"time_{unit}"


def _number(cell: str) -> float | None:
    return float(cell.replace(",", ".")) if re.fullmatch(NUMBER, cell.replace(",", ".")) else None


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _runs_on(column: Column) -> bool:
    if all(re.fullmatch(MOMENT, cell) for cell in column):
        return True
    times = [each for each in map(_number, column) if each is not None]
    if len(times) < len(column) or len(set(times)) < max(len(times) / 50, 2):
        return False
    # A range that only grows does so by little, compared with its size.
    steps = [later - earlier for earlier, later in pairwise(times) if later != earlier]
    is_even = max(steps) <= 3 * median(steps) or times[-1] > 100
    return sum(step < 0 for step in steps) <= len(steps) / 50 and is_even and not _jitter(column)


def _counts_rows(column: Column) -> bool:
    return all(cell.isdigit() for cell in column) and int(column[-1]) - int(column[0]) < len(column)


def _are_lengths(column: Column) -> bool:
    values = [each for each in map(_number, column) if each is not None]
    is_fine = (
        any("." in cell or "," in cell for cell in column) or len(set(values)) > len(values) / 4
    )
    return 2 * len(values) > len(column) and median(values) > 0 and len(set(values)) > 1 and is_fine


def _are_ids(column: Column, site: Site) -> bool:
    ids = set(column) - {""}
    if not ids or any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*|-.*", each) for each in ids):
        return False
    if site.ids:
        return 2 * sum(sensor_numbered(each, site) >= 0 for each in ids) > len(ids)
    return len(ids) <= max(len(column) / 4, 1) or all(_number(each) is None for each in ids)


def _is_fixed_for(column: Column, anchors: Column) -> bool:
    return len(set(zip(anchors, column, strict=True))) == len(set(anchors))


def _changes(column: Column) -> int:
    return sum(earlier != later for earlier, later in pairwise(column))


def _jitter(column: Column) -> int:
    """How often the values turn round."""
    values = [each for each in map(_number, column) if each is not None]
    steps = [later - earlier for earlier, later in pairwise(values) if later != earlier]
    return sum(first * second < 0 for first, second in pairwise(steps))
