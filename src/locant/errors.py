"""What Locant raises and warns with. Every message names the cause, and the cure if one exists."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from locant.wording import for_the_caller

Item = TypeVar("Item")


class LocantError(Exception):
    """Base of every error that a user can cause and mend."""

    def __str__(self) -> str:
        return for_the_caller(super().__str__())


class InputError(LocantError, ValueError):
    """A file, array or option cannot be used as it is."""


class UnclearTableError(InputError):
    """A table does not say enough. An `option` of its reader settles that, or else an `edit`."""

    def __init__(self, problem: str, option: str, edit: str) -> None:
        super().__init__(f"{problem}; {option}")
        self.without_option = f"{problem}; {edit}"


class MissingOptionError(InputError):
    """It would work with these options. One that is None only the user can know."""

    def __init__(self, message: str, **options: str | None) -> None:
        super().__init__(message)
        self.options = options


class PositionsOnlyError(InputError):
    """A file that was given as a log holds places, and no measurements."""


class GeometryError(InputError):
    """The layout or the motion cannot determine what was asked for."""


class MissingExtraError(LocantError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, feature: str, extra: str) -> None:
        super().__init__(
            f"{feature} needs the '{extra}' extra. In Locant's source folder, run: "
            f'pip install ".[{extra}]"'
        )


class LocantWarning(UserWarning):
    """The result stands, but something was left out or is in doubt."""


def warn(message: str) -> None:
    """Tell the user; the command line prints these on standard error."""
    warnings.warn(for_the_caller(message), LocantWarning, stacklevel=3)


@contextmanager
def blaming(*sources: object) -> Iterator[None]:
    """Methods know nothing of files, so put the files' names before their errors."""
    try:
        yield
    except InputError as error:
        kind = GeometryError if isinstance(error, GeometryError) else InputError
        raise kind(f"{' and '.join(map(str, sources))}: {error}") from None


def require_type(given: object, kind: type[Item], reader: str) -> Item:
    """`track` takes files and frames, so they are easily handed to other calls too."""
    if not isinstance(given, kind):
        raise InputError(
            f"this takes {kind.__name__}, not {type(given).__name__}; use locant.{reader}"
        )
    return given


def some_of(items: Iterable[object], most: int = 5) -> str:
    """The first few items, for a message: 'a, b, c and 4 more'."""
    texts = [str(item) for item in items]
    shown = ", ".join(text if len(text) <= 60 else text[:57] + "..." for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def counted(count: int, noun: str) -> str:
    """'1 row' or '2,000 rows'."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
