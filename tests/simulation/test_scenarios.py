import io
import os
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import locant
from locant import InputError
from locant.simulation import simulate
from locant.simulation.scenario import BUILT_IN
from locant.simulation.terminal import Terminal

ANCHORS = [
    {"id": f"A{n}", "position": p} for n, p in enumerate([[0, 0], [20, 0], [20, 20], [0, 20]])
]
AT_REST = [{"waypoints": [[5, 10]]}]


def run_of(seed=0, **content):
    return simulate({"anchors": ANCHORS, **content}, seed)


def excess(run, anchor):
    own = run.log[np.asarray(run.log.sensor) == f"A{anchor}"]
    return own.value - np.linalg.norm(run.truth.position[0] - run.site.positions[anchor])


def test_waypoints_are_walked_there_and_back():
    truth = run_of(tags=[{"waypoints": [[0, 0], [4, 0], [4, 2]], "speed": 2}], rate=1).truth
    assert truth.position[:7].tolist() == [[0, 0], [2, 0], [4, 0], [4, 2], [4, 0], [2, 0], [0, 0]]
    assert truth.velocity[5].tolist() == [-2, 0]


def test_a_leg_turns_on_a_circle():
    tag = {
        "start": [0, 0],
        "heading": 90,
        "speed": np.pi,
        "legs": [{"duration": 2, "turn_rate": 90}],
    }
    truth = run_of(tags=[tag], rate=1).truth
    assert truth.position[1:4] == pytest.approx(np.array([(2, 2), (0, 4), (-np.pi, 4)]))


@pytest.mark.parametrize(
    "tag",
    [
        {"count": 4, "speed": 2, "accel_noise": 0.3},
        {"waypoints": [[3, 3], [15, 4], [12, 16]], "smooth": True},
    ],
)
def test_tags_stay_inside_and_move_as_their_velocity_says(tag):
    truth = run_of(tags=[tag], rate=20, duration=100).truth
    assert 0 < truth.position.min() < truth.position.max() < 20
    own = truth.for_tag(truth.tags[-1])
    assert np.gradient(own.position, own.time, axis=0)[1:-1] == pytest.approx(
        own.velocity[1:-1], abs=0.1
    )


def test_noise_bias_walls_and_silence_are_as_stated():
    run = run_of(
        tags=AT_REST,
        duration=400,
        errors={"range_noise": 0.2, "offset": 0.5, "dropout": 0.25},
        walls=[{"start": [10, 0], "end": [10, 10], "excess": 2}],
        outages=[{"anchor": "A3", "start": 100, "end": 300}],
    )
    assert [excess(run, n).mean() for n in range(4)] == pytest.approx(
        [0.5, 2.5, 0.5, 0.5], abs=0.03
    )
    assert excess(run, 0).std() == pytest.approx(0.2, rel=0.06)
    assert [len(excess(run, n)) for n in (0, 3)] == pytest.approx([1500, 750], rel=0.06)


def test_blocked_spells_only_add_and_last():
    run = run_of(tags=AT_REST, duration=4000, rate=1, errors={"range_noise": 0, "blocked": 0.3})
    blocked = excess(run, 0) > 1e-5
    assert excess(run, 0).min() > -1e-5
    assert blocked.mean() == pytest.approx(0.3, abs=0.06)
    assert blocked[1:][blocked[:-1]].mean() > 0.75


@pytest.mark.parametrize(
    ("angles", "value"), [({}, 315), ({"convention": "math", "unit": "radians"}, 2.356194)]
)
def test_bearings_follow_the_sites_convention(angles, value):
    anchors = [{"id": "b", "position": [15, 0], "measures": "bearing"}]
    run = run_of(anchors=anchors, angles=angles, tags=AT_REST, errors={"bearing_noise": 0})
    assert run.log.value == pytest.approx(value)


def test_a_tag_depends_on_the_seed_but_not_on_other_tags():
    alone = run_of(tags=[{"id": "a"}]).log
    beside = run_of(tags=[{"id": "b"}, {"id": "a"}]).log
    assert (beside.value[np.asarray(beside.tag) == "a"] == alone.value).all()
    assert (run_of(1, tags=[{"id": "a"}]).log.value != alone.value).all()


def test_the_round_time_comes_out_of_the_lost_packets():
    def rounds(loss):
        log = run_of(network={"loss": loss}, tags=AT_REST).log
        return np.diff(log.time[np.asarray(log.sensor) == "A0"])

    assert rounds(0) == pytest.approx(4 * (100 * 1.52e-3 + 0.045), abs=1e-5)
    assert rounds(0.1).mean() > 1.1
    assert rounds(0.1).std() > 0.15


def test_unsynchronised_timers_resolve_far_less_than_a_cycle():
    run = run_of(network={"settling": 0, "loss": 0}, tags=AT_REST, duration=100)
    assert len(np.unique(run.counts.values)) < 30
    assert np.mean([excess(run, n).mean() for n in range(4)]) == pytest.approx(0, abs=1)  # of 9.4 m


def test_the_networks_counts_give_its_ranges(cli):
    cli("simulate", "paper", "-o", ".", "--duration", 20)
    found = pl.read_csv(io.StringIO(cli("range", "counts.csv", "--zero", "zero.csv").out))
    written = pl.read_csv("ranges.csv")
    assert found.drop("range").equals(written.drop("range"))
    assert found["range"].to_numpy() == pytest.approx(written["range"].to_numpy(), abs=1e-5)


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_built_in_scenario_can_be_tracked(cli, name):
    assert name in cli("simulate", "--help").out.replace("-\n", "-").replace(" ", "")
    assert cli("simulate", name, "-o", ".", "--duration", 20).code == 0
    noise = {"paper": 3.7, "two-turns": 3.7, "beacons": 2.0}.get(name, 1.0)
    # Only `auto` learns the level and the path loss of signal strengths.
    options = {} if name == "beacons" else {"filter": "imm", "range_noise": noise}
    track = locant.track("ranges.csv", "site.toml", **options)
    assert locant.evaluate(track, "truth.csv", warm_up=5).median < 1.2 * noise


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"errors": {"noise": 1}}, "errors noise"),
        ({"rate": float("nan")}, "rate"),
        ({"tags": [{"waypoints": [[0, 0]], "stay": 0.9}]}, "no use for stay"),
        ({"tags": [{"id": "a"}, {"id": "a"}]}, "repeat: a"),
        ({"tags": [{"start": [0, 0, 1]}]}, "has a z"),
        ({"outages": [{"anchor": "B", "start": 0, "end": 1}]}, "names 'B'"),
        ({"duration": 1e7}, "shorten"),
        ({"network": {}, "rate": 2}, "remove rate"),
        ({"errors": {"dropout": 1}}, "no anchor ever hears"),
    ],
)
def test_bad_scenarios_are_refused(content, message):
    with pytest.raises(InputError, match=message):
        run_of(**content)


def read_to_the_end(path):
    port, data = os.open(path, os.O_RDONLY | os.O_NOCTTY), b""
    try:
        while block := os.read(port, 4096):
            data += block
    except OSError:  # how Linux says that the device has gone
        pass
    os.close(port)
    return data


def test_the_command_plays_the_whole_log_to_a_late_reader(tmp_path):
    arguments = "simulate", "paper", "--pty", "--speed", "100", "--duration", "30", "-o", tmp_path
    with subprocess.Popen(
        [sys.executable, "-m", "locant", *arguments], stdout=subprocess.PIPE
    ) as play:
        data = read_to_the_end(play.stdout.readline().strip())
    assert play.returncode == 0
    assert data.startswith(b"time,tag,anchor,range\n")
    assert data == (tmp_path / "ranges.csv").read_bytes()


def test_lines_come_at_the_logs_pace(monkeypatch):
    waits = []
    clock = SimpleNamespace(
        sleep=lambda wait: waits.append(wait + 1e-9), monotonic=lambda: sum(waits)
    )
    monkeypatch.setattr("locant.simulation.terminal.time", clock)
    log = locant.Measurements.from_arrays([0, 4, 10.0], "A", [1, 2, 3], kind=locant.Kind.RANGE)
    with closing(Terminal()) as terminal:
        port, sent = os.open(terminal.path, os.O_RDONLY | os.O_NOCTTY), []
        monkeypatch.setattr(terminal, "_write", lambda text: not sent.append(sum(waits)))
        terminal.play(log, speed=2)
        os.close(port)
    assert np.diff(sent) == pytest.approx([0, 2, 3], abs=0.001)
