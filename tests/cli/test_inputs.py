"""Every command takes every kind of input, says what it takes it for, and its advice works."""

import gzip
import io
import json
import math
import re
import shlex
import tracemalloc
import zipfile
from pathlib import Path

import boards
import numpy as np
import polars as pl
import pytest
from bags import header, write_bag
from scipy.io import savemat

import locant
from locant import files
from locant.ranging.flight import DECAWAVE_RATE, LIGHT_IN_AIR

PLACES = {"A1": (0, 0), "A2": (6, 0), "A3": (6, 5), "A4": (0, 5)}
PATH = [(n / 5, (3 + math.sin(n / 4), 2 + math.cos(n / 3) / 2)) for n in range(30)]
ROUNDS = [(t, {a: round(math.dist(p, q), 2) for a, q in PLACES.items()}) for t, p in PATH]
ROWS = [(time, anchor, metres) for time, ranges in ROUNDS for anchor, metres in ranges.items()]
SITE = locant.Site.from_positions(list(PLACES.values()), list(PLACES))


@pytest.fixture(autouse=True)
def _site(cli):
    locant.write_site(SITE, "site.csv")


def saved(lines, name="log.txt"):
    Path(name).write_text(lines if isinstance(lines, str) else "\n".join(lines) + "\n")
    return name


def rows(form):
    return [form.format(t=t, ms=round(1000 * t), a=a, r=r, cm=round(100 * r)) for t, a, r in ROWS]


def assert_tracked(outcome):
    assert outcome.code == 0, outcome.err
    track = locant.read_track("track.csv")
    assert np.ptp(track.time) == pytest.approx(PATH[-1][0])
    assert track.position[-1] == pytest.approx(PATH[-1][1], abs=0.2)


UNCLEAR = {
    "no header": rows("{ms},7,{a},{r},-70"),
    "no header, wide": [",".join(map(str, [t, *r.values()])) for t, r in ROUNDS],
    "no header, groups": [
        f"{t},x," + ",".join(f"{a},{m}" for a, m in r.items()) for t, r in ROUNDS
    ],
    "own wording": rows("[{ms}] {a} -> {cm} cm"),
    "own wording, wide": [f"{t} " + " ".join(f"{a}={m}m" for a, m in r.items()) for t, r in ROUNDS],
    "own wording, groups": [
        f"t={t} " + "; ".join(f"Anchor {a} = {m} m" for a, m in r.items()) for t, r in ROUNDS
    ],
    "no time": ["anchor,range", *rows("{a},{r}")],
    "no clock": [
        f'{{"id":1,"range":[0,{",".join(f"{100 * m:.0f}" for m in r.values())}]}}'
        for _, r in ROUNDS
    ],
    "an array": [
        "time," + ",".join(f"field.data{n}" for n in range(5)),
        *(",".join(map(str, [t, 0, *r.values()])) for t, r in ROUNDS),
    ],
    "milliseconds": ["time,anchor,range", *rows("{ms},{a},{r}")],
    "odd anchor": ["time,Quelle,range", *rows("{t},{a},{r}")],
    "one after another": rows('{{"topic": "{a}", "payload": {{"id": "cart", "distance": {r}}}}}'),
}
ADVICE = re.compile(r"--(?:columns|pattern|rate|time-unit) (?:'[^']+'|\S+[^\s,;])")


@pytest.mark.parametrize("form", UNCLEAR)
def test_advice_works_when_followed(cli, form):
    command = ["track", saved(UNCLEAR[form]), "--site", "site.csv", "-o", "track.csv"]
    for _ in range(2):
        outcome = cli(*command, "--filter", "ekf")
        if advice := ADVICE.search(outcome.err):
            command += shlex.split(advice[0].replace("HZ", "5"))
    assert len(command) > 6
    assert_tracked(cli(*command, "--filter", "ekf"))


@pytest.mark.parametrize("form", UNCLEAR)
def test_the_command_that_inspect_gives_works(cli, form):
    command = cli("inspect", saved(UNCLEAR[form]), "--site", "site.csv", "--json").json["command"]
    assert_tracked(cli(*shlex.split(command.replace("HZ", "5"))[1:], "--filter", "ekf"))


def test_inspect_says_what_it_takes_a_table_for(cli):
    saved(
        ["Time [ms];Tag;Anchor;Distance [cm];Note", *rows("{ms};cart;{a};{cm};x"), "9;cart;A1;?;"]
    )
    found = cli("inspect", "log.txt", "--json").json
    taken = [(each["taken_as"], each["unit"]) for each in found["columns"]]
    assert taken == [("time", "ms"), ("tag", None), ("sensor", None), ("range", "cm"), (None, None)]
    assert (found["rate"], found["duration"]) == pytest.approx((5, 5.8))
    assert (found["tags"], found["sensors"]) == (["cart"], list(PLACES))
    assert found["measurements"] == {"range": 120}
    assert "line 122: cannot read '?'" in found["warnings"][0]
    shown = cli("inspect", "log.txt").out
    assert re.search(r"not used +Note\n", shown)
    assert re.search(r"command +locant track log.txt --site SITE -o track.csv\n", shown)


def test_inspect_guesses_a_smaller_unit_only_for_bare_numbers(cli):
    for heading, guessed in (("range", True), ("range [m]", False)):
        log = saved([f"time,anchor,{heading}", *rows("{t},{a},{cm}")])
        assert ("--length-unit cm" in cli("inspect", log, "--json").json["command"]) == guessed


def test_inspect_knows_captures_bags_and_other_jobs(cli):
    Path("log.dat").write_bytes(b"".join(boards.tag_frame({1: 900}, 3, 50 * n) for n in range(9)))
    ranges = [
        ("/uwb/A1", "sensor_msgs/msg/Range", t, {"header": header(t), "range": t}) for t in (1, 2)
    ]
    write_bag("run.bag", [*ranges, ("/chatter", "std_msgs/msg/String", 3, {})])
    saved("time,anchor,tx1,rx1,tx2,rx2\n0,A,1,2,3,4\n", "stamps.csv")
    saved("from,to,range\nA,B,3\nA,C,4\n", "pairs.csv")
    saved("time,x,y\n0,1,2\n1,2,3\n", "truth.csv")
    names = ("log.dat", "run.bag", "stamps.csv", "pairs.csv", "truth.csv")
    frames, bag, stamps, pairs, truth = cli("inspect", *names, "--site", "site.csv", "--json").json
    assert (frames["format"], frames["rate"]) == ("a capture (linktrack)", pytest.approx(20))
    assert (bag["topics"], bag["unused_topics"]) == (["/uwb/A1"], ["/chatter"])
    assert bag["clock"] == "header.stamp"
    assert stamps["command"].startswith("locant range stamps.csv")
    assert pairs["command"] == "locant survey pairs.csv -o site.csv"
    assert (truth["command"], "--truth" in truth["problem"]) == (None, True)


def test_what_cannot_be_used_is_named_for_what_it_is(cli):
    savemat("run.mat", {"ranges": np.arange(500.0)})
    np.save("run.npy", np.arange(500.0))
    with zipfile.ZipFile("run.zip", "w") as archive:
        archive.writestr("log.csv", "time")
    Path("noise.bin").write_bytes(np.random.default_rng(0).bytes(20_000))
    saved(json.dumps([{"timestamp": t, "data": {"coordinates": {"x": t, "y": 2}}} for t in (1, 2)]))
    for name, words in {
        "run.mat": "is a MATLAB .mat file",
        "run.npy": "is a NumPy array",
        "run.zip": "is a zip archive of log.csv",
        "noise.bin": "binary data",
        "log.txt": "positions but no ranges",
        "site.csv": "may be a --site",
    }.items():
        outcome = cli("track", name)
        assert (outcome.code, words in outcome.err) == (2, True), outcome.err
        assert not re.search("encoding|baud", outcome.err)


def test_an_oversized_gzip_is_refused_before_it_is_held(monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 2**25)
    Path("log.gz").write_bytes(gzip.compress(bytes(2**20), 1) * 40)
    tracemalloc.start()
    with pytest.raises(locant.InputError, match="over the limit"):
        files.read_bytes("log.gz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**21


def offsets(outcome):
    return {fit["id"]: round(fit["offset"], 2) for fit in outcome.json["anchors"]}


def test_calibrate_takes_captures_wide_tables_and_several_files(cli):
    noise = [0.01, -0.01, 0, 0.02, -0.02] * 3
    saved([f"from: 1A\t Range: {2.5 + e:.2f} m" for e in noise] + ["from: 1A\t Range: 0.00 m"])
    saved(["B,C", *(f"{2.1 + e},{1.8 + e}" for e in noise)], "wide.csv")
    for name, metres in (("door", 2.3), ("desk", 2.7)):
        saved(["distance", *(str(metres + e) for e in noise)], f"{name}.csv")
    outcome = cli(
        "calibrate", "log.txt", "wide.csv", "door.csv", "desk.csv", "--distance", 2, "--json"
    )
    assert offsets(outcome) == {"1A": 0.5, "B": 0.1, "C": -0.2, "door": 0.3, "desk": 0.7}
    saved([f"saw {3.25 + e:.2f} for 3" for e in noise])
    pattern = ("--pattern", "saw {range} for {true_range}")
    assert offsets(cli("calibrate", "log.txt", *pattern, "--json")) == {"anchor": 0.25}


def test_calibrate_pools_no_anchors_in_silence_and_takes_no_placeholder(cli):
    lines = [
        f"{name},{2 + off + n % 3 / 100},2"
        for n in range(9)
        for name, off in (("n", 0.2), ("s", 1.8))
    ]
    outcome = cli("calibrate", saved(["Where,range,true_range", *lines]))
    assert (outcome.code, "--columns anchor=Where" in outcome.err) == (2, True)
    assert offsets(cli("calibrate", "log.txt", "--columns", "anchor=Where", "--json")) == {
        "n": 0.21,
        "s": 1.81,
    }
    near, far = (saved(["range,true_range", *[f"{d + 0.2},{d}"] * 5], f"{d}.csv") for d in (2, 4))
    assert "were fitted as one" in cli("calibrate", near, far).err
    outcome = cli("calibrate", saved(["anchor,range,true_range", "A,4.2,0.0", "A,4.3,0.0"]))
    assert (outcome.code, "not entered; give --distance" in outcome.err) == (2, True)


DISTANCES = [[f"{math.dist(p, q):.3f}" for q in PLACES.values()] for p in PLACES.values()]
MATRICES = {
    "ids above and beside": [
        ",".join(row)
        for row in [["", *PLACES], *([a, *d] for a, d in zip(PLACES, DISTANCES, strict=True))]
    ],
    "a triangle": [
        ",".join(row)
        for row in [
            ["id", *PLACES],
            *([a, *[""] * n, "-", *DISTANCES[n][n + 1 :]] for n, a in enumerate(PLACES)),
        ]
    ],
    "ids above": [" ".join(row) for row in [PLACES, *DISTANCES]],
    "ids beside": [";".join([a, *d]) for a, d in zip(PLACES, DISTANCES, strict=True)],
    "no ids": [",".join(row) for row in DISTANCES],
    "numbers for ids": [
        ",".join(row)
        for row in [["", *"1234"], *([a, *d] for a, d in zip("1234", DISTANCES, strict=True))]
    ],
}


@pytest.mark.parametrize("form", MATRICES)
def test_survey_takes_a_matrix(cli, form):
    anchors = cli("survey", saved(MATRICES[form]), "--offset", 0, "--json").json["anchors"]
    assert [each["id"] for each in anchors] == {
        "no ids": [*"0123"],
        "numbers for ids": [*"1234"],
    }.get(form, [*PLACES])
    places = [(each["x"], each["y"]) for each in anchors]
    np.testing.assert_allclose(places, list(PLACES.values()), atol=0.01)


def test_survey_takes_printed_lines_from_several_files(cli):
    lines = [
        f"{a} to {b}: {math.dist(PLACES[a], PLACES[b]):.3f} m"
        for a in PLACES
        for b in PLACES
        if a < b
    ]
    logs = saved(lines[:3], "a.txt"), saved(lines[3:], "b.txt")
    found = cli(
        "survey", *logs, "--pattern", "{from} to {to}: {range} m", "--offset", 0, "--json"
    ).json
    assert (found["anchors"][2]["x"], found["anchors"][2]["y"]) == pytest.approx((6, 5), abs=0.01)


def exchanges(bits, reply, ppm, rate=DECAWAVE_RATE, spell=str):
    """Double-sided, over 5 m."""
    flight, lines = 5 / LIGHT_IN_AIR, []
    for start in np.arange(12) * 0.37:
        sent = np.cumsum([start, flight, reply, flight, 0.005, flight])
        clocks = [(1, 2**bits - 2e9), (1 + ppm * 1e-6, 2**bits / 3)]
        own = [clocks[device] for device in (0, 1, 1, 0, 0, 1)]
        ticks = [
            round(t * rate * speed + zero) % 2**bits
            for t, (speed, zero) in zip(sent, own, strict=True)
        ]
        lines.append(",".join([f"{start:.2f}", "A", *map(spell, ticks)]))
    return ["time,anchor,tx1,rx1,tx2,rx2,tx3,rx3", *lines]


def ranges_of(outcome):
    assert outcome.code == 0, outcome.err
    return pl.read_csv(io.StringIO(outcome.out))["range"].to_list()


@pytest.mark.parametrize("spell", ["{:010X}".format, "{:#x}".format])
def test_timestamps_in_hexadecimal_from_several_files(cli, spell):
    head, *lines = exchanges(40, 0.003, 10, spell=spell)
    logs = saved([head, *lines[:6]], "a.csv"), saved([head, *lines[6:]], "b.csv")
    assert ranges_of(cli("range", *logs)) == pytest.approx([5] * 12, abs=0.01)


@pytest.mark.parametrize("stated", [[], ["--wrap-bits", 48]])
def test_picoseconds_may_wrap_at_a_power_of_two_of_their_own(cli, stated):
    log = saved(exchanges(48, 0.003, 10, rate=1e12))
    assert ranges_of(cli("range", log, "--time-unit", "ps", *stated)) == pytest.approx(
        [5] * 12, abs=0.01
    )


@pytest.mark.parametrize("ppm", [2, -18])
def test_a_reply_that_outlasts_the_counter_is_noticed(cli, ppm):
    assert "outlast the counter" in cli("range", saved(exchanges(32, 0.080, ppm))).err
    sound = cli("range", saved(exchanges(32, 0.020, ppm)))
    assert ("warning" in sound.err, ranges_of(sound)) == (False, pytest.approx([5] * 12, abs=0.01))


JSON_SITES = [
    PLACES,
    {name: {"position": place} for name, place in PLACES.items()},
    {"anchors": {name: {"x": x, "y": y} for name, (x, y) in PLACES.items()}},
    {
        "name": "hall",
        "anchors": [{"id": n, "pos": {"x": x, "y": y}} for n, (x, y) in PLACES.items()],
    },
    {"version": 1, "anchors": [{"id": name, "position": place} for name, place in PLACES.items()]},
    {"id": list(PLACES), "x": [0, 6, 6, 0], "y": [0, 0, 5, 5]},
    [[name, *place] for name, place in PLACES.items()],
]


@pytest.mark.parametrize("content", JSON_SITES)
def test_a_site_as_json(content):
    assert locant.read_site(saved(json.dumps(content, indent=1))) == SITE


@pytest.mark.parametrize("text", ["X,Y\n0,0\n6,0\n6,5\n", "0 0\n6 0\n6 5\n", "[[0,0],[6,0],[6,5]]"])
def test_a_site_without_ids_is_numbered_as_the_log_is(text):
    with pytest.warns(locant.LocantWarning, match="named 0 to 2"):
        site = locant.read_site(saved(text))
    assert site == locant.Site.from_positions([(0, 0), (6, 0), (6, 5)])
    with pytest.warns(locant.LocantWarning, match="its 1 is taken as the site's 0"):
        log = locant.read_log(saved("time,d1,d2,d3\n0,7,8,9\n"), site=site)
    assert dict(zip(log.sensor, log.value, strict=True)) == {"0": 7, "1": 8, "2": 9}


def test_a_site_that_is_unclear_is_refused():
    for text, message in (
        ("Nr,x,y\n5,0,0\n", "no column 'id'"),
        ('{"A": 5}', "each anchor with its place"),
    ):
        with pytest.raises(locant.InputError, match=message):
            locant.read_site(saved(text))
    assert locant.read_site(saved('id,x,y\n "Door, ""S""", 0,6\n')).ids == ('Door, "S"',)


@pytest.mark.parametrize(
    "head",
    [
        "",
        "# ground truth\n# timestamp tx ty tz qx qy qz qw",
        "%time "
        + " ".join(
            f"field.pose.{each}"
            for each in [*(f"position.{a}" for a in "xyz"), *(f"orientation.{a}" for a in "xyzw")]
        ),
        "Time "
        + " ".join(
            f"transform.{each}"
            for each in [*(f"translation.{a}" for a in "xyz"), *(f"rotation.{a}" for a in "xyzw")]
        ),
    ],
)
def test_tum_and_ros_poses_as_the_truth(head):
    truth = locant.read_track(saved([head, "1.5 1 2 3 0 0 0.6 0.8", "2.5 4 5 6 0 0 0 1"]))
    assert (list(truth.time), truth.position.tolist()) == ([1.5, 2.5], [[1, 2, 3], [4, 5, 6]])


def test_a_truth_without_tags_serves_each_tag_of_a_vehicle(cli):
    saved("time,tag,x,y\n0,left,0,1\n0,right,0,-1\n", "track.csv")
    outcome = cli("evaluate", "track.csv", "--truth", saved("time,x,y\n0,0,0\n1,0,0\n"), "--json")
    assert (outcome.json["rmse"], "each of left, right" in outcome.err) == (1, True)
