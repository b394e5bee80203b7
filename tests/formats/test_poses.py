import numpy as np
import pytest
from pivoting import MARKERS, as_rows, pivoting, placed

from locant.errors import InputError, LocantWarning
from locant.formats.tools.poses import read_poses

POSES, OTHER = pivoting(12), pivoting(12, seed=1)
ROWS, TIME = as_rows(POSES), np.arange(12)[:, None] / 20
SCALAR_FIRST = ROWS[:, [6, 3, 4, 5, 0, 1, 2]]
FRAMES = placed(MARKERS, POSES)


def lines(rows, mark=" ", header=None):
    body = "".join(mark.join(f"{value:.7f}" for value in row) + "\n" for row in rows)
    return f"{header}\n{body}" if header else body


def ndi(mark):
    header, rows = ["Tools"], [["2"] for _ in range(12)]
    for port, poses in (("Port 0x01: Base  s/n:1", OTHER), ("Port 0x02: Probe  s/n:2", POSES)):
        header += [port, "Frame", "Face", "State", "Q0", "Qx", "Qy", "Qz", "Tx", "Ty", "Tz"]
        header += ["Error", "Markers", "State", "Tx", "Ty", "Tz"]
        for frame, values in enumerate(as_rows(poses)[:, [6, 3, 4, 5, 0, 1, 2]]):
            state = {3: "Too Few Markers", 5: "Partially Out of Volume"}.get(frame, "OK")
            cells = ["-3.697314E28" if frame == 3 else f"{value:.7f}" for value in values]
            rows[frame] += [port, str(frame), "1", state, *cells, "0.2", "1", "OK", "1", "2", "3"]
    return "".join(mark.join(row) + "\n" for row in [header, *rows])


def plus():
    text = "ObjectType = Image\nNDims = 3\nDimSize = 1 1 12\n"
    for frame in range(12):
        for tool, poses in (("ReferenceToTracker", OTHER), ("ProbeToTracker", POSES)):
            field, lost = f"Seq_Frame{frame:04}_{tool}Transform", frame in (3, 5)
            text += f"{field} = {lines([(np.eye(4) if lost else poses[frame]).ravel()])}"
            text += f"{field}Status = {'INVALID' if lost else 'OK'}\n"
    return text + "ElementDataFile = LOCAL\n"


def nrrd(end="\n"):
    fields = plus().replace(" = ", ":=").splitlines(keepends=True)[3:-1]
    return f"NRRD0004\nsizes: 1 1 12\n{''.join(fields)}{end}"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return save


TABLES = {
    "bare": lines(ROWS),
    "time first": lines(np.hstack([TIME, ROWS])),
    "time first, error last": lines(np.hstack([TIME, ROWS, TIME + 2]), ","),
    "quaternion first": lines(ROWS[:, [3, 4, 5, 6, 0, 1, 2]]),
    "headed": lines(SCALAR_FIRST, ",", "qw,qx,qy,qz,x [mm],y [mm],z [mm]"),
    "numbered parts": lines(SCALAR_FIRST, "\t", "q0\tq1\tq2\tq3\tTx\tTy\tTz"),
    "decimal commas": lines(ROWS, ";", "x;y;z;qx;qy;qz;qw").replace(".", ","),
    "stacked": lines(POSES.reshape(-1, 4)),
    "stacked apart": "\n".join(map(lines, POSES)),
    "4x4 a line": lines(np.hstack([TIME, POSES.reshape(-1, 16)]), ","),
    "i, j, k": lines(SCALAR_FIRST, ",", "w,i,j,k,x,y,z"),
    "only the quaternion headed": lines(SCALAR_FIRST, ",", "qw,qx,qy,qz,first,next,last"),
    "position, 3x3": lines(np.hstack([TIME, ROWS[:, :3], POSES[:, :3, :3].reshape(-1, 9)])),
    "3x3, position": lines(np.hstack([POSES[:, :3, :3].reshape(-1, 9), ROWS[:, :3]])),
    "3x4 a line": lines(POSES[:, :3].reshape(-1, 12)),
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_tables_are_recognised_by_content(saved, text):
    assert read_poses(saved(text)) == pytest.approx(POSES, abs=1e-6)


def test_the_quaternion_order_can_be_stated(saved):
    path = saved(lines(ROWS[:, [0, 1, 2, 6, 3, 4, 5]]))
    assert read_poses(path, quaternion="wxyz") == pytest.approx(POSES, abs=1e-6)
    assert read_poses(path, columns="x,y,z,qw,qx,qy,qz") == pytest.approx(POSES, abs=1e-6)


def test_headings_outrank_a_stated_order(saved):
    with pytest.warns(LocantWarning, match="xyzw was ignored"):
        poses = read_poses(saved(TABLES["headed"]), quaternion="xyzw")
    assert poses == pytest.approx(POSES, abs=1e-6)


def test_column_major_matrices_are_turned_upright(saved):
    with pytest.warns(LocantWarning, match="transposed"):
        assert read_poses(saved(lines(POSES.mT.reshape(-1, 16)))) == pytest.approx(POSES, abs=1e-6)


def test_empty_and_invalid_rows_are_missing_frames(saved):
    rows = ROWS.copy()
    rows[2], rows[4, 3:] = np.nan, 0
    poses = read_poses(saved(lines(np.hstack([TIME, rows]), ",") + "0.65,,,,,,,\n"))
    assert np.flatnonzero(np.isnan(poses[:, 0, 0])).tolist() == [2, 4, 12]


@pytest.mark.parametrize(
    "content",
    [
        ndi(","),
        ndi("\t"),
        plus().encode() + bytes(range(256)),
        nrrd().replace("\n", "\r\n").encode() + bytes(range(256)),
        nrrd("data file: image.raw\n"),
    ],
    ids=["csv", "tsv", "mha", "nrrd", "nhdr"],
)
def test_vendor_files_with_two_tools_and_invalid_frames(saved, content):
    expected = POSES.copy()
    expected[[3, 5]] = np.nan
    assert read_poses(saved(content), "probe") == pytest.approx(expected, abs=1e-6, nan_ok=True)
    with pytest.raises(InputError, match=r"several tools; choose from .*Probe"):
        read_poses(saved(content))


def test_a_folder_is_read_in_natural_order(tmp_path):
    for index, pose in enumerate(POSES):
        (tmp_path / f"pose{index}.txt").write_text(lines(pose))
    (tmp_path / "README.md").write_text("A pivot.")
    with pytest.warns(LocantWarning, match="ignored README.md"):
        assert read_poses(tmp_path) == pytest.approx(POSES, abs=1e-6)
    (tmp_path / "README.md").unlink()
    (tmp_path / "pose3.txt").write_text(lines(POSES[3, :3]))
    with pytest.raises(InputError, match=r"pose3\.txt.*truncated"):
        read_poses(tmp_path)


def test_marker_frames_wide_long_and_in_the_course_format(saved):
    counters = np.indices((12, 4)).reshape(2, -1).T
    long = np.hstack([counters, FRAMES.reshape(-1, 3)])
    for text in (
        lines(FRAMES.reshape(12, -1)),
        lines(long[:, [0, 2, 3, 4]], ",", "frame,x,y,z"),
        lines(FRAMES.reshape(-1, 3), ", ", "4, 12, made-up-empivot.txt"),
    ):
        assert read_poses(saved(text)) == pytest.approx(FRAMES, abs=1e-6)
    gappy = read_poses(saved(lines(np.delete(long, 9, axis=0), ",", "frame,marker,x,y,z")))
    assert np.argwhere(np.isnan(gappy[..., 0])).tolist() == [[2, 1]]


CUT = {
    **{name: TABLES[name][:-30] for name in ("bare", "headed", "4x4 a line", "stacked")},
    "in the last number": TABLES["bare"][:-4],
    "at a separator": TABLES["headed"].rpartition(",")[0] + ",",
    "between rows of a matrix": lines(POSES.reshape(-1, 4)[:-2]),
    "ndi": ndi(",")[:-45],
    "ndi, in the first tool": ndi("\t")[:-230],
    "plus": plus()[:-300],
    "nrrd": nrrd(""),
    "course": lines(FRAMES.reshape(-1, 3)[:-1], ", ", "4, 12, made-up-empivot.txt"),
    "course, in a number": lines(FRAMES.reshape(-1, 3), ", ", "4, 12, made-up-empivot.txt")[:-4],
    "course, after the header": "4, 12, made-up-empivot.txt\n",
}


@pytest.mark.parametrize("text", CUT.values(), ids=CUT)
def test_a_truncated_file_is_refused(saved, text):
    with pytest.raises(InputError, match="truncated"):
        read_poses(saved(text))


@pytest.mark.parametrize(
    "text", [lines(ROWS[:, :3]), lines(ROWS * 2), lines(ROWS[:, :4]), "Tools,Port 1,Rz\n1,2,3\n"]
)
def test_a_table_without_poses_is_refused(saved, text):
    with pytest.raises(InputError, match=r"no poses|with quaternions"):
        read_poses(saved(text))


def test_angles_are_not_taken_for_markers(saved):
    text = lines(FRAMES.reshape(12, -1)[:, :9], ",", "time,count,error,x,y,z,roll,pitch,yaw")
    with pytest.raises(InputError, match=r"roll, pitch, yaw .* with quaternions"):
        read_poses(saved(text))
