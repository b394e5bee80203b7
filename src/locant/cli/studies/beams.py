"""`locant study beam-gate` and `locant study beam-chamber`."""

from typing import Annotated

from typer import Option, Typer

from locant.cli.options import Json, Report
from locant.cli.studying import Seed, present

app = Typer()

Phases = Annotated[
    int,
    Option(
        metavar="N",
        min=1,
        max=10**5,
        help="How many runs to simulate, each sampled at a random phase.",
    ),
]


@app.command("beam-gate")
def beam_gate(
    runs: Phases = 100, seed: Seed = 0, report: Report = None, json: Json = False
) -> None:
    """Three links under coarse sampling (Liu, 4.1 to 4.4)."""
    from locant.studies.beams import gate_study

    present(gate_study(runs, seed), report, json)


@app.command("beam-chamber")
def beam_chamber(
    runs: Phases = 200, seed: Seed = 0, report: Report = None, json: Json = False
) -> None:
    """Sixteen links: triples against one fit (Liu, 5.1)."""
    from locant.studies.beams import chamber_study

    present(chamber_study(runs, seed), report, json)
