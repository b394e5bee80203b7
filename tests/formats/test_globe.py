import json
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pyproj
import pytest
from walks import walk

import locant
from locant import Anchor, Georeference, InputError, Site, Zone
from locant.data import globe
from locant.formats.geojson import read_zones

pytestmark = pytest.mark.filterwarnings("ignore:.*mirror image")

TO_EARTH_CENTRED = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
TIE = Georeference(48.2, 16.37, azimuth=30, position=(5, 2))
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]


def sexagesimal(degrees, minutes, seconds):
    return degrees + minutes / 60 + seconds / 3600


def table(places, header="id,lat,lon,alt"):
    rows = (",".join(map(str, [number, *place])) for number, place in enumerate(places))
    return "\n".join([header, *rows])


def test_published_geodesics():
    """Geoscience Australia's worked example, and the length of a degree along the equator."""
    flinders_peak = -sexagesimal(37, 57, 3.72030), sexagesimal(144, 25, 29.52440)
    buninyong = -sexagesimal(37, 39, 10.15610), sexagesimal(143, 55, 35.38390)
    ((east, north),) = Georeference(*flinders_peak).to_site(buninyong)
    assert np.hypot(east, north) == pytest.approx(54_972.271, abs=1e-3)
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    assert azimuth == pytest.approx(sexagesimal(306, 52, 5.37), abs=1e-5)
    degree = Georeference(0, 179.5).to_site([0, -179.5])
    np.testing.assert_allclose(degree, [[6_378_137 * np.pi / 180, 0]], atol=1e-6)


@pytest.mark.parametrize(
    "centre", [(10, 20, 0), (-33.9, 151.2, 40), (39.7, -105, 1600), (78, 180, 5)]
)
def test_anchors_in_degrees_are_as_far_apart_as_in_space(centre, tmp_path):
    places = centre + np.random.default_rng(0).uniform(-1, 1, (6, 3)) * [1e-3, 1e-3, 3]
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    (tmp_path / "site.csv").write_text(table(places, "id,Latitude,Longitude,Altitude (m)"))
    site = locant.read_site(tmp_path / "site.csv")
    in_space = np.column_stack(TO_EARTH_CENTRED.transform(*places.T))
    ours, true = (np.linalg.norm(p[:, None] - p, axis=2) for p in (site.positions, in_space))
    np.testing.assert_allclose(ours, true, atol=1e-3)
    np.testing.assert_allclose(site.positions[:, 2], places[:, 2], atol=1e-6)
    for name in ("again.csv", "again.toml"):
        locant.write_site(site, tmp_path / name)
        again = locant.read_site(tmp_path / name)
        np.testing.assert_allclose(again.positions, site.positions, atol=2e-6)
        np.testing.assert_allclose(again.georeference.to_globe(again.positions), places, atol=1e-6)


def test_a_local_site_is_tied_by_a_point_and_the_azimuth_of_its_y_axis():
    lat, lon = TIE.to_globe([5, 102])[0]
    azimuth, _, distance = pyproj.Geod(ellps="WGS84").inv(16.37, 48.2, lon, lat)
    assert (azimuth, distance) == pytest.approx((30, 100))
    east = Georeference(48.2, 16.37).to_globe([1, 0])[0]
    assert east[1] > 16.37
    np.testing.assert_allclose(TIE.to_site([lat, lon]), [[5, 102]], atol=1e-6)


def test_a_site_in_degrees_gives_a_track_in_degrees(cli, tmp_path):
    run = walk(seconds=20, noise=0.03)
    (tmp_path / "site.csv").write_text(table(TIE.to_globe(run.anchors), "id,lat,lon"))
    heard = run.log[(run.log.time < 8) | (run.log.time > 14)]
    locant.write_log(heard, "log.csv")
    places = TIE.to_globe(run.path)
    np.savetxt("gps.csv", np.c_[run.time, places], "%.10f", ",", header="time,lat,lon", comments="")
    for name in ("t.csv", "t.geojson"):
        assert cli("track", "log.csv", "--site", "site.csv", "-o", name).code == 0

    written = np.genfromtxt("t.csv", delimiter=",", names=True)
    true = places[np.searchsorted(run.time, written["time"])]
    assert np.median(np.abs(np.c_[written["lat"], written["lon"]] - true)) < 1e-6  # 0.1 m
    before, after = json.loads((tmp_path / "t.geojson").read_text())["features"]
    assert before["properties"]["end"] < 8 < 14 < after["properties"]["start"]
    assert after["geometry"]["type"] == "LineString"
    last = written["lon"][-1], written["lat"][-1]
    assert after["geometry"]["coordinates"][-1] == pytest.approx(last, abs=1e-9)
    assert cli("evaluate", "t.csv", "--truth", "gps.csv", "--json").json["median"] < 0.15
    assert locant.evaluate(locant.track("log.csv", "site.csv"), "gps.csv").median < 0.15
    with pytest.raises(InputError, match="tied to the globe"):
        locant.read_track("gps.csv")


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_track_file_keeps_its_place_on_the_globe(dimensions, tmp_path):
    points = (
        np.random.default_rng(1).uniform(-300, 300, (20, dimensions)) * [1, 1, 0.01][:dimensions]
    )
    track = replace(
        locant.Track.from_arrays(range(20), points), georeference=replace(TIE, alt=1600)
    )
    locant.write_track(track, tmp_path / "t.csv")
    again = locant.read_track(tmp_path / "t.csv").columns()
    assert ("alt" in again) == (dimensions == 3)
    for name in ("lat", "lon", "alt")[:dimensions]:
        np.testing.assert_allclose(again[name], track.columns()[name], rtol=1e-9)
    unrelated = {**track.to_polars().to_dict(), "x": points[:, 0] * 2}
    assert locant.read_track(unrelated).georeference is None


def test_toml_takes_anchors_in_degrees_and_zones(tmp_path):
    (lat, lon), path = TIE.to_globe([8, 6])[0], tmp_path / "site.toml"
    path.write_text(
        "georeference = { lat = 48.2, lon = 16.37, azimuth = 30, position = [5, 2] }\n"
        f'anchors = [{{ id = "A", position = [0, 0] }}, {{ id = "B", lat = {lat}, lon = {lon} }}]\n'
        f'zones = [{{ id = "dock", polygon = {SQUARE}, z = [0, 3] }}]\nheights = {{ cart = 0.2 }}'
    )
    site = Site(
        [Anchor("A", (0, 0)), Anchor("B", (8, 6))],
        zones=[Zone("dock", SQUARE, z=(0, 3))],
        georeference=TIE,
        heights={"cart": 0.2},
    )
    assert locant.read_site(path) == site
    locant.write_site(site, path)
    assert locant.read_site(path) == site
    with pytest.raises(InputError, match=r"write it as \.toml"):
        locant.write_site(site, tmp_path / "site.csv")


def test_a_site_without_the_new_parts_is_written_with_the_released_keys_alone(tmp_path):
    locant.write_site(Site([Anchor("A", (0, 0, 2))], height=1.0), tmp_path / "site.toml")
    assert tomllib.loads((tmp_path / "site.toml").read_text()) == {
        "version": 1,
        "height": 1.0,
        "anchors": [{"id": "A", "position": [0, 0, 2]}],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon\nA,120,30\nB,120.0001,30", "swapped"),
        ("id,lat,lon\nA,48,16\nB,16,48", "km from"),
        ("id,lat,lon\nA,48,16\nB,,16", "line 3: no value for lat"),
        ("id,lat\nA,48\nB,48.1", "no column 'lon'"),
    ],
)
def test_mistakes_in_degrees_are_named(text, message, tmp_path):
    (tmp_path / "site.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        locant.read_site(tmp_path / "site.csv")


def test_degrees_under_x_and_y_are_noticed(tmp_path):
    (tmp_path / "site.csv").write_text("id,x,y\nA,20,10\nB,20.00005,10\nC,20,10.00004")
    with pytest.warns(locant.LocantWarning, match="look like degrees"):
        locant.read_site(tmp_path / "site.csv")


def test_without_pyproj_the_extra_is_named_and_tracks_still_open(monkeypatch):
    columns = replace(walk(seconds=2).truth, georeference=TIE).to_polars()
    globe._ellipsoid.cache_clear()
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert len(locant.read_track(columns)) == 10
    with pytest.raises(locant.LocantError, match=r"\[geo\]"):
        locant.read_site({"id": ["A"], "lat": [1.0], "lon": [2.0]})


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def test_zones_from_geojson_in_metres_or_degrees(tmp_path):
    hole, far = [[1, 1], [2, 1], [2, 2]], np.add(SQUARE, 10).tolist()

    def zones(convert):
        return collection(
            feature(
                "MultiPolygon", [[convert(SQUARE), convert(hole)], [convert(far)]], Name="hall"
            ),
            feature("Polygon", [convert([*far, far[0]])]),
        )

    def in_degrees(ring):
        return TIE.to_globe(ring)[..., ::-1].tolist()

    expected = (Zone("hall", SQUARE, [hole]), Zone("hall", far), Zone("2", far))
    assert read_zones(zones(list)) == read_zones(zones(list), TIE) == expected
    assert read_zones(zones(in_degrees), TIE) == expected
    with pytest.raises(InputError, match="not tied to the globe"):
        read_zones(zones(in_degrees))

    anchors = [feature("Point", in_degrees(p)[0], id=n) for n, p in enumerate(SQUARE)]
    (tmp_path / "s.geojson").write_text(
        json.dumps(collection(*anchors, *zones(in_degrees)["features"]))
    )
    site = locant.read_site(tmp_path / "s.geojson")
    assert site.ids == ("0", "1", "2", "3")
    np.testing.assert_allclose(site.positions, site.zones[0].polygon, atol=1e-6)
    assert site.zones[0].shape.area == pytest.approx(15.5, abs=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([], "no GeoJSON"),
        (collection(3), "feature 1"),
        (collection(feature("Polygon", [])), "feature 1"),
        (feature("Polygon", SQUARE), "two or three numbers"),
        (feature("Polygon", [[[0, 0], [4, 4], [4, 0], [0, 4]]], name="bow"), "bow is no proper"),
        (feature("Polygon", [[[0, 0], [4, "x"], [4, 0]]]), "must be numbers"),
        (feature("Point", [1, 2]), "no polygon"),
    ],
)
def test_bad_geojson_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        read_zones(content)


def test_a_survey_that_is_pinned_to_the_globe_stays_on_it():
    corners, (first, second) = np.array([*SQUARE, [7, 1]], float), np.triu_indices(5, 1)
    known = replace(Site.from_positions(corners[:3]), georeference=TIE)
    ranges = np.linalg.norm(corners[first] - corners[second], axis=1)
    site = locant.planning.survey(first, second, ranges, known=known).site
    np.testing.assert_allclose(site.georeference.to_globe(site.positions), TIE.to_globe(corners))
