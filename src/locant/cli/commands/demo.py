"""`locant demo`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from locant.cli import output
from locant.cli.options import Json, Report

app = Typer()


@app.command()
def demo(
    folder: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write the files to.")
    ] = Path("locant-demo"),
    seed: Annotated[
        int, Option(metavar="N", min=0, help="The seed of the simulation's random numbers.")
    ] = 0,
    report: Report = None,
    json: Json = False,
) -> None:
    """Track and score a simulated site, and write a report."""
    import locant
    from locant.report.tracking import tracking_report
    from locant.simulation import simulate

    run = simulate("hall", seed)
    site, log, truth = run.site, run.log, run.truth
    result = locant.track(log, site)
    evaluation = locant.evaluate(result, truth)
    locant.write_site(site, folder / "anchors.csv")
    locant.write_log(log, folder / "ranges.csv")
    locant.write_track(truth, folder / "truth.csv")
    locant.write_track(result, folder / "track.csv")
    report = report or folder / "report.html"
    tracking_report("A simulated walk", result, site, truth, evaluation, output.warned).write(
        report
    )
    if json:
        output.print_json(evaluation.figures())
    else:
        output.print_figures(evaluation.described())
    output.tell(f"Open {report} for the report. To track the same log yourself:")
    output.tell(
        f"  locant track {folder / 'ranges.csv'} --site {folder / 'anchors.csv'} -o track.csv"
    )
