"""Finding a table's columns by what their headings mean."""

from collections.abc import Mapping, Sequence

import polars as pl

from locant.errors import InputError, UnclearTableError, some_of
from locant.tables.headers import SYNONYMS, parse_heading
from locant.tables.sheet import MOST_COLUMNS, Sheet

_SKIP = ("", "_", "-")


class HeadedColumns:
    """The part of `Table` that knows which column is which."""

    def __init__(self, name: str, sheet: Sheet) -> None:
        if sheet.cells.width > MOST_COLUMNS:
            raise InputError(
                f"{name}: {sheet.cells.width:,} columns are over the limit of {MOST_COLUMNS:,}"
            )
        if not sheet.cells.height:
            raise InputError(f"{name} holds no rows of data")
        self.name = name
        self.headings = [parse_heading(text) for text in sheet.header or [""] * sheet.cells.width]
        self.has_header = sheet.header is not None
        self._sheet = sheet
        self._chosen: set[int] = set()

    def __len__(self) -> int:
        return self._sheet.cells.height

    def name_columns(self, names: str | Sequence[str] | Mapping[str, str]) -> None:
        """As `ReadOptions.columns`. A renamed column keeps its unit unless the new name has one."""
        if isinstance(names, str):
            names = [part.strip() for part in names.split(",")]
        if not isinstance(names, Mapping) and all("=" in part for part in names):
            names = dict(part.split("=", 1) for part in names)
        if isinstance(names, Mapping):
            renamed = {self._headed(old): new for new, old in names.items()}
        elif len(names) <= len(self.headings) and not any(
            map(self.is_filled, range(len(names), len(self.headings)))
        ):
            renamed = dict(enumerate(names))
        else:
            raise InputError(
                f"{self.name} has {len(self.headings)} columns, but --columns names "
                f"{len(names)}; write _ for one to ignore"
            )
        self._chosen = set(renamed)
        for column, text in renamed.items():
            heading = parse_heading("" if text in _SKIP else text)
            unit = heading.unit or self.headings[column].unit
            self.headings[column] = heading._replace(unit=unit)
        self.has_header = True

    def find(self, *roles: str) -> int | None:
        """The column for the first of these roles (see `SYNONYMS`) or plain names that has one."""
        keys = [key for role in roles for key in SYNONYMS.get(role) or [parse_heading(role).key]]
        for among in (self._chosen, range(len(self.headings))):
            for key in keys:
                found = [column for column in among if self.headings[column].key == key]
                if len(found) > 1:
                    texts = some_of(repr(self.headings[column].text) for column in found)
                    raise UnclearTableError(
                        f"{self.name}: the columns {texts} mean the same",
                        "choose with --columns",
                        "keep only one of them",
                    )
                if found:
                    return found[0]
        return None

    def was_named(self, role: str) -> bool:
        """Whether the user asked for a column in this role."""
        return any(self.headings[column].key == role for column in self._chosen)

    def require(self, *roles: str) -> int:
        column = self.find(*roles)
        if column is not None:
            return column
        if not self.has_header:
            raise UnclearTableError(
                f"{self.name} has no header",
                f"name its {len(self.headings)} columns with --columns",
                "add one",
            )
        raise UnclearTableError(
            self._lacks(roles[0]),
            f"rename one, or pass --columns {roles[0]}=NAME",
            "rename one in the file",
        )

    def is_filled(self, column: int) -> bool:
        return bool(self._cells(column).is_not_null().any())

    def holds_single_values(self, column: int) -> bool:
        kind = self._cells(column).dtype
        return not (kind.is_nested() or kind in (pl.Object, pl.Binary))

    def _cells(self, column: int) -> pl.Series:
        return self._sheet.cells.to_series(column)

    def _headed(self, text: str) -> int:
        for wanted, field in ((text.strip(), "text"), (parse_heading(text).key, "key")):
            for column, heading in enumerate(self.headings):
                if getattr(heading, field) == wanted:
                    return column
        raise InputError(self._lacks(text))

    def _lacks(self, name: str) -> str:
        present = some_of((heading.text for heading in self.headings), 12)
        return f"{self.name} has no column {name!r}, only {present}"
