"""What the commands for tracked tools share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from locant.cli.options import option_group
from locant.errors import InputError

TransformOut = Annotated[
    Path | None,
    Option("-o", "--output", metavar="OUT", help="Write the 4x4 as text, or for ITK as .tfm."),
]


@option_group
def reading(
    columns: Annotated[
        str | None, Option(metavar="NAMES", help="Name all columns (_,x,y,z) or some (x=East).")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help="The decimal mark, where 1,234 is unclear.")
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Such as cp1250, if the text is not Unicode.")
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The sheet of a workbook with several.")
    ] = None,
) -> None:
    """The fields of `ReadOptions` that matter where there are no times and no units."""


@contextmanager
def naming(*paths: Path) -> Iterator[None]:
    """Methods know nothing of files, so put the files' names before their errors."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{' and '.join(map(str, paths))}: {error}") from None


def vector(values: Iterable[float], decimals: int = 4) -> str:
    return " ".join(f"{value:z{decimals + 7}.{decimals}f}" for value in values)
