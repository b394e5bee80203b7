"""Real pivots and fiducials, and the course's data beside its answers and the report's tables."""

import re
from pathlib import Path

import numpy as np
import pytest

from locant.formats.tools.poses import read_poses
from locant.studies.course.files import read_course
from locant.studies.course.solution import solve_course

pytestmark = pytest.mark.filterwarnings("ignore:outside the calibrated volume")


@pytest.fixture(scope="module")
def folder(recordings):
    return recordings / "navigation"


def prefix_of(folder, assignment, letter):
    (calbody,) = folder.glob(f"course-pa{assignment}/*-{letter}-calbody.txt")
    return str(calbody).removesuffix("-calbody.txt")


def solved(prefix, **options):
    return solve_course(read_course(prefix), **options)


def stated(path, label):
    return np.loadtxt(re.findall(label + "(.*)", Path(path).read_text()), delimiter=",")


@pytest.mark.parametrize("options", [(), ("--least-squares",)])
def test_real_pivots(cli, folder, options):
    clean = cli("pivot", folder / "pivot-clean.txt", "--json", *options).json
    assert clean["tip"] == pytest.approx([-17.7799, 1.1113, -156.865], abs=1e-3)
    assert clean["pivot"] == pytest.approx([146.901, -62.9689, -1042.14], abs=1e-3)
    ndi = cli("pivot", folder / "pivot-ndi.tsv", "--json", *options).json
    assert ndi["tip"] == pytest.approx([-16.678, 2.820, -157.456], abs=1e-3)
    assert clean["warnings"] == ndi["warnings"] == []
    stray = cli("pivot", folder / "pivot-outliers.txt", "--json", *options).json
    error = np.linalg.norm(np.subtract(stray["tip"], [-17.9, 0.9, -157.1]))
    assert error > 25 if options else error < 0.1


def test_the_plus_sequence_is_read_and_is_no_pivot(cli, folder):
    poses = read_poses(folder / "plus-sequence.igs.mha", "Probe")
    assert (len(poses), np.isnan(poses[:, 0, 0]).sum()) == (500, 1)
    outcome = cli("pivot", folder / "plus-sequence.igs.mha")
    assert outcome.code == 2
    assert "motionless" in outcome.err


@pytest.mark.parametrize("fixed", ["pelvis-ct.txt", "pelvis-ct.mps"])
def test_the_pelvis(cli, folder, fixed):
    result = cli("register", folder / "pelvis-tracker.txt", folder / fixed, "--json").json
    assert result["fre"] == pytest.approx(0.4284, abs=5e-5)


@pytest.mark.parametrize("letter", "abcdefg")
def test_debug_sets_match_the_instructor(cli, folder, letter):
    prefix = prefix_of(folder, 1, letter)
    answers, theirs = solved(prefix), np.loadtxt(f"{prefix}-output1.txt", delimiter=",", skiprows=1)
    assert np.linalg.norm(answers.em_post - theirs[0]) < 0.04
    assert np.linalg.norm(answers.optical_post - theirs[1]) < 0.02
    if letter in "ad":
        assert np.linalg.norm(answers.expected.reshape(-1, 3) - theirs[2:], axis=1).max() < 0.04
    for kind, post in (("empivot", theirs[0]), ("optpivot", theirs[1])):
        pivot = cli("pivot", f"{prefix}-{kind}.txt", "--json").json["pivot"]
        assert pivot == pytest.approx(post, abs=0.02)


def test_unknown_sets_match_table_1(folder):
    report = (folder.parents[1] / "papers" / "navigation-calibration.txt").read_text()
    rows = re.findall(r"^\| (?:Frame \d+|Optical probe pivot) \|(.*)\|", report, re.MULTILINE)
    table = np.loadtxt(rows, delimiter="|").reshape(217, 4, 3)
    posts = [
        (190.46, 199.45, 186.46),
        (207.57, 191.94, 197.84),
        (197.92, 205.56, 188.93),
        (187.13, 199.33, 206.38),
    ]
    for column, letter in enumerate("hijk"):
        answers = solved(prefix_of(folder, 1, letter))
        assert answers.em_post == pytest.approx(posts[column], abs=0.01)
        assert answers.optical_post == pytest.approx(table[0, column], abs=0.02)
        assert answers.expected.reshape(-1, 3) == pytest.approx(table[1:, column], abs=0.01)


def test_the_study_reproduces_the_tables(cli, folder, tmp_path):
    figures = cli("study", "navigation", folder, "--json", "--report", "study.html").json["figures"]
    assert len(figures) == 48 + 55 + 22
    for figure in figures:
        if figure["name"].startswith("Table 3"):
            assert 2 / 3 < figure["measured"] / figure["published"] < 3 / 2
        elif "EM post" not in figure["name"]:
            assert figure["measured"] == pytest.approx(figure["published"], abs=0.02)
    assert "<img" in (tmp_path / "study.html").read_text()


def test_correction_brings_the_em_post_near_the_truth(folder):
    errors = []
    for prefix in (prefix_of(folder, 1, letter) for letter in "cefg"):
        true = stated(f"{prefix}-auxilliary1.txt", "EM pivot post actual position =")
        posts = [solved(prefix, correct=correct).em_post for correct in (False, True)]
        errors.append(np.linalg.norm(posts - true, axis=1))
    before, after = np.mean(errors, axis=0)
    assert before > 5
    assert after <= 0.5


def test_navigated_tips_are_as_good_as_the_instructors(folder):
    errors = []
    for prefix in (prefix_of(folder, 2, letter) for letter in "cef"):
        misses = solved(prefix).tips - stated(f"{prefix}-auxilliary2.txt", r"\d WRT CT:")
        errors.append(np.sqrt(np.mean(np.sum(misses**2, axis=1))))
    assert np.mean(errors) <= 0.14


def test_a_real_nrrd_sequence_is_read(recordings):
    path = recordings / "captures" / "plus-sequence.igs.nrrd"
    poses = read_poses(path, "Probe")
    assert poses.shape == (97, 4, 4)
    assert poses[0, :3, 3] == pytest.approx([-190.886, -98.0911, -1949.07])
    assert np.isnan(read_poses(path, "Stylus")[0]).all()
