"""`locant study unscented`, at a tenth of its size."""

from pathlib import Path


def test_upf_is_honest_and_beats_the_bootstrap_with_a_sharp_sensor(cli):
    outcome = cli(
        "study", "unscented", "--runs", 50, "--workers", 1, "--json", "--report", "r.html"
    )
    figures = {figure["name"]: figure["measured"] for figure in outcome.json["figures"]}
    for pings in (40, 13, 6, 0):
        assert 0.75 < figures[f"{pings} active, upf of 2,000: claimed over real"] < 1.25
        assert figures[f"{pings} active, upf of 2,000: error over ekf's"] < 1.1
    sharp = "40 active, 50 times as sharp"
    assert figures[f"{sharp}, upf of 200: error over ekf's"] < 1.1
    assert figures[f"{sharp}, pf of 200: error over ekf's"] > 3
    assert "<img" in Path("r.html").read_text()
