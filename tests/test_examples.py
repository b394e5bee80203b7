"""The programs in `examples/`, each against the truth that it simulates."""

import json
import re
import runpy
import shlex
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import locant
from locant.simulation import live_demo, simulate

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs one in this process, and gives its variables. A warning that is not expected fails."""
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")

    def run(name, picture=True):
        monkeypatch.setattr(sys, "argv", [name])
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        if picture:
            assert pyplot.imread(f"{name}.png").std() > 0.02
        return variables

    yield run
    pyplot.close("all")


pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def test_notebook(example):
    ran = example("notebook")
    assert ran["smoothed_score"].rmse < ran["score"].rmse < 0.2
    biases = [sensor.bias for sensor in ran["track"].diagnostics.sensors]
    assert np.mean(biases) == pytest.approx(0.4, abs=0.15)


def test_ros_bag(example):
    errors = example("ros_bag")["errors"]
    assert errors["with odometry"] < 0.5
    assert errors["ranges alone"] > 1


def test_tdoa(example):
    score = example("tdoa")["score"]
    assert score.rmse < 0.12
    assert score.inside_95 > 0.85


def test_own_sensor(example):
    errors = example("own_sensor")["errors"]
    assert errors["ranges and closing"] < errors["ranges"] / 2 < 0.2


def test_feed(example):
    meetings = example("feed", picture=False)["meetings"]

    def distance(time, *tags):
        return np.linalg.norm(np.subtract(*(live_demo.position(tag, time) for tag in tags)))

    assert meetings
    assert all(distance(*meeting) < 2.6 for meeting in meetings)
    for time, *tags in product(range(60), ["forklift-1", "forklift-2"], ["picker-1", "picker-2"]):
        if distance(time, *tags) < 1.5:
            assert any(0 <= time - when < 5 and pair == tags for when, *pair in meetings)


def test_door_counter(example, capsys):
    ran = example("door_counter")
    assert ran["directions"] == ran["ways"]
    assert capsys.readouterr().out == "12 came, 9 left, 3 are inside\n"


def test_tool_tip(example):
    with pytest.warns(locant.LocantWarning, match="may have slipped"):
        ran = example("tool_tip", picture=False)
    tool = ran["tool"]
    assert tool.rejected.tolist() == list(range(30))
    assert (abs(tool.tip - ran["TIP"]) < 3 * tool.tip_std).all()
    assert (abs(tool.pivot - ran["DIMPLE"]) < 3 * tool.pivot_std).all()
    assert tool.tip_std.max() < 0.05


def test_monte_carlo(example):
    errors = example("monte_carlo")["errors"]
    assert len(np.unique(errors[:, 0])) == 20
    typical = np.median(errors, axis=0)
    assert (np.diff(typical) < 0).all()
    # One round of four ranges fixes a place to about their own noise.
    assert typical[0] == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize(
    ("name", "line", "split"),
    [
        ("locant.service", r"^ExecStart=\S+/locant live (.*)", shlex.split),
        ("Containerfile", r"^CMD (.*)", json.loads),
    ],
)
def test_the_command_of_a_service_tracks(name, line, split, cli):
    run = simulate("hall")
    locant.write_site(run.site, "site.toml")
    with Path("site.toml").open("a") as site:
        site.write('[[zones]]\nid = "west"\npolygon = [[0, 0], [12, 0], [12, 14], [0, 14]]\n')
    locant.write_log(run.log[:300], "ranges.csv")
    _, *options = split(re.search(line, (EXAMPLES / name).read_text(), re.MULTILINE)[1])
    options = [option.removeprefix("/etc/locant/") for option in options]
    outcome = cli("live", "ranges.csv", *options, "--speed", 0, "--no-web")
    assert outcome.code == 0, outcome.err
    assert locant.evaluate(locant.read_track("track.csv"), run.truth).median < 0.5


def test_every_example_is_tested_and_listed():
    listed = re.findall(r"^\| \[(\w+)\.py\]", (EXAMPLES / "README.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(path.stem for path in EXAMPLES.glob("*.py"))
    assert all(f"test_{name}" in globals() for name in listed)
