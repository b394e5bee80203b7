import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from feeds import PATIENCE, SITE, csv_round, lec_line, until

import locant
from locant.simulation import simulate

DEMO = ("live", "demo", "--speed", 0, "--duration", 1, "--no-web")


@contextmanager
def process(*arguments):
    command = [sys.executable, "-m", "locant", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as started:
        try:
            yield started
        finally:
            started.kill()


@pytest.fixture
def piped(cli, monkeypatch):
    def run(data, *arguments):
        Path("input").write_bytes(data)
        with Path("input").open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            return cli("live", "-", "--no-web", *arguments)

    locant.write_site(SITE, "site.csv")
    return run


def lines_in(name):
    return Path(name).read_text().count("\n") if Path(name).exists() else 0


def test_after_kill_9_the_files_are_whole_and_a_replay_gives_the_same_track(cli):
    locant.write_site(SITE, "site.csv")
    options = ("--site", "site.csv", "-o", "track.csv", "--record", "raw.log", "--port", 0)
    generator, sent = np.random.default_rng(0), bytearray()
    with process("live", "tcp-listen://:0", "--window", 0.03, *options) as live:
        port = int(re.search(r":(\d+);", live.stderr.readline())[1])
        with socket.create_connection(("127.0.0.1", port)) as board:

            def send():
                # Out of order and cut anywhere, so that the track depends on the arrival times.
                seconds = round(len(sent) / 2000 + generator.uniform(0, 0.3), 3)
                data = b"".join(
                    csv_round(seconds, tag, generator.normal(3, 0.1, 2)) for tag in "ab"
                )
                for part in (data[: (cut := generator.integers(len(data)))], data[cut:]):
                    board.sendall(part)
                sent.extend(data)

            until(lambda: lines_in("track.csv") > 20, send)  # sent from before the filter is ready
            before, rows = bytes(sent), lines_in("track.csv")
            until(lambda: lines_in("track.csv") > rows + 20, send)
            live.kill()
            live.wait()
    chunks = map(json.loads, Path("raw.log").read_text().splitlines()[1:])
    recorded = "".join(chunk[-1] for chunk in chunks).encode()
    assert sent.startswith(recorded)
    assert len(recorded) >= len(before)
    track = Path("track.csv").read_text()
    assert track.endswith("\n")
    assert cli("live", "raw.log", "--speed", 0, "--no-web").out.startswith(track)


def test_ctrl_c_tracks_what_is_held_and_exits_cleanly(cli):
    locant.write_site(SITE, "site.csv")
    options = ("--site", "site.csv", "-o", "rows.jsonl", "--record", "raw.log", "--window", 30)
    with process("live", "udp://:0", "--no-web", *options) as live:
        port = int(live.stderr.readline().rsplit(":")[-1])
        with socket.socket(type=socket.SOCK_DGRAM) as board:
            board.sendto(csv_round(1), ("127.0.0.1", port))
        until(lambda: lines_in("raw.log") == 2)
        live.send_signal(signal.SIGINT)
        assert live.wait(PATIENCE) == 0
    assert json.loads(Path("rows.jsonl").read_text())["x"] == pytest.approx(3, abs=0.02)


def test_live_and_offline_give_the_same_file(cli, piped):
    run = simulate("hall", duration=20)
    locant.write_site(run.site, "anchors.csv")
    locant.write_log(run.log, "ranges.csv")
    offline = cli("track", "ranges.csv", "--site", "anchors.csv").out
    assert offline.count("\n") == 101
    assert (
        cli("live", "ranges.csv", "--site", "anchors.csv", "--speed", 0, "--port", 0).out == offline
    )
    data = Path("ranges.csv").read_bytes()
    assert piped(data, "--site", "anchors.csv", "--record", "raw.log").out == offline
    assert cli("track", "raw.log").out == offline


def test_a_restart_overwrites_no_recording_and_no_track_of_a_device(cli, piped):
    for seconds in (1, 2, 3):
        outcome = piped(
            csv_round(seconds), "--site", "site.csv", "--record", "r.log", "-o", "t.csv"
        )
    assert "r.log exists and is kept; writing to r.2.log" in outcome.err
    assert [locant.read_track(f"t{n}.csv").time[0] for n in ("", ".1", ".2")] == [1, 2, 3]
    first = Path("r.log").read_bytes()
    assert cli(*DEMO, "-o", "r.log").code == 0
    assert cli("live", "r.log", "--record", "r.log").code == 2
    assert Path("r.log").read_bytes() == first


@pytest.mark.parametrize("option", ["-o", "--record"])
def test_a_full_disk_stops_it_with_a_message(cli, option):
    if not Path("/dev/full").exists():
        pytest.skip("there is no /dev/full")
    outcome = cli(*DEMO, option, "/dev/full")
    assert outcome.code == 2
    assert "/dev/full: cannot be written: No space left on device" in outcome.err


@pytest.mark.parametrize("option", ["-o", "--record"])
def test_a_disk_that_fills_in_a_line_leaves_whole_lines(cli, monkeypatch, option):
    write = os.write

    def write_up_to_5000(descriptor, data):
        if (room := 5000 - os.fstat(descriptor).st_size) <= 0:
            raise OSError(28, "No space left on device")
        return write(descriptor, data[:room])

    monkeypatch.setattr(os, "write", write_up_to_5000)
    assert cli(*DEMO, option, "small").code == 2
    assert Path("small").read_text().endswith("\n")
    assert lines_in("small") > 5


def test_json_lines_and_a_stated_rate(piped):
    outcome = piped(lec_line() * 3, "--rate", 2, "--json", "--height", 0)
    assert [json.loads(line)["time"] for line in outcome.out.splitlines()] == [0, 0.5, 1]


def test_a_name_is_no_formula_in_the_csv(piped):
    data = b"time,tag,anchor,range\n" + csv_round(1, "=1+1") + csv_round(1, "x" * 200)
    outcome = piped(data, "--site", "site.csv")
    assert outcome.out.splitlines()[1].startswith("1.0,'=1+1,")
    assert "4 ranges with an overlong" in outcome.err


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"POS,0,3C01,2.10,1.30,0.90,77,x03\r\n" * 5, "positions but no ranges"),
        (csv_round(1) * 3, "give --site"),
        (bytes(range(256)), "check the baud rate"),
    ],
)
def test_a_stream_without_usable_ranges_says_why(piped, data, message):
    outcome = piped(data)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nothing.log", "no such file or port"),
        ("/dev/ttyNone", "no such port"),
        ("ftp://127.0.0.1:1", "is no source"),
        ("tcp://127.0.0.1", "with a port"),
        ("mqtt://127.0.0.1:1", "needs a topic"),
        ("mqtt://me:secret@127.0.0.1:1/a", "LOCANT_MQTT_PASSWORD"),
        ("demo --window -1", "--window"),
        ("demo --max-tags 0", "--max-tags"),
        ("demo --forget 0", "--forget"),
        ("demo --speed nan", "--speed"),
        ("demo --filter best", "filter must be"),
        ("demo --no-web -o t.parquet", "write .csv or .jsonl"),
        ("demo --no-web -o mqtt://127.0.0.1:1/#", "cannot hold"),
        ("demo --floor-plan plan.png", "--floor-extent"),
        ("demo --floor-plan plan.png --floor-extent 0,0,9,9", "cannot be read"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, message):
    outcome = cli("live", *arguments.split())
    assert outcome.code == 2
    assert message in outcome.err
    assert "secret" not in outcome.err


def test_only_the_map_needs_the_web_packages(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "--no-web" in cli("live", "demo").err
    assert cli(*DEMO).code == 0


def test_the_papers_network_is_tracked_from_a_pseudo_terminal(cli):
    arguments = ("simulate", "paper", "-o", "run", "--pty", "--speed", 50, "--duration", 30)
    with process(*arguments) as device:
        port = device.stdout.readline().strip()
        outcome = cli("live", port, "--site", "run/site.toml", "--no-web", "--window", 30)
    assert outcome.out.count("\n") > 10
    assert outcome.out == cli("track", "run/ranges.csv", "--site", "run/site.toml").out


def test_a_time_of_day_runs_on_past_midnight(cli, piped):
    locant.write_site(SITE, "anchors.csv")
    rounds = (csv_round(stamp) for stamp in ("23:59:59.8", "23:59:59.9", "00:00:00.0"))
    rows = piped(b"time,tag,anchor,range\n" + b"".join(rounds), "--site", "anchors.csv").out
    first, second, third = (float(row.split(",")[0]) for row in rows.splitlines()[1:])
    assert (second - first, third - second) == pytest.approx((0.1, 0.1), abs=1e-5)
