"""Finding the deltas at which covariance control takes stated counts of active steps."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from locant.studies.observer import SIDE_BY_SIDE, Experiment, Outcome, Policy

CLOSE_ENOUGH = 0.015
"""The share by which a mean count may miss."""
MOST_ROUNDS = 8


def control_at(
    counts: Sequence[float], experiment: Experiment, executor: Executor | None
) -> list[tuple[Policy, Outcome]]:
    """A wide search on a few runs, then a narrow one on all. It looks at no error."""
    few = replace(experiment, runs=min(experiment.runs, SIDE_BY_SIDE))
    found = _search(counts, few, executor, (20.0, 60.0, 300.0, 3000.0), 4.0)
    if few == experiment:
        return found
    return _search(counts, experiment, executor, (policy.setting for policy, _ in found), 1.03)


def _search(
    counts: Sequence[float],
    experiment: Experiment,
    executor: Executor | None,
    deltas: Iterable[float],
    stride: float,
) -> list[tuple[Policy, Outcome]]:
    tried: dict[Policy, Outcome] = {}
    for _ in range(MOST_ROUNDS):
        policies = sorted({Policy("covariance control", delta) for delta in deltas} - set(tried))
        tried |= zip(policies, experiment.outcomes(policies, executor), strict=True)
        deltas = [_next_delta(tried, count, stride) for count in counts]
    return [_nearest(tried, count) for count in counts]


def _nearest(tried: dict[Policy, Outcome], count: float) -> tuple[Policy, Outcome]:
    return min(tried.items(), key=lambda item: abs(item[1].uses - count))


def _next_delta(tried: dict[Policy, Outcome], count: float, stride: float) -> float:
    """Bisection, because the count falls with delta in plateaus and cliffs. A step is at most
    the factor `stride`."""
    policy, outcome = _nearest(tried, count)
    if abs(outcome.uses - count) <= CLOSE_ENOUGH * count:
        return policy.setting
    low = max((p.setting for p, o in tried.items() if o.uses > count), default=0.0)
    high = min((p.setting for p in tried if p.setting > low), default=math.inf)
    if outcome.uses > count:
        high = min(high, low * stride**2)
    else:
        low = max(low, high / stride**2)
    return float(f"{math.sqrt(low * high):.4g}") if high < math.inf else low * stride
