"""Many tags in one kernel call, and many cores for one cloud, give each tag's own numbers."""

import pickle

import numpy as np
import pytest

import locant
from locant.estimators.auto import filter as auto
from locant.estimators.auto import together
from locant.estimators.particles import filter as particles
from locant.tracking import crowd

SITE = locant.Site.from_positions([(0, 0), (40, 0), (40, 30), (0, 30)], list("ABCD"))


def walkers(tags, rounds, blocked=0.0, offset=0.0):
    generator = np.random.default_rng(1)
    time, tag = np.divmod(np.arange(tags * rounds), tags)
    angles = generator.uniform(0, 7, tags)[tag] + time / 50
    places = generator.uniform(10, 20, (tags, 2))[tag] + 6 * np.c_[np.cos(angles), np.sin(angles)]
    ranges = np.linalg.norm(places[:, None] - SITE.positions, axis=2)
    ranges += generator.normal(offset, 0.1, ranges.shape)
    ranges += (generator.random(ranges.shape) < blocked) * generator.exponential(2, ranges.shape)
    return locant.Measurements.from_arrays(time / 10, SITE.ids, ranges, tag=tag)


def counting(monkeypatch, owner, name):
    results, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a: results.append(function(*a)) or results[-1])
    return results


@pytest.mark.parametrize(("blocked", "offset"), [(0, 0), (0.15, 0), (0, 1.5)])
def test_a_crowd_fed_round_by_round_equals_each_tag_alone(monkeypatch, blocked, offset):
    log, tracker = walkers(12, 60, blocked, offset), locant.Tracker(SITE)
    started = counting(monkeypatch, together, "start_together")
    monkeypatch.setattr(crowd, "WORTH_THREADS", 5)  # so that the tags are shared among the cores
    fed = locant.Track.concatenate([tracker.update(log[at : at + 48]) for at in range(0, 2880, 48)])
    assert offset or started[0].any()
    for tag in fed.tags:
        alone, own = locant.Tracker(SITE).update(log[log.tag == tag]), fed.for_tag(tag)
        np.testing.assert_allclose(own.mean, alone.mean, atol=1e-9)
        np.testing.assert_allclose(own.covariance, alone.covariance, atol=1e-9)


def test_only_a_tag_in_doubt_is_reviewed(monkeypatch):
    reviews = counting(monkeypatch, auto.AutoFilter, "_review")
    locant.Tracker(SITE).update(walkers(1, 1000))
    assert not reviews
    locant.Tracker(SITE).update(walkers(1, 1000, offset=1.5))
    assert reviews


def test_the_state_grows_with_a_new_kind_as_if_it_had_been_there_from_the_start():
    ranges = walkers(1, 900, blocked=0.2)
    bearing = locant.Measurements.from_arrays(50.05, "A", 45.0, tag=0, kind="bearing")
    log = locant.Measurements.concatenate([ranges, bearing]).in_time_order()
    tracker = locant.Tracker(SITE)
    first = tracker.update(log[:2000])
    rest = pickle.loads(pickle.dumps(tracker)).update(log[2000:])
    whole = locant.Tracker(SITE).update(log)
    np.testing.assert_allclose(locant.Track.concatenate([first, rest]).mean, whole.mean, atol=1e-9)


@pytest.mark.parametrize("name", ["pf", "mmpf"])
def test_a_seed_gives_the_same_track_on_any_number_of_cores(monkeypatch, name):
    monkeypatch.setattr(particles, "WORTH_A_CORE", 1000)
    tracks = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(particles, "count_cores", lambda cores=cores: cores)
        tracker = locant.Tracker(SITE, filter=name, particles=11_000, range_noise=0.1)
        tracks.append(tracker.update(walkers(1, 30)))
    for track in tracks[1:]:
        np.testing.assert_array_equal(track.mean, tracks[0].mean)
        np.testing.assert_array_equal(track.covariance, tracks[0].covariance)
