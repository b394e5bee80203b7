"""`locant compile`."""

import logging
from enum import StrEnum
from typing import Annotated

from typer import Argument, Typer

from locant.cli import output

app = Typer()


class Part(StrEnum):
    TRACK = "track"
    FILTERS = "filters"
    PLANNING = "planning"
    BEAMS = "beams"
    TOOLS = "tools"


@app.command("compile")
def compile_ahead(
    parts: Annotated[
        list[Part] | None,
        Argument(
            metavar="[PART]...",
            help="track (the default filter, its smoother, live feeds and zones), filters (the "
            "other filters), planning, beams or tools. By default, all of them.",
        ),
    ] = None,
) -> None:
    """Compile ahead of time, so that no later run has to.

    This is for container images and services. The code is kept in the folder that NUMBA_CACHE_DIR
    names, or else beside the package, or else in the user's cache folder.
    """
    from locant.studies.rehearsal import rehearse

    logging.getLogger("locant.compiler").setLevel(logging.WARNING)
    rehearse(dict.fromkeys(parts or Part), lambda part: output.tell(f"Compiling: {part}"))
    output.tell("Done.")
