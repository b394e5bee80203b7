import csv
import io
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from walks import walk

import locant
from locant.cli import output
from locant.data.labels import Labels

SITE = ("--site", "site.csv")


@pytest.fixture
def run(cli):
    run = walk(seconds=20)
    locant.write_site(run.site, "site.csv")
    locant.write_log(run.log, "log.csv")
    locant.write_track(run.truth, "truth.csv")
    return run


def test_demo_scores_itself_as_evaluate_does(cli):
    figures = cli("demo", "--json").json
    assert figures["rmse"] < 0.2
    assert figures["inside_95"] > 0.85
    assert (
        cli("evaluate", "locant-demo/track.csv", "--truth", "locant-demo/truth.csv", "--json").json
        == figures
    )
    assert Path("locant-demo/report.html").read_text().count("data:image/png") == 3


def test_track_prints_only_the_table_on_standard_output(cli, run):
    outcome = cli("track", "log.csv", *SITE)
    assert outcome.out.startswith("time,tag,x,y,vx,vy,var_x,cov_xy,var_y,")
    printed = [float(row["x"]) for row in csv.DictReader(io.StringIO(outcome.out))]
    np.testing.assert_array_equal(printed, run.track().position[:, 0])
    assert re.search(r"sensor +measurements +bias +noise +rejected", outcome.err)


def test_options_reach_the_filter(cli, run):
    options = [
        "--filter",
        "mmpf",
        "--particles",
        200,
        "--seed",
        3,
        "--range-noise",
        0.2,
        "--accel-noise",
        1,
    ]
    assert cli("track", "log.csv", *SITE, *options, "--smooth", "-o", "out/track.csv").code == 0
    expected = run.track(
        filter="mmpf", particles=200, seed=3, range_noise=0.2, accel_noise=1, smooth=True
    )
    np.testing.assert_array_equal(locant.read_track("out/track.csv").mean, expected.mean)


def test_names_stay_text_in_the_report_and_the_terminal(cli, run):
    names = ["<script>alert(1)</script>", r"$\broken{$", "\x1b[2Jwipe", "_[bold]"]
    locant.write_site(locant.Site.from_positions(run.anchors, names), "site.csv")
    locant.write_log(
        locant.Measurements.from_arrays(run.time, names, run.ranges, tag=names[0]), "log.csv"
    )
    outcome = cli(
        "track", "log.csv", *SITE, "-o", "t.csv", "--report", "r.html", "--truth", "truth.csv"
    )
    assert outcome.code == 0
    assert "\x1b" not in outcome.err
    assert "_[bold]" in outcome.err
    page = Path("r.html").read_text()
    assert page.count("<script") == page.count("</script>") == 2  # the map's data and its code
    assert "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:)', page)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("absent.csv", *SITE), "absent.csv: cannot be read"),
        (("log.csv",), "--site"),
        (("truth.csv", *SITE), "needs the columns anchor and range"),
        (("log.csv", "--site", "log.csv"), "no column 'x'"),
        (("log.csv", *SITE, "--length-unit", "km"), "which no position explains"),
        (("log.csv", *SITE, "--bounds", "1,2,3"), "--bounds takes 4 or 6 numbers"),
        (("log.csv", *SITE, "--particles", "1"), "particles must be"),
        (("log.csv", *SITE, "--report", "log.csv"), "already in use"),
    ],
)
def test_bad_input_exits_2_and_keeps_the_earlier_output(cli, run, arguments, message):
    Path("track.csv").write_text("earlier")
    outcome = cli("track", *arguments, "-o", "track.csv")
    assert outcome.code == 2
    assert message in outcome.err
    assert Path("track.csv").read_text() == "earlier"
    assert not list(Path().glob(".*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_no_file(run, stop):
    locant.write_log(walk(seconds=2000).log, "log.csv")
    command = [sys.executable, "-m", "locant", "track", "log.csv", *SITE, "-o", "track.csv"]
    with subprocess.Popen(
        [*command, "--filter", "pf", "--particles", "1000000"], stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not list(Path().glob(".track.csv*")):
            time.sleep(0.02)
        process.send_signal(stop)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + stop
    assert not list(Path().glob("*track.csv*"))


def test_help_loads_no_heavy_library():
    code = "import sys, locant.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "numba", "polars", "scipy", "matplotlib", "pydantic"} & set(
        loaded.stdout.split()
    )


def test_raw_ros_files_with_inline_anchors(cli, recordings):
    assert (
        cli("track", *sorted(recordings.glob("raw/rostopic-*")), "--height", 1, "-o", "t.csv").code
        == 0
    )
    track, truth = (
        locant.read_track("t.csv"),
        locant.read_track(recordings / "ranges/hanyang-los_a1/truth.csv"),
    )
    track.time[:] -= track.time[0]
    assert locant.evaluate(track, truth).median < 0.7


def test_raw_long_file_without_a_header(cli, recordings):
    log, names = (
        recordings / "raw/headerless-long.csv",
        "time,_,_,_,range,anchor_x,anchor_y,anchor_z,anchor",
    )
    assert cli("track", log, "--columns", names, "--height", 1.4, "-o", "t.csv").code == 0
    assert (
        cli(
            "evaluate", "t.csv", "--truth", log, "--columns", "time,x,y,z,_,_,_,_,_", "--json"
        ).json["median"]
        < 1.3
    )


def test_raw_wide_file_in_millimetres(cli, recordings):
    Path("hall.csv").write_text("id,x,y\nA,0,0\nB,20,0\nC,20,40\nD,0,40\n")
    arguments = (
        recordings / "raw/headerless-wide-mm.txt",
        "--site",
        "hall.csv",
        "-o",
        "t.csv",
        "--columns",
        "time_ms,tag,A,B,C,D",
    )
    assert "--length-unit" in cli("track", *arguments).err
    assert cli("track", *arguments, "--length-unit", "mm").code == 0
    position = locant.read_track("t.csv").position
    assert np.linalg.norm(position[0]) < 1.5  # the first range to A is 0.8 m
    assert (np.abs(position - [10, 20]) < [12, 22]).all()


def test_raw_wide_file(cli, recordings):
    run = recordings / "ranges/cuhksz-fast"
    assert (
        cli(
            "track",
            recordings / "raw/wide.csv",
            "--site",
            run / "anchors.csv",
            "--height",
            0.972,
            "-o",
            "t.csv",
        ).code
        == 0
    )
    assert cli("evaluate", "t.csv", "--truth", run / "truth.csv", "--json").json["rmse"] < 0.12


def test_a_name_cannot_steer_the_terminal(capfd, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    output.deliver([{"tag": Labels.of("\x1b[31mred")}], None)
    assert capfd.readouterr().out == "tag\n\\x1b[31mred\n"


def test_ids_as_spreadsheets_change_them_meet_in_a_survey_and_among_links(cli):
    Path("pairs.csv").write_text("from,to,range\n1,2.0,3\n2,3.0,4\n3,1.0,5\n")
    assert [a["id"] for a in cli("survey", "pairs.csv", "--json").json["anchors"]] == list("123")
    Path("modules.csv").write_text("id,x,y,role,sees\n007,0,0,tx,\nR,0,1,rx,7\n")
    assert locant.read_site("modules.csv").ids == ("007-R",)
