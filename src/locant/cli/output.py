"""What commands print: results on standard output, all else on standard error."""

import json
import logging
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from locant.tables.writing import Columns

warned: list[str] = []
"""The warnings of this command so far, for its report."""


def printable(text: str) -> str:
    """Control characters spelt out, so that a name from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in warned:
        warned.append(str(message))
        tell(f"warning: {message}")


class FirstOnly(logging.Handler):
    """Tells the first message, and then keeps quiet."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())
        self.setLevel(logging.CRITICAL)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], file: TextIO | None = None
) -> None:
    """The first column to the left and the others to the right. An empty header is left out."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows) if row]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [
            line[0] + pads[0],
            *(pad + cell for cell, pad in zip(line[1:], pads[1:], strict=True)),
        ]
        print("  ".join(cells).rstrip(), file=file)


def print_further_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], file: TextIO | None = None
) -> None:
    """After an empty line; or nothing, if it has no rows."""
    if rows:
        print(file=file)
        print_table(header, rows, file)


def deliver(parts: Iterable["Columns"], destination: Path | None) -> None:
    """A table in parts, to a file or else as CSV on standard output."""
    from locant.tables.writing import stream_csv, write_table

    if destination is not None:
        write_table(destination, parts)
    else:
        stream_csv(sys.stdout.buffer, map(_harmless, parts) if sys.stdout.isatty() else parts)


def print_figures(figures: Mapping[str, str]) -> None:
    print_table((), figures.items())


def print_json(result: Any) -> None:
    """Arrays become lists, and NaN and infinity become null."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the share done. The bar shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(label, total=1)
        yield lambda share: progress.update(task, completed=share)


def _harmless(columns: "Columns") -> "Columns":
    from locant.data.labels import Labels

    return {
        printable(name): Labels(column.codes, tuple(map(printable, column.names)))
        if isinstance(column, Labels)
        else column
        for name, column in columns.items()
    }


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
