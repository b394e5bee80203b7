"""What the commands for tracked tools share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from typer import Option

from locant.cli.options import DecimalMark, Encoding, SheetName, option_group

TransformOut = Annotated[
    Path | None,
    Option(
        "-o",
        "--output",
        metavar="OUT",
        help="Write the transform as a 4x4 matrix in text, or for ITK as .tfm.",
    ),
]


@option_group
def reading(
    columns: Annotated[
        str | None, Option(metavar="NAMES", help="Name all columns (_,x,y,z) or some (x=East).")
    ] = None,
    decimal: DecimalMark = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
) -> None:
    """The fields of `ReadOptions` that matter where there are no times and no units."""


def vector(values: Iterable[float], decimals: int = 4) -> str:
    return " ".join(f"{value:z{decimals + 7}.{decimals}f}" for value in values)
