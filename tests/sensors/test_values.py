"""The built-in models against values worked out by hand."""

import numpy as np
import pytest

from locant import Anchor, Angles, Site
from locant.sensors.catalogue import catalogue
from locant.sensors.rig import Rig


def stated(kind, tag, convention="compass", **orientation):
    """By a sensor at (1, 2, 3), whose reference is at (1, 2, -1); `tag` is relative to it."""
    anchors = [Anchor("a", (1, 2, -1), measures=kind)]
    anchors.append(Anchor("b", (1, 2, 3), measures=kind, **orientation))
    site = Site(anchors, angles=Angles(convention=convention))
    rig = Rig.of(site, catalogue(), None)
    channels = rig.channels(site)
    values = rig.evaluate(channels, np.append(np.add(tag, (1, 2, 3)), np.zeros(3)))[0]
    return rig.as_stated(site, channels, values)[1]


@pytest.mark.parametrize(
    ("kind", "tag", "expected"),
    [
        ("range", (2, 3, 6), 7),
        ("difference", (3, 0, 0), 3 - 5),
        ("bearing", (1, -1, 5), 135),
        ("elevation", (3, 4, -5), -45),
        ("rssi", (60, 80, 0), -59 - 40),
    ],
)
def test_a_level_sensor(kind, tag, expected):
    assert stated(kind, tag) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("tag", "convention", "orientation", "bearing", "elevation"),
    [
        ((1, 0, 0), "compass", {"yaw": 30}, 60, 0),
        ((0, 1, 0), "math", {"yaw": 30}, 60, 0),
        ((0, 1, 0), "compass", {"pitch": 20}, 0, -20),
        ((1, 0, 0), "math", {"pitch": 20}, 0, -20),
        ((1, 0, -1), "compass", {"yaw": 90, "pitch": -45}, 0, 0),
        ((1, 0, 0), "compass", {"roll": 20}, 90, 20),  # its right side dips
        ((0, -1, 0), "math", {"roll": 20}, -90, 20),
    ],
)
def test_a_turned_sensor(tag, convention, orientation, bearing, elevation):
    found = [stated(kind, tag, convention, **orientation) for kind in ("bearing", "elevation")]
    assert found == pytest.approx([bearing, elevation], abs=1e-9)
