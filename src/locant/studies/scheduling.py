"""The experiments of the sensor-scheduling paper, and the smart target that it only describes."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from locant.data.arrays import Floats
from locant.data.progress import Progress
from locant.data.study import Comparison, Study
from locant.report import scheduling as plots
from locant.simulation.targets import Evasion
from locant.studies.equal_counts import control_at
from locant.studies.observer import STEPS, TIMES, Experiment, Outcome, Policy, observer_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DELTAS = (5, 10, 50, 100)
PUBLISHED = {13.0: 8.08, 11.5: 9.06, 7.0: 9.11, 6.0: 19.66}
"""Table 2: the error at each mean count of active steps, in the order of `DELTAS`."""
COUNTS = (20.0, *PUBLISHED, 3.0)
EXTREMES = (Policy("passive only"), Policy("active only"))


def over_time(
    experiment: Experiment, executor: Executor | None = None, progress: Progress | None = None
) -> Study:
    """Figures 2 to 4."""
    uses = max(PUBLISHED)
    ((control, controlled),) = control_at([uses], experiment, executor)
    scheduled = (control, Policy("planner", uses))
    passive, active, planned = experiment.outcomes((*EXTREMES, scheduled[1]), executor, progress)
    outcomes = dict(zip(EXTREMES + scheduled, (passive, active, controlled, planned), strict=True))
    figures = []
    for policy, outcome in outcomes.items():
        published = (uses, PUBLISHED[uses]) if policy in scheduled else (None, None)
        figures += [
            outcome.uses_figure(policy.name, published[0]),
            outcome.error_figure(policy.name, published[1]),
            outcome.claim_figure(policy.name),
        ]
    return Study(
        "Passive, active and scheduled sensing (Figures 2 to 4)",
        f"{experiment.described()} Covariance control has a delta of {control.setting:g}, "
        "which gives the paper's count.",
        tuple(figures),
        {
            "Error over time (Figure 2)": lambda: plots.errors_over_time(
                TIMES, {policy.name: outcome.errors for policy, outcome in outcomes.items()}
            ),
            "One run with covariance control (Figures 1 and 3)": lambda: _one_run(
                experiment, control
            ),
            "The schedules of that run (Figure 4)": lambda: plots.schedules(
                TIMES, {policy.name: outcomes[policy].active[0] for policy in scheduled}
            ),
        },
    )


def deltas(
    experiment: Experiment, executor: Executor | None = None, progress: Progress | None = None
) -> Study:
    """Table 2."""
    policies = [Policy("covariance control", delta) for delta in DELTAS]
    outcomes = experiment.outcomes(policies, executor, progress)
    figures = []
    for delta, outcome, (uses, error) in zip(DELTAS, outcomes, PUBLISHED.items(), strict=True):
        label = f"delta {delta}"
        figures += [outcome.uses_figure(label, uses), outcome.error_figure(label, error)]
    return Study(
        "Covariance control at the paper's deltas (Table 2)",
        experiment.described(),
        tuple(figures),
        {
            "Error against active steps": lambda: plots.error_against_uses(
                {"covariance control": _curve(outcomes)}, _published()
            )
        },
        (
            "With an honest covariance the paper's deltas do not give its counts: even with the "
            "active sensor always on, the covariance is far from the desired one. "
            "`locant study ping-budget` compares at equal counts.",
        ),
    )


def budgets(
    experiment: Experiment, executor: Executor | None = None, progress: Progress | None = None
) -> Study:
    """The error of each scheduler at equal counts of active steps."""
    control, controlled = zip(*control_at(COUNTS, experiment, executor), strict=True)
    policies = [Policy(name, uses) for uses in COUNTS for name in ("evenly spaced", "planner")]
    passive, active, *others = experiment.outcomes([*EXTREMES, *policies], executor, progress)
    rivals = {"covariance control": list(controlled), "evenly spaced": others[::2]}
    by_name = rivals | {"planner": others[1::2]}
    figures = [active.error_figure(f"{STEPS} active")]
    for row, uses in enumerate(COUNTS):
        label = f"{uses:g} active, covariance control (delta {control[row].setting:g})"
        figures.append(controlled[row].uses_figure(label))
        figures += [
            outcomes[row].error_figure(f"{uses:g} active, {name}", PUBLISHED.get(uses))
            for name, outcomes in by_name.items()
        ]
    curves = {name: _curve([passive, *outcomes, active]) for name, outcomes in by_name.items()}
    return Study(
        "Error against active steps, for each scheduler",
        f"{experiment.described()} Covariance control gets the delta that brings its mean count "
        "nearest to the one named; the others' counts are exact.",
        (*figures, passive.error_figure("0 active")),
        {"Error against active steps": lambda: plots.error_against_uses(curves, _published())},
        tuple(_lead(by_name["planner"], name, rival) for name, rival in rivals.items()),
    )


def smart_target(
    experiment: Experiment,
    evasion: Evasion,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    """Pings that sharpen the track also drive the target off."""
    planned = [Policy("planner", uses) for uses in (20, 13, 6, 3)]
    policies = [EXTREMES[1], *planned, EXTREMES[0]]
    smart = replace(experiment, evasion=evasion)
    outcomes = smart.outcomes(policies, executor, progress)
    figures = []
    for policy, outcome in zip(policies, outcomes, strict=True):
        label = f"planner, {policy.setting:g} active" if policy in planned else policy.name
        figures += [
            outcome.error_figure(label),
            outcome.claim_figure(label),
            Comparison.over_runs(f"{label}: evasions", None, outcome.alarmed.sum(axis=1)),
            Comparison(f"{label}: never heard (%)", None, 100 * outcome.unheard),
        ]
    return Study(
        "A target that may hear a ping, and then evades",
        f"{experiment.described()} The target hears every second ping at {evasion.hearing:g} m, "
        f"and then makes off with {evasion.acceleration:g} m/s^2 for {evasion.duration:g} s. The "
        "filter is not told of that. The paper simulates no such target.",
        tuple(figures),
        {
            "Error against active steps": lambda: plots.error_against_uses(
                {
                    "smart target": _curve(outcomes),
                    "deaf target": _curve(experiment.outcomes(policies, executor)),
                }
            ),
            "One run with the active sensor always on": lambda: _one_run(smart, EXTREMES[1]),
        },
    )


def _lead(planned: Sequence[Outcome], name: str, rival: Sequence[Outcome]) -> str:
    leads = (
        "{:+.1%} ({:.1%}) at {:g}".format(*own.lead_over(other), uses)
        for uses, own, other in zip(COUNTS, planned, rival, strict=True)
    )
    return f"The planner's lead over {name}, with its standard error: {', '.join(leads)}."


def _one_run(experiment: Experiment, policy: Policy) -> "Figure":
    loop = experiment.loop(policy)
    observer = np.array([observer_at(time) for time in TIMES])
    return plots.one_pursuit(
        observer, loop.truth.for_tag("0"), loop.track.for_tag("0"), loop.active[:, 0]
    )


def _curve(outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
    return np.array([o.uses for o in outcomes]), np.array([o.error for o in outcomes])


def _published() -> tuple[Floats, Floats]:
    return np.array(list(PUBLISHED)), np.array(list(PUBLISHED.values()))
