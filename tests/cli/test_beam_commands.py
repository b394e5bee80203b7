from pathlib import Path

import numpy as np
import polars as pl
import pytest
from gates import DOOR, lane, log_of, passing, people

from locant import write_log, write_site
from locant.simulation.beam_sites import gate
from locant.simulation.beams import Mover, simulate_states
from locant.tables.writing import write_table


@pytest.fixture
def files(cli):
    write_site(gate(), "links.csv")
    Path("movers.csv").write_text("x,y,vx,vy,radius\n0,0.4,0.04,0.02,0.02\n")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("method", [[], ["--closed-form"]])
@pytest.mark.parametrize(
    "sampling",
    ["", "--period 0.01 --phase 0.003", "--period 0.01 --states", "--period 0.01 --pixel 0.0005"],
)
def test_a_simulated_log_is_solved(cli, sampling, method):
    made = cli("simulate-beams", "movers.csv", "--site", "links.csv", *sampling.split())
    Path("log.csv").write_text(made.out)
    outcome = cli("beams", "log.csv", "--site", "links.csv", "--json", *method)
    (crossing,) = outcome.json["crossings"]
    time = crossing["time"]
    assert [crossing[name] for name in ("x", "y", "vx", "vy", "radius")] == pytest.approx(
        [0.04 * time, 0.4 + 0.02 * time, 0.04, 0.02, 0.02], rel=0.05 if sampling else 1e-9
    )
    assert outcome.json["period"] == pytest.approx(0.01 if sampling else 0)
    assert "warning" not in outcome.err


def test_what_is_undetermined_is_null_with_a_reason_and_names_stay_text(cli):
    Path("links.csv").write_text("id,x1,y1,x2,y2\n<b>$a$,1,0,1,2\nb,2,0,2,2\n")
    Path("log.csv").write_text(
        "time,link,blocked\n1.013,<b>$a$,1\n1.413,<b>$a$,0\n2.013,b,1\n2.413,b,0\n3,<i>,1\n"
    )
    arguments = "beams", "log.csv", "--site", "links.csv", "--period", 0
    (crossing,) = cli(*arguments, "--json").json["crossings"]
    assert (crossing["vx"], crossing["vy"]) == (pytest.approx(1), None)
    assert "parallel" in crossing["undetermined"]["vy"]
    table = cli(*arguments, "--report", "report.html")
    assert "y, vy, speed, heading undetermined" in table.out
    assert "speed across (m/s)" in table.out
    page = Path("report.html").read_text()
    assert page.count("<img") == 2
    assert "unknown link &lt;i&gt;" in page


@pytest.mark.usefixtures("files")
def test_from_photodiodes_to_a_crossing(cli):
    rate, tones = 2000, {"T1": 310.0, "T2": 470.0}
    log = simulate_states(gate(), [Mover(0, 0.4, 0.4, 0.2, 0.02)], 1 / rate)
    time = np.arange(3 * rate) / rate
    columns = {"time": time, "R1": 0 * time, "R2": 0 * time}
    for link, rows in log.sensor.groups():
        transmitter, receiver = link.split("-")
        clear = 1 - np.interp(time, log.time[rows], log.value[rows])
        columns[receiver] += clear * np.sin(2 * np.pi * tones[transmitter] * time)
    write_table("samples.csv", [columns])
    site = "--site", "links.csv"
    made = cli("demodulate", "samples.csv", "--tones", "T1=310,T2=470", "--block", 32, *site)
    Path("log.csv").write_text(made.out)
    (crossing,) = cli("beams", "log.csv", *site, "--json").json["crossings"]
    assert crossing["vx"] == pytest.approx(0.4, rel=0.02)
    assert abs(crossing["vy"] - 0.2) < 3 * crossing["std"]["vy"]


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("beams movers.csv --site links.csv", "no column 'time'"),
        ("beams movers.csv --site links.csv --report links.csv", "already in use"),
        ("demodulate movers.csv --tones T1", "--tones names each"),
        ("demodulate movers.csv --tones T1=100", "--rate"),
        ("simulate-beams links.csv --site links.csv", "no column 'x'"),
        ("simulate-beams movers.csv --site links.csv --states", "need a --period"),
        ("simulate-beams movers.csv --site links.csv --states --period 1e-320", "s or more"),
    ],
)
def test_bad_input_exits_2(cli, command, message):
    outcome = cli(*command.split())
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("x,y,vx [cm/s],vy [km/h],radius\n0,0.4,4,0.072,0.02\n", []),
        ("x,y,vx,vy,radius\n0,40,4,2,2\n", ["--length-unit", "cm"]),
    ],
)
def test_a_movers_speed_has_a_unit(cli, table, options):
    Path("other.csv").write_text(table)
    Path("links.csv").write_text("id,x1 [m],y1 [m],x2 [m],y2 [m]\na,0,0.5,1,0.5\n")
    made = cli("simulate-beams", "other.csv", "--site", "links.csv", *options)
    times = np.loadtxt(made.out.splitlines()[1:], delimiter=",", usecols=0)
    assert times == pytest.approx([4, 6])


@pytest.mark.usefixtures("files")
def test_times_in_the_wrong_unit_are_warned_of(cli):
    simulate = "simulate-beams", "movers.csv", "--site", "links.csv"
    assert "no link is ever blocked" in cli(*simulate, "--period", 1000).err
    cli(*simulate, "-o", "log.csv")
    for option in ("--period", "--debounce"):
        assert "is it in seconds?" in cli("beams", "log.csv", "--site", "links.csv", option, 10).err


def test_a_break_may_last_any_time(cli):
    np.savetxt("samples.csv", np.sin(np.arange(2048)), header="R", comments="")
    made = cli(
        "demodulate", "samples.csv", "--rate=6283", "--tones=T=1000", "--longest-break=1e308"
    )
    assert [row[-2:] for row in made.out.splitlines()[1:]] == [",0"] * 4


def test_a_column_of_remarks_is_no_receiver(cli):
    rows = "".join(f"{np.sin(n):.3f},checked\n" for n in range(1024))
    arguments = "demodulate", "samples.csv", "--rate=6283", "--tones=T=1000"
    Path("samples.csv").write_text(f"R,remark\n{rows}")
    assert cli(*arguments).out.splitlines()[0] == "time,T-R"
    Path("samples.csv").write_text(f"time,remark\n{rows}")
    assert "a column of numbers for each receiver" in cli(*arguments).err


def test_a_log_that_no_discs_explain_points_to_track(cli):
    Path("links.csv").write_text("id,x1,y1,x2,y2\na,0,0,0,1\nb,0,0,0,1\n")
    edges = ((0, "a,1"), (1, "a,0"), (5, "b,1"), (6, "b,0"))
    rows = "".join(f"{100 * n + time},{row}\n" for n in range(11) for time, row in edges)
    Path("log.csv").write_text(f"time,link,blocked\n{rows}")
    assert "use `locant track`" in cli("beams", "log.csv", "--site", "links.csv", "--period=0").err


def test_the_length_unit_is_the_sites(cli, files):
    cli("simulate-beams", "movers.csv", "--site", "links.csv", "-o", "edges.csv")
    rows = (f"{k.id},{','.join(str(1000 * v) for v in (*k.start, *k.end))}" for k in gate().links)
    Path("mm.csv").write_text("\n".join(["id,x1,y1,x2,y2", *rows]))
    found = cli("beams", "edges.csv", "--site", "mm.csv", "--length-unit", "mm", "--json").json
    assert found["crossings"][0]["radius"] == pytest.approx(0.02)


def test_a_stated_rate_must_fit_the_times(cli):
    time = np.arange(5000) / 10_000
    light = np.sin(2 * np.pi * 1300 * time)
    write_table("coarse.csv", [{"time": time.round(2), "R1": light}])
    write_table("holed.csv", [{"time": time + 0.4 * (time > 0.2), "R1": light}])
    write_table("indexed.csv", [{"": np.arange(5000), "R1": light}])
    for name, rate, code in (
        ("coarse", 10_000, 0),
        ("indexed", 10_000, 0),
        ("coarse", 8000, 2),
        ("holed", 10_000, 2),
    ):
        outcome = cli("demodulate", f"{name}.csv", "--tones", "T1=1300", "--rate", rate)
        assert (outcome.code, "do not fit" in outcome.err) == (code, bool(code)), name


def test_a_door_is_counted_and_its_crossings_are_saved(cli):
    rows, speeds = people(12, 0)
    write_site(lane(*DOOR), "door.csv")
    write_log(log_of(rows), "log.csv")
    arguments, inward = ("beams", "log.csv", "--site", "door.csv"), int(sum(speeds > 0))
    told = f"+1 is from G0 to G1: {inward} in direction +1, {12 - inward} in direction -1."
    assert told in cli(*arguments, "-o", "crossings.csv").out
    assert pl.read_csv("crossings.csv")["direction"].to_list() == np.sign(speeds).tolist()
    assert cli(*arguments, "--json").json["totals"] == {
        "+1": inward,
        "-1": 12 - inward,
        "unknown": 0,
    }


def test_a_carts_speeds_are_printed_and_saved(cli):
    write_site(lane(0, 0.5), "gates.csv")
    write_log(log_of(passing((0, 0.5), np.pi, 0.2**0.5, 0.1, 1)), "log.csv")
    outcome = cli("beams", "log.csv", "--site", "gates.csv", "-o", "crossings.csv")
    assert "0.5398 at G0, 1.1393 at G1" in outcome.out
    saved = pl.read_csv("crossings.csv").select("acceleration", "speed_at_G0", "speed_at_G1")
    assert saved.row(0) == pytest.approx((1, 0.5398, 1.1393), abs=1e-4)


def test_a_log_without_crossings_gives_a_table_without_rows(cli):
    write_site(lane(*DOOR), "door.csv")
    Path("log.csv").write_text("time,G0,G1\n0,0,0\n1,0,0\n2,0,0\n")
    assert cli("beams", "log.csv", "--site", "door.csv", "-o", "crossings.csv").code == 0
    assert pl.read_csv("crossings.csv").is_empty()
