"""What the subcommands of `locant study` share."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from locant.cli import output

if TYPE_CHECKING:
    from locant.model.study import Study

Runs = Annotated[
    int | None, Option(metavar="N", min=1, max=10**6, help="By default as in the paper.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="Of the simulation.")]
Workers = Annotated[
    int | None, Option(metavar="N", min=1, help="Processes; by default one a core.")
]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def present(study: "Study", report: Path | None, json: bool) -> None:
    from locant.model.study import COLUMNS

    if report:
        from locant.report.study import study_report

        study_report(study).write(report)
    if json:
        figures = [asdict(comparison) for comparison in study.comparisons]
        output.print_json(
            {
                "title": study.title,
                "method": study.method,
                "figures": figures,
                "remarks": study.remarks,
            }
        )
        return
    print(f"{study.title}\n{study.method}\n")
    output.print_table(COLUMNS, (comparison.described() for comparison in study.comparisons))
    for remark in study.remarks:
        print(f"\n{remark}")
    if study.plots and not report:
        output.tell("Add --report FILE.html for the plots.")
