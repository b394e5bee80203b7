import json
from pathlib import Path

import numpy as np
import pytest

import locant
from locant.formats import tracks

START = 1_772_618_400  # 2026-03-04T10:00:00Z
TRACK = ("track", "log.csv", "--site", "site.csv", "--filter", "ekf")


@pytest.fixture
def dated(cli):
    Path("site.csv").write_text("id,x,y\nA,0,0\nB,8,0\nC,8,6\nD,0,6\n")
    rows = (f"2026-03-04T11:00:0{s}.25+01:00,cart,{a},5" for s in range(4) for a in "ABCD")
    Path("log.csv").write_text("\n".join(["time,tag,anchor,range", *rows]))


@pytest.mark.parametrize(
    "output",
    [
        *(("-o", f"t.{ending}") for ending in ("kml", "GPX", "json", "xlsx", "html", "tum.gz")),
        ("-o", "t.geojson"),  # the site is not on the globe
        ("--report", "r.pdf"),
        ("--report", "r.csv"),
    ],
)
def test_another_format_is_refused_and_nothing_is_written(cli, dated, output):
    outcome = cli(*TRACK, *output)
    assert (outcome.code, outcome.out) == (2, "")
    assert output[1] in outcome.err
    assert not Path(output[1]).exists()


@pytest.mark.parametrize(
    ("name", "start"),
    [("t.jsonl", '{"time":'), ("t.tsv", "time\ttag"), ("t.txt", "time,tag"), ("t", "time,tag")],
)
def test_tables_are_written_as_their_names_say(cli, dated, name, start):
    assert cli(*TRACK, "-o", name).code == cli(*TRACK, "-o", "t.csv").code == 0
    assert Path(name).read_text().startswith(start)
    assert locant.read_track(name).to_polars().equals(locant.read_track("t.csv").to_polars())


def test_dates_go_out_as_dates(cli, dated):
    assert cli(*TRACK).out.splitlines()[1].startswith(f"{START}.25,")
    assert (
        cli(*TRACK, "--dates").out.splitlines()[1].startswith("2026-03-04T10:00:00.250000+00:00,")
    )
    for name in ("t.csv", "t.jsonl", "t.parquet"):
        assert cli(*TRACK, "--time-zone", "Europe/Berlin", "-o", name).code == 0
        np.testing.assert_array_equal(locant.read_track(name).time, START + 0.25 + np.arange(4))
    first = json.loads(Path("t.jsonl").read_text().splitlines()[0])
    assert first["time"] == "2026-03-04T11:00:00.250+01:00"
    assert "no time zone" in cli(*TRACK, "--time-zone", "Mars/Olympus").err
    with pytest.raises(locant.InputError, match="no dates"):
        locant.write_track(locant.Track.from_arrays([0.0], [[1, 2]]), "t.csv", dates=True)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_evo_reads_tum(tmp_path, monkeypatch, dimensions):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo keeps its settings there
    from evo.tools.file_interface import read_tum_trajectory_file

    points = np.random.default_rng(0).normal(size=(6, dimensions))
    track = locant.Track.from_arrays(START + np.arange(6) / 7, points, tag=["a/b", "c"] * 3)
    with pytest.raises(locant.InputError, match="holds one tag"):
        locant.write_track(track, tmp_path / "t.tum")
    locant.write_track(track, tmp_path / "{tag}.tum")
    read = read_tum_trajectory_file(tmp_path / "a%2Fb.tum")
    assert read.check()[0]
    np.testing.assert_array_equal(read.timestamps, track.time[::2])
    np.testing.assert_array_equal(read.positions_xyz[:, :dimensions], points[::2])
    np.testing.assert_array_equal(read.orientations_quat_wxyz, [[1, 0, 0, 0]] * 3)


def test_the_other_jobs_files_keep_to_their_endings_too(tmp_path):
    locant.write_transform(np.eye(4), tmp_path / "t.csv")
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "t.csv", delimiter=","), np.eye(4))
    correction = locant.read_distortion(
        Path(__file__).parents[1] / "released/stored/distortion.toml"
    )
    site = locant.Site.from_positions([[0, 0]])
    for write, content in [
        (locant.write_transform, np.eye(4)),
        (locant.write_distortion, correction),
        (locant.write_site, site),
    ]:
        with pytest.raises(locant.InputError, match=r"not \.yaml"):
            write(content, tmp_path / "out.yaml")


def test_a_large_track_reads_the_same_by_the_quick_way(tmp_path, monkeypatch):
    path, points = tmp_path / "t.csv", np.random.default_rng(0).normal(size=(6, 3))
    track = locant.Track.from_arrays(START + np.arange(6), points, tag=["=a", "007", 'b,"é'] * 2)
    locant.write_track(track, path)
    usual = locant.read_track(path).to_polars()
    monkeypatch.setattr(tracks, "LARGE", 0)
    assert tracks._as_written(path) is not None
    assert locant.read_track(path).to_polars().equals(usual)
    with path.open("a") as file:
        file.write(f"{START + 9},a,1.5")  # cut short
    with pytest.warns(locant.LocantWarning, match="line 8"):
        assert locant.read_track(path).to_polars().equals(usual)
