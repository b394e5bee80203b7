"""Lines in a board's own wording, read by a pattern such as `{anchor} -> {range_cm} cm`."""

import re
from collections.abc import Sequence

from locant.errors import InputError
from locant.tables.headers import SYNONYMS, parse_heading
from locant.tables.wrapping import Line

MOST_FIELDS = 100
NUMBER = r"[-+]?(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?"
MAC = r"[0-9A-Fa-f]{2}(?::[0-9A-Fa-f]{2}){5}"
MOMENT = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ])?\d\d?:\d\d:\d\d(?:\.\d+)?(?:Z|\+\d\d:?\d\d)?"

_FIELD = re.compile(r"\{([\w \[\]()./-]+)\}")
_NAMING = {key for role in ("tag", "sensor", "link", "reference", "id") for key in SYNONYMS[role]}
_NAMING |= {"from", "to"}
_CONTEXT = _NAMING | {*SYNONYMS["time"], *SYNONYMS["date"]}

Row = dict[str, str]


class Pattern:
    """Each `{name}` stands for a cell of that column, and `{_}` for anything.

    It may match anywhere in a line, and more than once. Of several patterns, one that holds only
    times and names lends them to the values that follow, on that line or on later ones.
    """

    def __init__(self, patterns: str | Sequence[str]) -> None:
        texts = patterns.split("\n") if isinstance(patterns, str) else patterns
        self._parts = [_compiled(text) for text in texts]
        if all(part.is_context for part in self._parts):
            raise InputError("--pattern needs a field for a value, as in '{anchor}: {range} m'")
        self._parts.sort(key=lambda part: not part.is_context)
        self._context: Row = {}

    def rows(self, line: Line) -> tuple[list[Row] | None, float | None]:
        """None if nothing matches. Also the line's stamp, unless the pattern read it as a cell."""
        rows: list[Row] | None = None
        stamp = line.stamp
        for part in self._parts:
            matches = list(part.expression.finditer(line.body)) if part.skips_stamp(line) else []
            if not matches:
                matches = list(part.expression.finditer(line.text))
                if matches and matches[0].start() < len(line.text) - len(line.body):
                    stamp = None
            for match in matches:
                rows = rows or []
                if part.is_context:
                    self._context.update(zip(part.names, match.groups(), strict=True))
                else:
                    rows += [self._context | row for row in _rows(part.names, match.groups())]
        return rows, stamp


class _Part:
    def __init__(self, expression: str, names: list[str]) -> None:
        self.expression, self.names = re.compile(expression), names
        keys = {parse_heading(name).key for name in names}
        self.is_context = keys <= _CONTEXT
        self._has_time = bool(keys & set(SYNONYMS["time"]))

    def skips_stamp(self, line: Line) -> bool:
        """`{anchor}:{range}` must not match in `10:15:50`. A bare number may be a value, though."""
        is_stamp = line.is_marked or ":" in line.text.removesuffix(line.body)
        return is_stamp and (line.is_marked or not self._has_time)


def _compiled(text: str) -> _Part:
    """No field gives back what it has matched, so that no line takes long."""
    first, *pieces = _FIELD.split(text.strip())
    names, literals = pieces[::2], pieces[1::2]
    if not 0 < len(names) <= MOST_FIELDS:
        raise InputError(
            f"--pattern takes a line with up to {MOST_FIELDS} names in braces, such as "
            f"'{{anchor}}: {{range}} m', not {text!r}"
        )
    if "" in literals[:-1]:
        raise InputError(f"--pattern needs some text between two fields, but has none in {text!r}")
    expression = _literal(first) or r"(?<![\w.])"
    for name, literal in zip(names, map(_literal, literals), strict=True):
        expression += r"\s*+" + _field(name, literal) + literal
    return _Part(expression, [name for name in names if name != "_"])


def _literal(text: str) -> str:
    words = re.split(r"(?:\s|\\t)+", text)
    return r"\s++".join(map(re.escape, words))


def _field(name: str, literal: str) -> str:
    until = f"(?!{literal})" if literal else ""
    if name == "_":
        return f"(?:{until}.){{0,256}}+" if literal else r"\S*+"
    word, key = rf"(?:{until}[\w.:+-]){{1,128}}+", parse_heading(name).key
    if key in _NAMING:
        return f"({MAC}|{word})"
    comma = r"\d++,\d++(?=\s|$)|" if literal.startswith(r"\s") else ""
    # A word may be a number in hexadecimal, the state of a link, or a board's `nan`.
    return rf"({MOMENT}|{comma}{NUMBER}(?={literal or r'$|[^A-Fa-fx]|cm|ft'})|{word})"


def _rows(names: list[str], cells: Sequence[str]) -> list[Row]:
    """A name that comes again begins another row, which shares the fields that come once."""
    shared = {name: cell for name, cell in zip(names, cells, strict=True) if names.count(name) == 1}
    rows: list[Row] = [{}]
    for name, cell in zip(names, cells, strict=True):
        if name in rows[-1]:
            rows.append({})
        if name not in shared:
            rows[-1][name] = cell
    return [shared | row for row in rows]
