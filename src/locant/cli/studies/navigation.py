"""`locant study navigation`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Typer

from locant.cli.options import Json, Report
from locant.cli.studying import present

app = Typer()


@app.command()
def navigation(
    folder: Annotated[
        Path,
        Argument(
            metavar="FOLDER",
            help="The folder with the files for assignment 1 of Computer Integrated Surgery I.",
        ),
    ],
    report: Report = None,
    json: Json = False,
) -> None:
    """Tables 1 to 3 of the navigation calibration report."""
    from locant.studies.course.tables import navigation_study

    present(navigation_study(folder), report, json)
