from pathlib import Path

import numpy as np
import pytest

from locant.studies.equal_counts import control_at
from locant.studies.observer import Experiment, Policy, observer_at


def figures(cli, *arguments):
    study = cli("study", *arguments, "--workers", 1, "--json").json
    return {figure["name"]: figure["measured"] for figure in study["figures"]}


def test_the_observer_keeps_its_speed_through_two_turns():
    steps = np.diff([observer_at(time) for time in range(41)], axis=0)
    assert np.hypot(*steps.T) == pytest.approx(10)
    headings = np.degrees(np.arctan2(steps[:, 1], steps[:, 0]))
    assert headings == pytest.approx([0] * 13 + [70] * 13 + [-20] * 14)


def test_the_planner_beats_the_paper_and_its_rivals_and_claims_honestly():
    policies = [Policy("planner", 13), Policy("planner", 6), Policy("evenly spaced", 6)]
    experiment = Experiment(runs=100)
    at_13, at_6, even, control = experiment.outcomes(
        [*policies, Policy("covariance control", 197)], None
    )
    assert (at_13.uses, at_6.uses, even.uses, round(control.uses)) == (13, 6, 6, 6)
    assert at_13.error < 8.08
    assert at_6.error < min(12, control.error)
    # 100 runs cannot resolve the lead over even pings in the errors, but can in the covariances.
    assert at_6.variances.mean() < 0.97 * even.variances.mean()
    assert at_6.claim_figure("").measured == pytest.approx(at_6.error, rel=0.1)
    lead, doubt = at_6.lead_over(control)
    assert 0 < doubt < lead


def test_a_fractional_budget_is_met_on_average_and_runs_stay_paired():
    half, whole = Experiment(runs=12).outcomes(
        [Policy("planner", 11.5), Policy("planner", 11)], None
    )
    assert half.active.sum(axis=1).tolist() == [11, 12] * 6
    assert np.array_equal(half.squared_errors[::2], whole.squared_errors[::2])


def test_a_delta_is_found_for_a_count_on_all_the_runs():
    ((_, outcome),) = control_at([10], Experiment(runs=60), None)
    assert outcome.active.shape == (60, 40)
    assert outcome.uses == pytest.approx(10, rel=0.015)


def test_table_2_agrees_with_an_independent_kalman_filter(cli):
    measured = figures(cli, "covariance-control", "--runs", 50)
    assert measured["delta 5: active steps"] == 40
    assert measured["delta 5: error (m)"] == pytest.approx(5.9, rel=0.08)
    assert measured["delta 50: active steps"] == pytest.approx(12, abs=0.6)
    assert measured["delta 50: error (m)"] == pytest.approx(8.05, rel=0.08)


def test_scheduling_lies_between_passive_and_active(cli):
    measured = figures(cli, "scheduling", "--runs", 10, "--report", "study.html")
    active, planned, passive = (
        measured[f"{name}: error (m)"] for name in ("active only", "planner", "passive only")
    )
    assert active < planned < passive / 3
    assert measured["covariance control: active steps"] == pytest.approx(13, abs=0.3)
    assert Path("study.html").read_text().count("<img") == 3


def test_the_curve_falls_with_the_count(cli):
    measured = figures(cli, "ping-budget", "--runs", 4, "--report", "study.html")
    errors = [measured[f"{uses} active, planner: error (m)"] for uses in (20, 7, 3)]
    assert errors == sorted(errors)


def test_fewer_pings_alarm_a_smart_target_less(cli):
    measured = figures(cli, "smart-target", "--runs", 12, "--report", "study.html")
    names = "passive only", "planner, 3 active", "active only"
    quiet, sparing, loud = (measured[f"{name}: evasions"] for name in names)
    assert 0 == quiet < sparing < loud / 2


def test_planned_polling_gains_most_in_a_corridor(cli):
    measured = figures(cli, "polling", "--runs", 4, "--report", "study.html")
    square, corridor = (measured[f"{r}: gain over round robin (%)"] for r in ("square", "corridor"))
    assert 10 < square < corridor


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scheduling", "--filter", "best"], "filter must be one of"),
        (["polling", "--particles", "1"], "particles must be"),
        (["smart-target", "--hearing", "-3"], "hearing must be"),
    ],
)
def test_a_bad_option_exits_2(cli, arguments, message):
    outcome = cli("study", *arguments)
    assert (outcome.code, message in outcome.err) == (2, True)
