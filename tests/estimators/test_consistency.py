"""Where their assumptions hold, the filters' covariances are neither too small nor too large."""

from functools import cache

import numpy as np
import pytest
from crowds import closing, crowd, hall, nees

import locant

POSITION, VELOCITY = slice(0, 2), slice(2, 4)


@cache
def crowd_of(kinds, tags):
    return crowd(hall(kinds), tags, steps=25, accel_density=0.3)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("name", ["ekf", "imm", "pf", "mmpf", "upf"])
@pytest.mark.parametrize("kinds", ["range", "difference"])
def test_nees(kinds, name, smooth):
    run = crowd_of(kinds, 120)
    options = {"prior": run.prior, "accel_density": 0.3, "turn_rate": 5, "particles": 3000}
    tracker = locant.Tracker(run.site, filter=name, **options)
    found = run.errors(tracker.smooth(run.log) if smooth else tracker.update(run.log))
    assert 0.88 < nees(*found, POSITION) < 1.13
    assert 0.88 < nees(*found, VELOCITY) < 1.13


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("kinds", ["range+closing", "difference+closing"])
def test_nees_of_fixes(kinds, stated):
    """Only a kind that measures the velocity gives a fix one. Each kind's noise is its own."""
    run = crowd(hall(kinds), 12, steps=60, accel_density=0.003)
    noise = {"range": 0.5, "difference": 0.5, "closing": 0.05} if stated else {}
    tracker = locant.Tracker(run.site, filter="fix", noise=noise, models=[closing])
    errors, covariances = run.errors(tracker.smooth(run.log))
    for part in (POSITION, VELOCITY):
        assert 0.85 < nees(errors[10:], covariances[10:], part) < 1.2
    assert np.sqrt(np.mean(errors[..., VELOCITY] ** 2)) < 0.1
