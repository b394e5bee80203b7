"""The studies of sensor scheduling."""

from functools import partial
from typing import Annotated, Any

from typer import Option, Typer

from locant.cli import options
from locant.cli.options import Group
from locant.cli.studying import Cluster, Runs, Seed, Workers, run_study

app = Typer()

FilterName = Annotated[
    str | None, Option(metavar="NAME", help="ekf (default), auto, imm, pf, mmpf or upf.")
]
Particles = Annotated[
    int | None, Option(metavar="N", help="How many particles to use; by default the paper's 200.")
]


@options.option_group
def trial(runs: Runs = None, filter: FilterName = None, particles: Particles = None) -> None:
    """What is run, and how often."""


@options.option_group
def running(
    workers: Workers = None, cluster: Cluster = None, report: options.Report = None
) -> None:
    """Where a study runs, and where its plots go."""


@app.command()
@running
@trial
def scheduling(trial: Group, running: Group, seed: Seed = 0, json: options.Json = False) -> None:
    """Passive, active and scheduled sensing over time.

    Figures 2 to 4 of the sensor-scheduling paper.
    """
    from locant.studies.observer import Experiment
    from locant.studies.scheduling import over_time

    run_study(partial(over_time, Experiment(seed=seed, **trial)), json, **running)


@app.command()
@running
@trial
def covariance_control(
    trial: Group, running: Group, seed: Seed = 0, json: options.Json = False
) -> None:
    """Active steps and error at four thresholds.

    Table 2 of the sensor-scheduling paper.
    """
    from locant.studies.observer import Experiment
    from locant.studies.scheduling import deltas

    run_study(partial(deltas, Experiment(seed=seed, **trial)), json, **running)


@app.command()
@running
@trial
def ping_budget(trial: Group, running: Group, seed: Seed = 0, json: options.Json = False) -> None:
    """Error against active steps, for each scheduler.

    With the four points of the sensor-scheduling paper's Table 2.
    """
    from locant.studies.observer import Experiment
    from locant.studies.scheduling import budgets

    run_study(partial(budgets, Experiment(seed=seed, **trial)), json, **running)


@app.command()
@running
@trial
def smart_target(
    trial: Group,
    running: Group,
    hearing: Annotated[
        float, Option(metavar="M", help="The distance at which it hears every second ping.")
    ] = 200.0,
    acceleration: Annotated[
        float, Option(metavar="M_S2", help="The target's acceleration while it evades.")
    ] = 4.0,
    duration: Annotated[float, Option(metavar="S", help="How long an evasion lasts.")] = 4.0,
    seed: Seed = 0,
    json: options.Json = False,
) -> None:
    """A target that may hear a ping, and then evades."""
    from locant.simulation.targets import Evasion
    from locant.studies import scheduling
    from locant.studies.observer import Experiment

    evasion = Evasion(hearing=hearing, acceleration=acceleration, duration=duration)
    study = partial(scheduling.smart_target, Experiment(seed=seed, **trial), evasion)
    run_study(study, json, **running)


@app.command()
@running
def polling(
    running: Group,
    runs: Runs = None,
    filter: FilterName = None,
    particles: Annotated[
        int, Option(metavar="N", help="How many particles a particle filter uses.")
    ] = 1500,
    seed: Seed = 0,
    json: options.Json = False,
) -> None:
    """Planned polling of anchors against round robin."""
    from locant.studies.polling import Polling

    given: dict[str, Any] = {"runs": runs, "filter": filter}
    stated = {name: value for name, value in given.items() if value is not None}
    run_study(Polling(seed=seed, particles=particles, **stated).study, json, **running)
