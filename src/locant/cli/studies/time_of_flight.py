"""`locant study tof-...`: the time-of-flight paper's experiments."""

from functools import partial
from importlib import import_module

from typer import Typer

from locant.cli.options import Json, Report
from locant.cli.studying import Cluster, Runs, Seed, Workers, run_study

STUDIES = {
    "timing": ("The timer's counts and the ranging error.", "3.1"),
    "manoeuvre": ("One motion model against three.", "5.1"),
    "sampling": ("Sampling interval and particle count.", "5.2"),
    "bounds": ("Filters against the Cramer-Rao bound.", "5.3"),
    "field": ("Walks in the 15 m field.", "7.2.1"),
}

PAPER = (
    "Mazomenos et al., A Tracking System for Wireless Embedded Nodes using Time-of-Flight Ranging"
)

app = Typer()


def _add(name: str, summary: str, section: str) -> None:
    @app.command(f"tof-{name}", help=f"{summary}\n\nSection {section} of {PAPER}.")
    def command(
        runs: Runs = None,
        seed: Seed = 0,
        workers: Workers = None,
        cluster: Cluster = None,
        report: Report = None,
        json: Json = False,
    ) -> None:
        study = getattr(import_module(f"locant.studies.time_of_flight.{name}"), f"{name}_study")
        size = {} if runs is None else {"runs": runs}
        run_study(partial(study, **size, seed=seed), json, workers, cluster, report)


for _name, (_summary, _section) in STUDIES.items():
    _add(_name, _summary, _section)
