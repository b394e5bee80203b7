"""`pivot`, `register`, `distortion` and `cis` on simulated files."""

from pathlib import Path

import numpy as np
import pytest
from pivoting import MARKERS, PIVOT, TIP, as_rows, pivoting, placed

LINE = np.outer([0, 1, 2, 4], [10.0, 20, 5])


def test_pivot_gives_the_tip_and_writes_it(cli):
    np.savetxt("poses.txt", as_rows(pivoting()))
    result = cli("pivot", "poses.txt", "--json", "-o", "tip.txt").json
    assert result["tip"] == pytest.approx(TIP, abs=0.15)
    assert result["pivot"] == pytest.approx(PIVOT, abs=0.15)
    assert result["rms"] == pytest.approx(0.2 * np.sqrt(3), rel=0.1)
    assert np.loadtxt("tip.txt")[:3, 3].tolist() == result["tip"]
    assert "200 of 200" in cli("pivot", "poses.txt").out


def test_pivot_follows_its_own_advice(cli):
    poses = pivoting()
    np.savetxt("wxyz.txt", as_rows(poses)[:, [0, 1, 2, 6, 3, 4, 5]])
    np.savetxt("inverse.txt", as_rows(poses) * [1, 1, 1, -1, -1, -1, 1])
    for file in ("wxyz.txt", "inverse.txt"):
        advice = cli("pivot", file).err.splitlines()[0].split("try ")[1].split()
        result = cli("pivot", file, *advice, "--json").json
        assert result["tip"] == pytest.approx(TIP, abs=0.15)
        assert not result["warnings"]


def test_pivot_takes_a_reference_by_name_or_from_a_file(cli):
    camera = pivoting(swing=3, noise=20, seed=1)
    tools = {"Base": camera, "Stylus": camera @ pivoting()}
    fields = (
        f"Seq_Frame{frame:04}_{name}ToTrackerTransform = {' '.join(map(str, pose.ravel()))}\n"
        for name, poses in tools.items()
        for frame, pose in enumerate(poses)
    )
    Path("run.igs.mha").write_text(f"NDims = 3\n{''.join(fields)}ElementDataFile = LOCAL\n")
    np.savetxt("base.txt", as_rows(camera))
    for reference in ("base", "base.txt"):
        result = cli("pivot", "run.igs.mha", "--reference", reference, "--json").json
        assert result["tool"] == "StylusToTracker"
        assert result["pivot"] == pytest.approx(PIVOT, abs=0.15)
    assert "choose from 'BaseToTracker'" in cli("pivot", "run.igs.mha", "--tool", "drill").err


def test_register_pairs_weighs_and_predicts(cli):
    motion = pivoting(1)
    fixed = placed(MARKERS, motion)[0]
    np.savetxt("moving.txt", MARKERS)
    np.savetxt("shuffled.txt", fixed[[2, 0, 3, 1]])
    centre = ",".join(map(str, fixed.mean(axis=0)))
    arguments = ("register", "moving.txt", "shuffled.txt", "--unordered", "--target", centre)
    result = cli(*arguments, "--fle", 0.5, "--json").json
    assert np.array(result["matrix"]) == pytest.approx(motion[0])
    assert result["order"] == [1, 3, 0, 2]
    assert result["targets"][0]["tre"] == pytest.approx(0.5 / np.sqrt(4))
    assert "point 1, paired with 3" in cli(*arguments).out

    fixed[3, 0] += 2
    np.savetxt("off.txt", fixed)
    result = cli("register", "moving.txt", "off.txt", "--weights", "1,1,1,0", "--json").json
    assert result["residuals"] == pytest.approx([0, 0, 0, 2], abs=1e-9)


def warped(points):
    return points + 2e-5 * np.roll(points, 1, axis=-1) ** 2


def test_a_correction_is_fitted_saved_and_applied(cli):
    true = PIVOT + np.random.default_rng(0).uniform(-350, 350, (120, 3))
    for name, points in (("true.csv", true), ("seen.csv", warped(true))):
        rows = np.column_stack([np.arange(120) // 6, points])
        np.savetxt(name, rows, delimiter=",", header="frame,x,y,z", comments="")
    fit = cli("distortion", "fit", "seen.csv", "true.csv", "-o", "fit.toml", "--json").json
    assert fit["held_out_rms"] < 1e-3 < 10 < fit["raw_rms"]
    table = cli("distortion", "apply", "fit.toml", "seen.csv").out.splitlines()
    assert table[0] == "frame,x,y,z"
    assert cli("distortion", "apply", "fit.toml", "seen.csv", "-o", "-").out.splitlines() == table
    assert np.loadtxt(table[1:], delimiter=",")[:, 1:] == pytest.approx(true, abs=1e-3)
    x, y, z = warped(PIVOT)
    for header in ("Name,X,Y,Z\n", ""):
        Path("named.csv").write_text(f"{header}nasion,{x},{y},{z}\n=left,{x},{y},{z}\n")
        table = cli("distortion", "apply", "fit.toml", "named.csv").out.splitlines()
        assert [row.split(",")[0] for row in table] == ["id", "nasion", "'=left"]
    for header, kept in (("Time [ms],x,y,z", "time_ms"), ("label,l,p,s", "id")):
        Path("named.csv").write_text(f"{header}\n1000,{x},{y},{z}\n")
        table = cli("distortion", "apply", "fit.toml", "named.csv").out
        assert table.startswith(f"{kept},x,y,z\n1000,")
    assert "needs a name" in cli("distortion", "fit", "seen.csv", "true.csv", "-o", "-").err
    np.savetxt("markers.txt", warped(placed(MARKERS, pivoting(noise=0))).reshape(200, -1))
    result = cli("pivot", "markers.txt", "--correction", "fit.toml", "--json").json
    assert result["pivot"] == pytest.approx(PIVOT, abs=1e-2)


@pytest.mark.parametrize(
    ("command", "files", "cause"),
    [
        ("pivot", [as_rows(pivoting(swing=0, jitter=0.05))], "motionless"),
        ("pivot", [as_rows(pivoting(swing=np.array([30, 0, 0])))], "one axis"),
        ("pivot", [pivoting().reshape(-1, 4)[:-1]], "truncated"),
        ("register", [LINE, LINE + 1], "collinear"),
        ("register", [MARKERS[[0, 1, 2, 2]], MARKERS], "repeated"),
        ("register", [MARKERS[:3], MARKERS], "unequal counts"),
    ],
)
def test_what_cannot_be_trusted_exits_2_and_writes_nothing(cli, command, files, cause):
    names = [f"input{index}.txt" for index in range(len(files))]
    for name, rows in zip(names, files, strict=True):
        np.savetxt(name, rows)
    outcome = cli(command, *names, "-o", "out.txt", "--json")
    assert (outcome.code, outcome.out) == (2, "")
    assert cause in outcome.err
    assert "input0.txt" in outcome.err
    assert not Path("out.txt").exists()


@pytest.fixture
def course(cli):
    """A set with other counts and spellings than the course's own, and its true tips in CT."""
    random = np.random.default_rng(0)
    d, a, c = (random.uniform(-100, 100, (count, 3)) for count in (4, 5, 9))
    base, carried = pivoting(20, 3, 5, seed=1), pivoting(20, 20, 150, seed=2)
    to_ct = pivoting(1, seed=3)
    places = PIVOT + random.uniform(-80, 80, (7, 3))
    in_ct = placed(places, to_ct)[0]

    def touching(points, seed):
        poses = pivoting(len(points), noise=0, seed=seed)
        poses[:, :3, 3] += points - PIVOT
        return poses

    def save(kind, counts, *groups):
        rows = np.concatenate(groups, axis=-2).reshape(-1, 3)
        name = f"pa2-made-up-{kind}.txt"
        np.savetxt(name, rows, "%8.3f", ", ", header=f"{counts}, {name}", comments="")

    save("calbody", "4, 5, 9", d, a, c)
    optical = (placed(d, base), placed(a, base @ carried))
    save("calreadings", "4, 5, 9, 20", *optical, warped(placed(c, carried)))
    pivots = pivoting(20, noise=0)
    save("empivot", "4, 20", warped(placed(MARKERS, pivots)))
    save("optpivot", "4, 4, 20", placed(d, base), placed(MARKERS, base @ pivots))
    save("ct-fiducials", "5", in_ct[:5])
    save("em-fiducials", "4, 5", warped(placed(MARKERS, touching(places[:5], 4))))
    save("em-nav", "4, 2", warped(placed(MARKERS, touching(places[5:], 5))))
    return in_ct[5:]


def test_cis_solves_both_assignments(cli, course):
    assert "optical post" in cli("cis", "pa2-made-up", "-o", "out").out
    first, second = (Path(f"out/pa2-made-up-output{n}.txt").read_text().splitlines() for n in "12")
    assert first[:3] == ["9, 20, pa2-made-up-output1.txt"] + ["  150.00,   -60.00, -1040.00"] * 2
    assert len(first) == 3 + 9 * 20
    assert second[0] == "2, pa2-made-up-output2.txt"
    assert np.loadtxt(second[1:], delimiter=",") == pytest.approx(course, abs=0.02)
    assert Path("out/pa2-made-up-errors.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("course")
def test_cis_names_what_is_wrong_with_a_set(cli):
    def refusal(prefix="pa2-made-up", folder="out"):
        outcome = cli("cis", prefix, "-o", folder)
        assert outcome.code == 2
        assert not Path("out").exists()
        return outcome.err

    assert "the sets there are pa2-made-up" in refusal("pa2-other")
    Path("pa2-made-up-output1.txt").write_text("the instructor's")
    assert "came with the data" in refusal(folder=".")
    navigation = Path("pa2-made-up-em-nav.txt")
    navigation.write_text(navigation.read_text().replace("4, 2,", "8, 1,"))
    assert "unequal counts" in refusal()
    navigation.write_text("\n".join(navigation.read_text().splitlines()[:-1]))
    assert "em-nav.txt: the file is truncated" in refusal()
    navigation.unlink()
    assert "no pa2-made-up-em-nav.txt" in refusal()


def test_named_points_pair_up_by_name(cli):
    corners = ["A,0,0,0", "B,40,0,0", "C,40,20,0", "D,0,20,0"]
    Path("one.csv").write_text("\n".join(["name,x,y,z", *corners]))
    Path("other.csv").write_text("\n".join(["name,x,y,z", *corners[2:], *corners[:2]]))
    result = cli("register", "one.csv", "other.csv", "--json").json
    assert result["order"] == [2, 3, 0, 1]
    assert np.array(result["matrix"]) == pytest.approx(np.eye(4), abs=1e-9)
