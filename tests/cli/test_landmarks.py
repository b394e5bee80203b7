"""Landmarks, units and transforms, as 3D Slicer and its kin save and read them."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import SimpleITK
from pivoting import MARKERS, PIVOT, TIP, as_rows, pivoting, placed

from locant import read_distortion, write_transform

RECTANGLE = {"a": (0, 0, 0), "b": (80, 0, 0), "c": (80, 50, 0), "d": (0, 50, 0)}
HEAD = {"a": (10, 20, 30), "b": (80, 15, 25), "c": (40, 90, 35), "d": (35, 45, 99), "e": (7, 7, 70)}


def lines(form, points):
    """A point that is None is not placed."""
    return "".join(
        form.format(name, *(place or (0, 0, 0)), status=2 * bool(place), flag=int(bool(place)))
        for name, place in points.items()
    )


def markups(points, **fields):
    controls = [
        {"label": name, "position": place, "positionStatus": "defined" if place else "undefined"}
        for name, place in points.items()
    ]
    return json.dumps({"markups": [{"controlPoints": controls, **fields}]})


FCSV = "# Markups fiducial file version = 5.6\n# CoordinateSystem = LPS\n"
SLICER = {
    "markups": markups,
    "fcsv": lambda points: FCSV + lines("1,{1},{2},{3},0,0,0,1,1,1,0,{0},,,{status},0\n", points),
    "table": lambda points: "label,l,p,s,defined\n" + lines("{},{},{},{},{flag}\n", points),
}
FORMATS = SLICER | {
    "bare": lambda points: lines("{},{},{},{}\n", points),
    "other": lambda points: "id,x,y,z,Landmark\n" + lines("1,{1},{2},{3},{0}\n", points),
}


def only(points, names):
    return {name: points[name] for name in names}


@pytest.fixture
def register(cli):
    def run(moving, fixed, *flags):
        Path("moving").write_text(moving)
        Path("fixed").write_text(fixed)
        return cli("register", "moving", "fixed", "--json", *flags)

    return run


def assert_identity(result):
    assert np.array(result["matrix"]) == pytest.approx(np.eye(4), abs=1e-9)


@pytest.mark.parametrize(("one", "other"), [*product(FORMATS, ["markups", "fcsv"])])
def test_a_reordered_rectangle_pairs_by_label(register, one, other):
    result = register(FORMATS[one](only(RECTANGLE, "cdab")), FORMATS[other](RECTANGLE)).json
    assert result["order"] == [2, 3, 0, 1]
    assert_identity(result)


def test_labels_settle_what_distances_cannot(register):
    result = register(markups(only(RECTANGLE, "cdab")), markups(RECTANGLE), "--unordered").json
    assert "their names decided" in result["warnings"][0]
    assert_identity(result)


@pytest.mark.parametrize("flags", [[], ["--unordered"]])
@pytest.mark.parametrize(
    ("moving", "fixed", "left_out"), [("abde", "abcde", ["c"]), ("edcba", "abde", ["c"])]
)
def test_a_landmark_that_one_file_lacks_is_named(register, moving, fixed, left_out, flags):
    result = register(markups(only(HEAD, moving)), markups(only(HEAD, fixed)), *flags).json
    assert result["left_out"] == left_out
    assert any("left out c," in warning for warning in result["warnings"])
    assert_identity(result)


def test_each_file_may_lack_another_landmark(register):
    result = register(markups(only(HEAD, "abcd")), markups(only(HEAD, "abce"))).json
    assert (result["order"], result["left_out"]) == ([0, 1, 2, None], ["d", "e"])
    assert_identity(result)


@pytest.mark.parametrize("flags", [[], ["--unordered"]])
@pytest.mark.parametrize("form", SLICER)
def test_a_landmark_that_is_not_placed_is_named(register, form, flags):
    result = register(lines("{1} {2} {3}\n", HEAD), SLICER[form](HEAD | {"c": None}), *flags).json
    assert "c" in result["left_out"]
    assert "1 missing point (c)" in result["warnings"][0]
    assert_identity(result)


def test_mitk_points_pair_by_id(register):
    def mitk(ids):
        points = {number: [*HEAD.values()][number] for number in ids}
        return f"<a>{lines('<point><id>{}</id><x>{}</x><y>{}</y><z>{}</z></point>', points)}</a>"

    result = register(mitk([0, 1, 3, 4]), mitk(range(5))).json
    assert result["left_out"] == ["2"]
    assert_identity(result)


@pytest.mark.parametrize(
    ("points", "own", "theirs"),
    [(HEAD, "12456", "12345"), (HEAD, "21345", "12345"), (RECTANGLE, "0123", "1234")],
)
def test_numbers_that_disagree_give_way_to_the_listed_order(register, points, own, theirs):
    files = (markups(dict(zip(names, points.values(), strict=True))) for names in (own, theirs))
    assert_identity(register(*files).json)


def test_a_repeated_name_pairs_as_listed_if_the_lists_agree(register):
    text = markups(HEAD).replace('"e"', '"d"')
    assert register(text, text).json["order"] == [0, 1, 2, 3, 4]


def test_unequal_counts_without_names_have_a_cure(register):
    files = lines("{1} {2} {3}\n", only(HEAD, "ebda")), lines("{1} {2} {3}\n", HEAD)
    assert "--unordered" in register(*files).err
    assert register(*files, "--unordered").json["order"] == [4, 1, 3, 0]


def scaled(points, factor):
    return {name: tuple(factor * value for value in place) for name, place in points.items()}


@pytest.mark.parametrize(
    "moving",
    [
        markups(scaled(HEAD, 1000), coordinateUnits="um"),
        markups(scaled(HEAD, 1000), coordinateUnits=["um", "UCUM", "micrometer"]),
        "name,x [m],y [m],z [m]\n" + lines("{},{},{},{}\n", scaled(HEAD, 0.001)),
        "name,x [µm],y [µm],z [µm]\n" + lines("{},{},{},{}\n", scaled(HEAD, 1000)),
    ],
)
def test_stated_units_are_converted(register, moving):
    shifted = {name: (x + 5, y, z) for name, (x, y, z) in HEAD.items()}
    result = register(moving, markups(scaled(shifted, 1000), coordinateUnits="um")).json
    assert np.array(result["matrix"])[:3, 3] == pytest.approx([5, 0, 0], abs=1e-9)
    assert result["fre"] < 1e-9


def test_an_unknown_unit_is_refused_by_name(register):
    outcome = register(markups(HEAD, coordinateUnits="furlong"), markups(HEAD))
    assert (outcome.code, "moving: the unit" in outcome.err, "furlong" in outcome.err) == (2, 1, 1)


def as_slicer_shows(path):
    """Slicer's developer guide: the file's inverse, with x and y flipped on both sides."""
    inverse, flip = SimpleITK.ReadTransform(path).GetInverse(), np.array([-1.0, -1, 1])
    origin, *axes = (flip * inverse.TransformPoint(flip * each) for each in np.eye(4, 3, -1))
    return np.column_stack([*(axes - origin), origin])


def test_a_transform_is_written_as_in_the_example_of_slicers_guide(tmp_path):
    shown = [
        [0.92979, -0.26946, -0.25075, -52.64097],
        [0.03835, 0.74845, -0.66209, 46.12696],
        [0.36608, 0.60599, 0.70623, 0.48185],
    ]
    write_transform([*shown, [0, 0, 0, 1]], tmp_path / "a.tfm", ras=True)
    stored = SimpleITK.ReadTransform(tmp_path / "a.tfm").GetParameters()
    assert stored[:3] + stored[9:] == pytest.approx(
        (0.9298, 0.0383, -0.3661, -47, 49, 17), abs=1e-3
    )
    assert as_slicer_shows(tmp_path / "a.tfm") == pytest.approx(np.array(shown), abs=1e-4)


def test_a_tip_is_written_for_slicer_or_for_itk(cli):
    np.savetxt("poses.txt", as_rows(pivoting(noise=0)))
    assert "--ras" not in cli("pivot", "poses.txt", "--ras", "-o", "slicer.tfm").err
    assert as_slicer_shows("slicer.tfm")[:, 3] == pytest.approx(TIP)
    assert "add --ras" in cli("pivot", "poses.txt", "-o", "itk.tfm").err
    assert SimpleITK.ReadTransform("itk.tfm").TransformPoint(TIP) == pytest.approx(
        [0] * 3, abs=1e-6
    )


def test_a_correction_keeps_its_unit_and_serves_points_in_another(cli):
    def save(name, points, unit, markers=("",)):
        header = ",".join(f"{axis}{n} [{unit}]" for n in markers for axis in "xyz")
        np.savetxt(name, points, delimiter=",", header=header, comments="")

    true = PIVOT + np.random.default_rng(0).uniform(-350, 350, (40, 3))
    save("seen.csv", 1.02 * true, "mm")
    save("true.csv", true / 10, "cm")
    cli("distortion", "fit", "seen.csv", "true.csv", "--degree", 1, "-o", "fit.toml")
    assert read_distortion("fit.toml").unit == "mm"
    save("metres.csv", 1.02 * true / 1000, "m")
    np.savetxt("bare.txt", 1.02 * true / 1000)
    for source in (["metres.csv"], ["bare.txt", "--length-unit", "m"]):
        rows = cli("distortion", "apply", "fit.toml", *source).out.splitlines()[1:]
        assert np.loadtxt(rows, delimiter=",") == pytest.approx(true / 1000, abs=1e-6)
    assert "takes them to be in mm" in cli("distortion", "apply", "fit.toml", "bare.txt").err
    save(
        "markers.csv",
        1.02 * placed(MARKERS, pivoting(noise=0)).reshape(200, -1) / 1000,
        "m",
        "1234",
    )
    result = cli("pivot", "markers.csv", "--correction", "fit.toml", "--json").json
    assert result["pivot"] == pytest.approx(PIVOT / 1000, abs=1e-5)
