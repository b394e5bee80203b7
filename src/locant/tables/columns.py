"""Finding a table's columns by what their headings mean."""

from collections.abc import Mapping, Sequence

from locant.errors import InputError, UnclearTableError, some_of
from locant.tables.headers import SYNONYMS, parse_heading

Names = str | Sequence[str] | Mapping[str, str]
"""Names for all columns in order (`time,_,anchor,range`), or for some (`range=Abstand`)."""

_SKIP = ("", "_", "-")


def parse_names(names: Names | None) -> tuple[list[str], dict[str, str]]:
    """The names in order, or else the headings by their new names."""
    if isinstance(names, str):
        names = [part.strip() for part in names.split(",")]
    if names is None or isinstance(names, Mapping):
        return [], dict(names or {})
    if all("=" in part for part in names):
        pairs = (part.partition("=") for part in names)
        return [], {new.strip(): old.strip() for new, _, old in pairs}
    return list(names), {}


class Headings:
    """Knows which column is which, in a table or in the rows of a feed."""

    def __init__(self, name: str, header: Sequence[str], has_header: bool = True) -> None:
        self.name = name
        self.has_header = has_header
        self.written = list(header)
        """The headings before any column was renamed."""
        self.headings = [parse_heading(text) for text in header]
        self._chosen: set[int] = set()
        self._implied: set[int] = set()

    def choose(self, column: int, name: str) -> None:
        """Rename a column as the user asks. It keeps its unit unless the new name has one."""
        heading = parse_heading("" if name in _SKIP else name)
        self.headings[column] = heading._replace(unit=heading.unit or self.headings[column].unit)
        self._chosen.add(column)

    def imply(self, column: int, name: str) -> None:
        """Give a column the meaning that the format implies, unless the user has said otherwise."""
        meant = parse_heading(name)
        if self.is_free(column) and not self.is_settled(name):
            own = self.headings[column]
            self.headings[column] = own._replace(key=meant.key, unit=meant.unit or own.unit)
            self._implied.add(column)

    def hide(self, column: int) -> None:
        """Take a column's meaning away."""
        self.headings[column] = parse_heading("")
        self._implied.add(column)

    def is_free(self, column: int) -> bool:
        return column not in self._chosen and column not in self._implied

    def is_settled(self, role: str) -> bool:
        keys = _keys(role)
        return any(self.headings[column].key in keys for column in self._chosen | self._implied)

    def was_named(self, role: str) -> bool:
        """Whether the user asked for a column in this role."""
        return any(self.headings[column].key in _keys(role) for column in self._chosen)

    def find(self, *roles: str) -> int | None:
        """The column for the first of these roles (see `SYNONYMS`) or plain names that has one."""
        keys = [key for role in roles for key in _keys(role)]
        for among in (self._chosen, self._implied, range(len(self.headings))):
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

    def headed(self, text: str) -> int:
        """The column with this heading, or else the only one whose dotted path ends so."""
        written, key = list(map(parse_heading, self.written)), parse_heading(text).key
        for found in (
            [column for column, heading in enumerate(written) if heading.text == text.strip()][:1],
            [column for column, heading in enumerate(written) if heading.key == key][:1],
            [column for column, heading in enumerate(written) if heading.text.endswith(f".{text}")],
        ):
            if len(found) == 1:
                return found[0]
        raise InputError(self._lacks(text))

    def _lacks(self, name: str) -> str:
        present = some_of((heading.text for heading in self.headings), 12)
        return f"{self.name} has no column {name!r}, only {present}"


def _keys(role: str) -> Sequence[str]:
    return SYNONYMS.get(role) or [parse_heading(role).key]
