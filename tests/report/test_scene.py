from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest

import locant
from locant.report.map import heat, scene
from locant.zones import find_visits


def test_a_long_run_is_thinned_but_keeps_its_outages_its_heat_and_its_precision(monkeypatch):
    monkeypatch.setattr(scene, "MOST_POINTS", 500)
    time = np.r_[0:1000:0.1, 1004:2000:0.1]
    far = [500_000.001, 5_000_000.002]
    track = locant.Track.from_arrays(time, far + np.c_[time / 100, 0 * time])
    run = scene.run_scene("", track, locant.Site(), find_visits(track))["run"]
    (path,) = run["tags"]
    times = np.frombuffer(b64decode(path["times"]), "<f8")
    x = np.frombuffer(b64decode(path["states"]), "<f4")[::7].astype(float) + run["origin"][0]
    (resumed,) = path["breaks"]
    assert len(times) <= 502
    np.testing.assert_allclose(times[[0, resumed - 1, resumed, -1]], [0, 999.9, 1004, 1999.9])
    np.testing.assert_allclose(x, far[0] + times / 100, rtol=0, atol=1e-5)
    assert sum(seconds for *_, seconds in run["heat"]["cells"]) == pytest.approx(1995.8, abs=0.1)


def test_heat_merges_its_cells_and_loses_no_time(monkeypatch):
    monkeypatch.setattr(heat, "MOST_CELLS", 50)
    points, grid = np.random.default_rng(0).uniform(-40, 40, (3000, 2)), heat.Heat(1)
    for part in np.split(points, 10):
        grid.add(part, np.ones(len(part)))
    shown = grid.as_json()
    assert len(shown["cells"]) <= 50
    for column, row, seconds in shown["cells"]:
        assert seconds == (points // shown["size"] == [column, row]).all(axis=1).sum()
    assert sum(cell[2] for cell in shown["cells"]) == 3000


def test_view_takes_a_recording_with_its_zones(cli):
    assert (
        cli("live", "demo", "--speed", 0, "--duration", 1, "--no-web", "--record", "raw.log").code
        == 0
    )
    assert cli("view", "raw.log", "-o", "map.html").code == 0
    assert '["trolley","loading dock",' in Path("map.html").read_text()
    assert cli("view", "raw.log", "-o", "map.pdf").code == 2
