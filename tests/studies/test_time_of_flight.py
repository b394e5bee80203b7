from pathlib import Path

import pytest


@pytest.fixture
def study(cli):
    def run(name, runs):
        result = cli("study", name, "--runs", runs, "--workers", 1, "--json", "--report", "r.html")
        assert "data:image/png" in Path("r.html").read_text()
        return {figure["name"]: figure["measured"] for figure in result.json["figures"]}

    return run


def test_timing_has_the_papers_spreads(study):
    figures = study("tof-timing", 10)
    assert 1.4 < figures["deviation of a count (cycles; 1.4 to 1.8)"] < 1.8
    assert figures["RMS error, 100 exchanges (m)"] == pytest.approx(3.7, abs=0.3)
    assert 1 < figures["RMS error, 1,000 exchanges (m; 1 to 3)"] < 3


def test_three_models_beat_one_through_the_turns(study):
    figures = study("tof-manoeuvre", 20)
    assert (
        figures["mmpf, RMSE through the turns (m)"] < figures["pf, RMSE through the turns (m)"] / 2
    )


def test_the_error_grows_with_the_interval(study):
    figures = study("tof-sampling", 8)
    for name in ("pf", "mmpf"):
        quick, slow = (figures[f"{name}, {step} s, 500 particles: RMSE (m)"] for step in (2, 7))
        assert 2.5 < quick < slow


def test_the_filters_come_close_to_the_bound(study):
    figures = study("tof-bounds", 150)  # run 146 drags the posterior far into its tail
    assert 0.9 < figures["constant velocity: ekf over the bound"] <= 1.1
    assert 0.9 < figures["constant velocity: pf over the bound"] <= 1.3
    assert figures["enumerated regimes: mmpf over the bound"] > 1


def test_the_field(study):
    figures = study("tof-field", 100)
    assert figures["auto: position RMSE (m)"] <= 2.5
    assert figures["auto: velocity RMSE (m/s)"] <= 1.9
    # The paper's own filter repeats its figure, to three standard errors of 100 runs.
    assert figures["mmpf: position RMSE (m)"] == pytest.approx(2.5, abs=0.1)
    assert figures["mmpf: velocity RMSE (m/s)"] <= 1.9
    assert figures["mmpf, smoothed: position RMSE (m)"] < 0.85 * figures["mmpf: position RMSE (m)"]


def test_a_report_that_cannot_be_written_does_not_lose_the_figures(cli, tmp_path):
    (tmp_path / "file").touch()
    outcome = cli("study", "tof-timing", "--runs", 1, "--workers", 1, "--report", "file/a.html")
    assert (outcome.code, "cannot be written" in outcome.err) == (2, True)
    assert "RMS error, 100 exchanges" in outcome.out
