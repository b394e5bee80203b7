"""A pattern for lines in a board's own words, from what is the same in them and what varies."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from locant.data.site import Site
from locant.tables.guessed_columns import UNKNOWN, Column, are_lengths, as_number, completed
from locant.tables.headers import LENGTH_UNITS, SYNONYMS, TIME_UNITS, parse_heading, unit_named
from locant.tables.meanings import kind_named
from locant.tables.patterns import MAC, MOMENT, MOST_FIELDS

_TOKEN = re.compile(rf"({MAC}|{MOMENT}|(?<!\w)-?\d+(?:\.\d+|(?=[cm]?ms?\b)|\b)|\w+)")
_OF_TABLES = set(",;|\"'.+- ")
"""What may stand between the tokens of a plain row."""
_LABELS = {
    **dict.fromkeys((*SYNONYMS["sensor"], "from", "node", "src", "source"), "anchor"),
    **dict.fromkeys(SYNONYMS["tag"], "tag"),
    **dict.fromkeys(SYNONYMS["time"], "time"),
    "id": "id",
}


class Wording(NamedTuple):
    pattern: str
    is_labelled: bool
    """The lines' own words say which field is the anchor and which the value."""


def guess_pattern(lines: Sequence[str], site: Site) -> Wording | None:
    """A pattern for lines that mostly share some wording, and are no table."""
    split = [_TOKEN.split(" ".join(line.split())) for line in lines if len(line) < 1000]
    shapes = Counter(tuple(parts[::2]) for parts in split if any(map(_has_digit, parts[1::2])))
    gaps, count = shapes.most_common(1)[0] if shapes else ((), 0)
    if count < max(len(split) / 4, 2) or len(gaps) > MOST_FIELDS:
        return None
    columns = list(zip(*(parts[1::2] for parts in split if tuple(parts[::2]) == gaps), strict=True))
    words = [_word(column) for column in columns]
    labels = [_label(words[:index], column) for index, column in enumerate(columns)]
    if set("".join(gaps)) <= _OF_TABLES and not any(labels):
        return None
    # A constant such as the 1A01 of `From: 1A01` is a field all the same.
    fields = [i for i, word in enumerate(words) if not word or (labels[i] and _has_digit(word))]
    literals = ["" if index in fields else word for index, word in enumerate(words)]
    known = [
        labels[i]
        or _sensor_before(literals[:i], columns[i])
        or _by_unit(literals[i + 1 :], columns[i])
        for i in fields
    ]
    known = [("tag" if "anchor" in known else "anchor") if each == "id" else each for each in known]
    if known.count("range") > max(known.count("anchor"), 1):  # the line also has a place, say
        known = [
            UNKNOWN if each == "range" and not labels[i] else each
            for i, each in zip(fields, known, strict=True)
        ]
    if not (names := completed(known, [columns[i] for i in fields], site)):
        return None
    pieces = [*words, ""]
    for index, name in zip(fields, names, strict=True):
        pieces[index] = "{" + _with_unit(name, words[:index], words[index + 1 :]) + "}"
    pattern = "".join(gap + piece for gap, piece in zip(gaps, pieces, strict=True))
    return Wording(pattern, "anchor" in known and any(map(kind_named, known)))


def _word(column: Column) -> str:
    """The token that all lines have in this place, unless it is a number."""
    return column[0] if len(set(column)) == 1 and as_number(column[0]) is None else ""


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def _label(before: Sequence[str], column: Column) -> str | None:
    """What the words before a field say that it is, as in `Range: 3.2` or `range (cm) = 320`."""
    word = before[-1] if before else ""
    if unit_named(word) and len(before) > 1 and before[-2]:
        word = before[-2]
    if len(word) < 2 or (_word(column) and not _has_digit(column[0])):
        return None
    key = parse_heading(word).key
    return _LABELS.get(key) or (kind_named(key) if len(set(column)) > 1 else None)


def _sensor_before(before: Sequence[str], column: Column) -> str | None:
    """As in `A1: 3.2 A2: 4.1`."""
    return before[-1] if before and _has_digit(before[-1]) and are_lengths(column) else None


def _by_unit(after: Sequence[str], column: Column) -> str:
    is_length = after and unit_named(after[0]) in ("m", "cm", "mm") and are_lengths(column)
    return "range" if is_length else UNKNOWN


def _with_unit(name: str, before: Sequence[str], after: Sequence[str]) -> str:
    """The unit follows the field, or else its label."""
    units = [unit_named(word) for word in after[:1]]
    if len(before) > 1 and before[-2]:
        units.append(unit_named(before[-1]))
    units += [parse_heading(word).unit for word in before[-1:] if not unit_named(word)]
    if name.startswith("time"):
        return next((f"time_{unit}" for unit in units if unit in TIME_UNITS), name)
    unit = next((each for each in units if each in LENGTH_UNITS), "m")
    return name if name in (UNKNOWN, "tag", "anchor") or unit == "m" else f"{name}_{unit}"
