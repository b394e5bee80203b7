"""`locant inspect`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Typer

from locant.cli import options, output
from locant.cli.options import Group, Json, SitePath
from locant.errors import InputError, some_of

if TYPE_CHECKING:
    from locant.formats.inspection import Inspection

MOST_NAMES = 12

app = Typer()


@app.command()
@options.reading_any_kind
def inspect(
    paths: Annotated[
        list[Path], Argument(metavar="FILE", help="The files to describe, each by itself.")
    ],
    site_path: SitePath = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Show how a log is read, and the command that tracks it."""
    from locant.formats.inspection import inspect_file

    if any(str(path) == "-" for path in paths):
        raise InputError("a file may be read several times over, so save standard input first")
    site = options.load_site(site_path, None, reading)
    inspections = [inspect_file(path, site, site_path, reading) for path in paths]
    if json:
        results = [{"file": str(p), **asdict(i)} for p, i in zip(paths, inspections, strict=True)]
        output.print_json(results if len(results) > 1 else results[0])
        return
    for index, (path, found) in enumerate(zip(paths, inspections, strict=True)):
        print("\n" * bool(index), end="")
        for label, texts in {"file": [str(path)], **_described(found)}.items():
            for number, text in enumerate(filter(None, texts)):
                print(output.printable(f"{'' if number else label:<14}{text}"))


def _described(found: "Inspection") -> dict[str, list[str]]:
    used = [each for each in found.columns if each["taken_as"]]
    unused = [each["heading"] for each in found.columns if not each["taken_as"]]
    places = ", with their places" * found.has_places
    return {
        "format": [found.format],
        "topics": [some_of(found.topics, MOST_NAMES)],
        "columns": [
            f"{each['heading']}: {each['taken_as']}" + f", in {each['unit']}" * bool(each["unit"])
            for each in used[: 2 * MOST_NAMES]
        ],
        "measurements": [f"{count:,} of {kind}" for kind, count in found.measurements.items()],
        "units": [", ".join(f"{kind} in {unit}" for kind, unit in found.units.items())],
        "median range": [] if found.median_range is None else [f"{found.median_range:,.3f} m"],
        "clock": [found.clock],
        "time": [] if found.start is None else [f"{found.duration:,.3f} s from {found.start:.3f}"],
        "rate": [] if found.rate is None else [f"{found.rate:.3g} a second for each sensor"],
        "tags": [some_of(found.tags, MOST_NAMES)],
        "sensors": [(found.sensors and some_of(found.sensors, MOST_NAMES) + places) or ""],
        "not used": [some_of(unused, MOST_NAMES), some_of(found.unused_topics, MOST_NAMES)],
        "notes": found.warnings,
        "problem": [found.problem or ""],
        "command": [found.command or ""],
    }
