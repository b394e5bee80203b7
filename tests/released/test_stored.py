"""What a release wrote opens whole. The files in `stored/` are never written again."""

from pathlib import Path

import numpy as np
import pytest

import locant
from locant import Anchor, Angles, Bounds, Kind, Link, Site
from locant.simulation import simulate

STORED = Path(__file__).with_name("stored")
ANCHORS = [
    Anchor("A", (0, 0, 2.5), 0.2, 1.01),
    Anchor("B", (8, 0, 2.5)),
    Anchor("C", (8, 6, 2.0), measures="bearing"),
    Anchor("D", (0, 6, 2.5), -0.1),
]


def test_sites():
    links, bounds = [Link("door", (3, 0), (4, 0))], Bounds((0, 0, 0), (8, 6, 3))
    whole = Site(ANCHORS, links, bounds, 1.0, Angles("radians", "math"))
    assert locant.read_site(STORED / "site.toml") == whole
    assert locant.read_site(STORED / "site.csv") == Site(ANCHORS)


def test_log():
    log = locant.read_log(STORED / "log.csv")
    assert list(zip(log.time, log.tag, log.sensor, log.kind, log.value, strict=True)) == [
        (0, "t1", "A", Kind.RANGE, 3.5),
        (0, "t1", "C", Kind.BEARING, 1.25),
        (0.5, "t1", "door", Kind.LINK, 1),
        (1, "t2", "B", Kind.NATIVE, 4.75),
    ]
    np.testing.assert_array_equal(log.std, [0.1, 0.02, np.nan, 0.3])
    np.testing.assert_array_equal(log.sensor_position[1], [8, 6, 2.25])


@pytest.mark.parametrize("name", ["track.csv", "track.parquet"])
def test_track(name):
    track, covariance = locant.read_track(STORED / name), np.diag([1.0, 2, 3, 4]) + 0.25
    assert (list(track.time), list(track.tag)) == ([0, 0.5], ["t1", "t1"])
    np.testing.assert_array_equal(track.mean, [[1, 2, 3, 4], [2.5, 4, 3, 4]])
    np.testing.assert_array_equal(track.covariance, [covariance, 2 * covariance])
    np.testing.assert_array_equal(track.regimes, [[0.5, 0.25, 0.25], [1, 0, 0]])


def test_distortion_correction():
    """It was fitted to points that were stretched by 2% and shifted by (1, 2, 3)."""
    corrected = locant.read_distortion(STORED / "distortion.toml").correct([[52.0, 53, 54]])
    np.testing.assert_allclose(corrected, [[50, 50, 50]], atol=1e-3)


def test_scenario():
    run = simulate(STORED / "scenario.toml")
    assert (len(run.site.anchors), run.truth.tags) == (6, ("walker",))
    assert run.log.time[-1] == pytest.approx(120, abs=0.3)


@pytest.mark.parametrize("command", [["track"], ["live", "--speed", "0", "--no-web"]])
def test_recording_brings_its_site_and_options(cli, command):
    assert cli(*command, STORED / "recording.log", "-o", "track.csv").code == 0
    track = locant.read_track("track.csv")
    np.testing.assert_allclose(track.position, np.tile([4, 3], (4, 1)), atol=0.01)
    assert track.covariance[:, 0, 0].max() < 0.1**2  # the recorded --range-noise
