"""What Locant writes, it reads back whole."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from walks import walk

import locant
from locant import Anchor, Angles, Bounds, InputError, Kind, Link, Measurements, Site, Track
from locant.files import replacing

NAMES = ["=1+1", "+x", "-x", "@x", "'x", "-5", "007", "1E10", 'a,"b"', "#1", "naïve", "NaN", "a\nb"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["track.csv", "track.parquet"])
def test_a_track(name):
    track = walk(seconds=5).track(filter="imm")
    locant.write_track(track, name)
    again = locant.read_track(name)
    for field in ("time", "mean", "covariance", "regimes"):
        np.testing.assert_array_equal(getattr(again, field), getattr(track, field))


def test_names_stay_text():
    locant.write_track(
        Track.from_arrays(np.arange(len(NAMES)), np.ones((len(NAMES), 2)), tag=NAMES), "t.csv"
    )
    with Path("t.csv").open(encoding="utf-8", newline="") as file:
        assert [row["tag"] for row in csv.DictReader(file)][:6] == [
            "'=1+1",
            "'+x",
            "'-x",
            "'@x",
            "''x",
            "-5",
        ]
    assert list(locant.read_track("t.csv").tag) == NAMES


@given(st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=8), st.sampled_from(NAMES))
def test_a_log_of_ranges_and_bearings(values, name):
    count = len(values)
    kinds = [(Kind.RANGE, Kind.BEARING)[index % 2] for index in range(count)]
    log = Measurements.from_arrays(
        np.arange(count) / 3, name, values, kind=kinds, std=0.5, sensor_position=[1, 2]
    )
    locant.write_log(log, "log.csv")
    again = locant.read_log("log.csv")
    for field in ("time", "sensor", "value", "kind", "std", "sensor_position"):
        np.testing.assert_array_equal(getattr(again, field), getattr(log, field))


def test_a_site_with_everything_needs_toml():
    anchors = (Anchor("007", (1, 2, 3), 0.25, 1.01), Anchor("b", (4, 5, 6), measures="bearing"))
    site = Site(
        anchors,
        (Link("l", (0, 0), (1, 1)),),
        Bounds((0, 0), (9, 9)),
        1.2,
        Angles("radians", "math"),
    )
    locant.write_site(site, "site.toml")
    assert locant.read_site("site.toml") == site
    with pytest.raises(InputError, match=r"write it as \.toml"):
        locant.write_site(site, "site.csv")


def test_a_table_of_anchors():
    site = Site([Anchor(name, (index, 0.1), offset=0.2) for index, name in enumerate(NAMES)])
    locant.write_site(site, "site.csv")
    assert locant.read_site("site.csv") == site


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("site.toml", "version = 2", "upgrade Locant"),
        ("site.toml", "[[anchors]]\nid = 1\npositon = [0, 0]", "positon"),
        ("site.csv", "id,x,y\na,0,0\na,1,1", "repeat: a"),
        ("site.csv", "id,x,y\na,0,0\nb,,1", "line 3: no value for x"),
    ],
)
def test_bad_sites(name, content, message):
    Path(name).write_text(content)
    with pytest.raises(InputError, match=message):
        locant.read_site(name)


def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing():
    Path("track.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing("track.csv") as file:  # noqa: PT012
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("track.csv", "old")]
