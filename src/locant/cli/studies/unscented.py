"""`locant study unscented`."""

from functools import partial
from typing import Annotated

from typer import Option, Typer

from locant.cli.options import Json, Report
from locant.cli.studying import Cluster, Seed, Workers, run_study

app = Typer()


@app.command()
def unscented(
    runs: Annotated[
        int, Option(metavar="N", min=1, max=10**5, help="How many runs of each scene to simulate.")
    ] = 500,
    seed: Seed = 0,
    workers: Workers = None,
    cluster: Cluster = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """The error and the honesty of upf, beside ekf and pf.

    In the scene of the sensor-scheduling paper.
    """
    from locant.studies.unscented import unscented_study

    run_study(partial(unscented_study, runs, seed), json, workers, cluster, report)
