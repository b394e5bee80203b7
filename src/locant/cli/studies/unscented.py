"""`locant study unscented`."""

from typing import Annotated

from typer import Option, Typer

from locant.cli import output
from locant.cli.options import Json, Report
from locant.cli.studying import Cluster, Seed, Workers, present

app = Typer()


@app.command()
def unscented(
    runs: Annotated[int, Option(metavar="N", min=1, max=10**5, help="Of each scene.")] = 500,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """The error and the honesty of upf, beside ekf and pf.

    In the scene of the sensor-scheduling paper.
    """
    from locant.simulation.batch import open_executor
    from locant.studies.unscented import unscented_study

    with open_executor(workers, cluster) as executor, output.progress_bar("runs") as progress:
        study = unscented_study(runs, seed, executor, progress)
    present(study, report, json)
