import json

import numpy as np
import pytest
import SimpleITK
from scipy.spatial.transform import RigidTransform, Rotation

from locant.errors import InputError, LocantWarning
from locant.formats.tools.distortion import read_distortion, write_distortion
from locant.formats.tools.points import read_points
from locant.formats.tools.transforms import write_transform
from locant.rigid import fit_distortion

POINTS = np.array([[1.5, -2.25, 3.5], [40.5, 5.25, -6.5], [7.5, 80.25, 9.5], [-1.5, 2.25, 30.5]])
FLIP = np.array([-1, -1, 1])


def each(form, points=POINTS):
    return "".join(form.format(i=i, x=x, y=y, z=z) for i, (x, y, z) in enumerate(points))


def mitk(points=POINTS, geometry=""):
    body = each("<point><id>{i}</id><x>{x}</x><y>{y}</y><z>{z}</z></point>\n", points)
    series = f"<time_series>{geometry}{body}</time_series>"
    return (
        f'<?xml version="1.0"?>\n<point_set_file><point_set>{series}</point_set></point_set_file>'
    )


def markups(axes, points=POINTS, extra=()):
    placed = [{"label": "F", "position": point} for point in points.tolist()]
    return json.dumps({"markups": [{"coordinateSystem": axes, "controlPoints": [*placed, *extra]}]})


def fcsv(axes, points=POINTS):
    header = f"# Markups fiducial file version = 5.6\n# CoordinateSystem = {axes}\n"
    return header + each('{i},{x},{y},{z},0,0,0,1,1,1,0,"F, {i}",,,2,0\n', points)


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, **options):
        (tmp_path / "file").write_text(text)
        return read_points(tmp_path / "file", **options)

    return saved_and_read


DOUBLING = " ".join(f'm_{i}_{j}="{2 * (j == (i + 1) % 3)}"' for i in range(3) for j in range(3))
FORMS = {
    "bare": each("{x} {y} {z}\n"),
    "labelled": each("F{i},{x},{y},{z}\n"),
    "numbered": each("{i},{x},{y},{z}\n"),
    "homogeneous": each("{x} {y} {z} 1\n"),
    "headed": "name;z [mm];x [mm];y [mm]\n" + each("F{i};{z};{x};{y}\n").replace(".", ","),
    "course": "4,made-up-ct-fiducials.txt\n" + each("  {x},  {y},  {z}\n"),
    "mitk": mitk(),
    "mitk with a geometry": mitk(
        np.roll(POINTS - [10, 0, 0], 1, axis=1) / 2,
        f'<Geometry3D><IndexToWorld {DOUBLING}/><Offset x="10" y="0" z="0"/></Geometry3D>',
    ),
    "markups": markups("LPS"),
    "fcsv": fcsv("LPS"),
    "slicer table": "label,l,p,s,defined\n" + each("F{i},{x},{y},{z},1\n"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_points_are_recognised_by_content(read, text):
    assert read(text) == pytest.approx(POINTS)


@pytest.mark.parametrize(
    "text", [markups("RAS"), fcsv("RAS"), fcsv(0), "label,r,a,s\n" + each("F{i},{x},{y},{z}\n")]
)
def test_ras_becomes_lps_unless_ras_is_wanted(read, text):
    assert read(text, ras=True) == pytest.approx(POINTS)
    with pytest.warns(LocantWarning, match="converted to LPS"):
        assert read(text) == pytest.approx(POINTS * FLIP)


@pytest.mark.parametrize(
    "text",
    [
        markups("LPS", extra=[{"position": "", "positionStatus": "undefined"}]),
        fcsv("LPS") + "4,0,0,0,0,0,0,1,1,1,0,F,,,0,0\n",
        FORMS["bare"] + "nan nan nan\n",
    ],
)
def test_a_point_that_was_not_placed_keeps_its_row(read, text):
    with pytest.warns(LocantWarning, match="1 missing point"):
        assert np.isnan(read(text)[:, 0]).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("form", "lost"), [("bare", 6), ("course", 9), ("mitk", 60), ("markups", 20), ("fcsv", 30)]
)
def test_a_truncated_file_is_refused(read, form, lost):
    with pytest.raises(InputError, match="truncated"):
        read(FORMS[form][:-lost])


@pytest.mark.parametrize("ras", [False, True])
def test_itk_reads_the_inverse_in_lps(tmp_path, ras):
    motion = RigidTransform.from_components([10, -20, 30], Rotation.from_rotvec([0.3, 1, -2]))
    write_transform(motion, tmp_path / "motion.tfm", ras=ras)
    theirs, signs = SimpleITK.ReadTransform(tmp_path / "motion.tfm"), FLIP if ras else 1
    for moving in POINTS:
        assert theirs.TransformPoint(motion.apply(moving) * signs) == pytest.approx(moving * signs)
    write_transform(motion, tmp_path / "motion.txt", ras=ras)
    assert (np.loadtxt(tmp_path / "motion.txt") == motion.as_matrix()).all()


VERSION_1 = """version = 1
kind = "distortion"
degree = 1
ridge = 0.001
raw_rms = 2.0
held_out_rms = nan
volume = [[0, 0, 0], [100, 100, 100]]
domain = [[0, 0, 0], [100, 100, 100]]
coefficients = [[0,0,0], [0,0,0], [0,0,0], [0,0,0], [0,4,0], [0,4,0], [0,4,0], [0,4,0]]
"""


def test_a_saved_correction_keeps_its_meaning(tmp_path):
    path = tmp_path / "correction.toml"
    path.write_text(VERSION_1)
    assert read_distortion(path).correct([75, 53, 20]) == pytest.approx([75, 50, 20])
    for old, new, cause in (
        ("version = 1", "version = 2", "upgrade"),
        ("degree = 1", "degree = 2", "27 coefficients"),
        ("[0,4,0]]", "[0,nan,0]]", "finite"),
        ("domain = [[0, 0, 0]", "domain = [[100, 0, 0]", "low corner"),
    ):
        path.write_text(VERSION_1.replace(old, new))
        with pytest.raises(InputError, match=cause):
            read_distortion(path)


def test_a_correction_is_saved_to_the_last_digit(tmp_path):
    true = np.random.default_rng(0).uniform(0, 100, (60, 3))
    measured = true + np.sin(true[:, ::-1] / 50)
    fitted = fit_distortion(measured, true, degree=3)
    write_distortion(fitted, tmp_path / "correction.toml")
    loaded = read_distortion(tmp_path / "correction.toml")
    assert (loaded.correct(measured) == fitted.correct(measured)).all()
