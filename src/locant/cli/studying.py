"""What the subcommands of `locant study` share."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from locant.cli import output

if TYPE_CHECKING:
    from locant.data.study import Study

Runs = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        max=10**6,
        help="How many runs to simulate; by default the study's full number.",
    ),
]
Seed = Annotated[
    int, Option(metavar="N", min=0, help="The seed of the simulation's random numbers.")
]
Workers = Annotated[
    int | None,
    Option(metavar="N", min=1, help="How many processes to use; by default one for each core."),
]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def run_study(
    study: Callable[..., "Study"],
    json: bool,
    workers: int | None = None,
    cluster: str | None = None,
    report: Path | None = None,
) -> None:
    """`study` takes an `executor` and a `progress`."""
    from locant.simulation.batch import open_executor

    with open_executor(workers, cluster) as executor:
        with output.progress_bar("simulating") as progress:
            result = study(executor=executor, progress=progress)
        present(result, report, json)  # a plot may need runs of its own


def present(study: "Study", report: Path | None, json: bool) -> None:
    """The figures come first, so that a report that cannot be written does not lose them."""
    _print(study, json)
    if report:
        from locant.report.study import study_report

        study_report(study).write(report)
    elif study.plots and not json:
        output.tell("Add --report FILE.html for the plots.")


def _print(study: "Study", json: bool) -> None:
    from locant.data.study import COLUMNS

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
