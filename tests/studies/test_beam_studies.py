from pathlib import Path

import pytest


def measured(outcome):
    return {figure["name"]: figure["measured"] for figure in outcome.json["figures"]}


def test_the_gate_repeats_the_tables_of_chapter_4(cli):
    figures = measured(cli("study", "beam-gate", "--runs", 6, "--json"))
    for method in ("closed form", "fit"):
        assert figures[f"4.2 average error at 0.01 s (%), {method}"] < 0.59
        assert figures[f"4.1 radius (m), {method}"] == pytest.approx(0.0202, abs=2e-4)
        pixels = figures[f"4.3 average error with 0.2 cm pixels (%), {method}"]
        assert pixels == pytest.approx(2.28, abs=0.01)


def test_in_the_chamber_the_fit_beats_the_triples(cli):
    figures = measured(cli("study", "beam-chamber", "--runs", 10, "--json", "--report", "r.html"))
    assert figures["largest |vy| at 0.1 s (m/s), fit"] < 0.0017
    closed, fit = (
        figures[f"|vy| from all links at 0.1 s (m/s), {m}"] for m in ("closed form", "fit")
    )
    assert fit < closed / 3
    assert "<img" in Path("r.html").read_text()
