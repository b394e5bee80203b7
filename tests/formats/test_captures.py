import gzip
import io
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from feeds import SITE, lec_line

import locant


def rows(outcome):
    assert outcome.code == 0, outcome.err
    return pl.read_csv(io.StringIO(outcome.out))


def test_the_real_dwm1001_capture_needs_no_site(cli, recordings):
    outcome = cli("track", recordings / "devices" / "dwm1001-les.txt", "--height", 0)
    track = rows(outcome)
    assert len(track) == 70
    assert track.select("x", "y").row(-1) == pytest.approx((1.92, 2.01), abs=0.03)
    assert "--rate" in outcome.err


def test_the_real_trek_capture_agrees_with_the_boards_own_metres(cli, recordings):
    capture = recordings / "devices" / "trek-clone.txt"
    Path("site.csv").write_text("id,x,y,z\nA0,0,0,0\nA1,.95,0,0\nA2,0,1.87,0\nA3,.95,1.87,0\n")
    track = rows(cli("track", capture, "--site", "site.csv"))
    assert np.diff(track["time"]) == pytest.approx(0.112, abs=0.002)  # its clock is decimal
    lines = [line for line in capture.read_text().splitlines() if line.startswith("$NK")]
    stated = np.array([line.split(",")[1:5] for line in lines], float)
    arms = track.select("x", "y", "z").to_numpy()[:, None] - locant.read_site("site.csv").positions
    assert np.median(np.abs(np.linalg.norm(arms, axis=2) - stated)) < 0.06


@pytest.mark.parametrize(
    "saved", [bytes, gzip.compress, lambda data: data.decode().encode("utf-16"), bytes.rstrip]
)
def test_a_capture_is_timed_by_its_rate_however_it_was_saved(cli, saved):
    Path("capture.txt").write_bytes(saved(b"dwm> lec\r\n" + lec_line() * 5))
    outcome = cli("track", "capture.txt", "--rate", 4, "--height", 0)
    assert rows(outcome)["time"].to_list() == [0, 0.25, 0.5, 0.75, 1]
    assert rows(outcome).select("x", "y").row(-1) == pytest.approx((3, 2), abs=0.03)
    assert "warning" not in outcome.err


def test_the_site_overrules_the_places_that_a_board_states(cli):
    Path("capture.txt").write_bytes(lec_line() * 5)
    ids = [f"0x1a0{number}" for number in range(4)]
    locant.write_site(locant.Site.from_positions(SITE.positions + 100, ids), "site.csv")
    track = rows(cli("track", "capture.txt", "--site", "site.csv"))
    assert track.select("x", "y").row(-1) == pytest.approx((103, 102), abs=0.03)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"POS,2.10,1.30,0.90,77\n" * 3, [], "positions but no ranges"),
        (b'{"id":4,"range":[317,0,405,0]}\n', [], "give a site (--site)"),
        (lec_line(), ["--device", "trek1000"], "1 line that no decoder understands"),
        (lec_line(), ["--device", "nokia"], "--device must be one of"),
        (b"A,3.17\nA,3.18\n", ["--device", "csv"], "--rate"),
        (b'{"format": "locant-recording", "version": 2}\n', [], "upgrade Locant"),
        (b'{"format": "locant-recording", "vers', [], "line 1"),
    ],
)
def test_what_cannot_be_tracked_says_why(cli, content, options, message):
    Path("capture.txt").write_bytes(content)
    outcome = cli("track", "capture.txt", *options)
    assert outcome.code == 2
    assert message in outcome.err


def test_tables_are_left_to_the_table_reader(cli):
    Path("log.csv").write_bytes(b"# title\nAbstand,time,tag,anchor\n2,1,mc 1,A\n")
    assert list(locant.read_log("log.csv", columns="range=Abstand").tag) == ["mc 1"]
    Path("log.jsonl").write_text('{"time": 1, "anchor": "A", "Abstand": 2}\n')
    assert list(locant.read_log("log.jsonl", columns="range=Abstand").value) == [2]


def test_the_library_and_batches_read_captures_and_recordings(cli):
    Path("capture.txt").write_bytes(lec_line() * 20)
    track = locant.track(locant.read_log("capture.txt", rate=5), height=0)
    assert track.time == pytest.approx(np.arange(20) / 5)
    assert track.position[-1] == pytest.approx((3, 2), abs=0.02)
    assert cli("batch", "capture.txt", "--height", 0, "-o", ".", "--workers", 1).code == 0
    assert len(locant.read_track("capture-track.csv")) == 20

    cli("live", "demo", "--duration", 2, "--speed", 0, "--no-web", "--record", "raw.log")
    locant.write_track(locant.track("raw.log", locant.read_site("raw.log")), "again.csv")
    assert Path("again.csv").read_text() == cli("track", "raw.log").out


def test_a_recording_of_version_1_opens_even_if_its_end_is_torn(cli):
    Path("raw.log").write_text(
        '{"format": "locant-recording", "version": 1, "site": {"anchors": [{"id": "A", "position": '
        '[0, 0]}, {"id": "B", "position": [8, 0]}, {"id": "C", "position": [8, 6]}]}, "wire": '
        '{"length_unit": "cm"}, "tracking": {"filter": "auto"}, "window": 0.1, "max_tags": 9, '
        '"forget": 60.0}\n'
        '[7.5,"cart",1,"bytes","\\u00ff\\nA,500\\nB,5"]\n'
        '[7.5,"cart",1,"message","00\\nC,500"]\n'
        '[7.6,"cart",1,"break",""]\n'
        '[7.7,"cart",2,"byt'
    )
    for outcome in (cli("track", "raw.log"), cli("live", "raw.log", "--no-web")):
        assert rows(outcome).select("time", "tag").rows() == [(7.5, "cart")]
        assert rows(outcome).select("x", "y").row(0) == pytest.approx((4, 3), abs=0.02)
        assert "raw.log, line 5: cut short" in outcome.err
