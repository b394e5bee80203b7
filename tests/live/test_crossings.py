"""`locant live` on light gates."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from feeds import until
from gates import DOOR, lane, log_of, people

import locant
from locant.live.crossings import CrossingCounter
from locant.live.session import Session
from locant.live.sources import open_source

ROWS, SPEEDS = people(8, 0)


@pytest.fixture
def door(cli):
    locant.write_site(lane(*DOOR), "door.csv")
    locant.write_log(log_of(ROWS), "log.csv")
    return lambda *more: cli("live", *more, "--site", "door.csv", "--speed", 0, "--no-web")


def test_a_replay_gives_the_crossings_of_the_whole_log(cli, door):
    outcome = door("log.csv", "-o", "live.csv", "-o", "live.jsonl", "--record", "raw.log")
    assert f"Found 8 crossings: {sum(SPEEDS > 0)} in direction +1" in outcome.err
    cli("beams", "log.csv", "--site", "door.csv", "-o", "whole.csv")
    live, whole = pl.read_csv("live.csv"), pl.read_csv("whole.csv")
    assert live.columns == whole.columns
    assert live["direction"].to_list() == np.sign(SPEEDS).tolist()
    assert live["time"].to_numpy() == pytest.approx(whole["time"].to_numpy(), abs=0.001)
    assert pl.read_ndjson("live.jsonl")["direction"].equals(live["direction"])
    assert door("raw.log").out == Path("live.csv").read_text()


@pytest.mark.parametrize(
    ("header", "form"),
    [
        (
            "millis,gate,status",
            lambda t, link, on: f"{t * 1000:.0f},{link},{'Un' * (1 - on)}broken",
        ),
        ("time,gate", lambda t, link, on: f"{t},{link}" * on),
    ],
)
def test_a_boards_own_lines(door, monkeypatch, header, form):
    Path("input").write_text(
        "\n".join([header, *filter(None, (form(*r) for r in sorted(ROWS))), ""])
    )
    with Path("input").open() as file:
        monkeypatch.setattr("sys.stdin", file)
        lines = door("-", "--json").out.splitlines()
    assert [json.loads(line)["direction"] for line in lines] == np.sign(SPEEDS).tolist()


def test_a_filter_gives_tracks_and_the_crossings_go_beside_them(door):
    door("log.csv", "--filter", "pf", "--particles", 200, "-o", "t.csv", "--crossings", "c.csv")
    assert "var_x" in pl.read_csv("t.csv").columns
    assert len(pl.read_csv("c.csv")) == 8


def test_crossings_need_links(cli):
    outcome = cli("live", "demo", "--no-web", "--crossings", "c.csv")
    assert (outcome.code, "no links to watch" in outcome.err) == (2, True)


def test_a_crossing_comes_without_waiting_for_the_next_edge():
    site, news = lane(*DOOR), []
    counter = CrossingCounter(site)
    counter.send_to([lambda each: news.extend(each.crossings)], False)
    source = open_source("udp://127.0.0.1:0", site, {})
    session = Session(source, crossings=counter, tracks=False)
    with ThreadPoolExecutor() as pool, socket.socket(type=socket.SOCK_DGRAM) as board:
        running = pool.submit(list, session.run())
        try:
            lines = b"1.0,G1,1\n1.13,G0,1\n1.3,G1,0\n1.43,G0,0\n"
            board.sendto(lines, ("127.0.0.1", int(source.name.rpartition(":")[2])))
            until(lambda: news)
            assert session.state()["links"][0]["totals"] == {"+1": 0, "-1": 1, "unknown": 0}
        finally:
            session.stop()
        assert not running.result()
    assert news[0].vx == pytest.approx(-0.15 / 0.13)
