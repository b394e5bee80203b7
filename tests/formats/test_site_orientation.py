import pytest

import locant


def test_a_blank_angle_is_zero_and_any_other_word_is_refused(tmp_path):
    path = tmp_path / "site.csv"
    path.write_text("id,x,y,yaw,pitch\nA,0,0,90,\nB,8,0, ,-10\nC,8,6,,\n")
    angles = [(each.yaw, each.pitch) for each in locant.read_site(path).anchors]
    assert angles == [(90, 0), (0, -10), (0, 0)]
    frame = {"id": ["A", "B"], "x": [0, 8], "y": [0, 0], "yaw": [None, 45.0]}
    assert [each.yaw for each in locant.read_site(frame).anchors] == [0, 45]
    path.write_text("id,x,y,yaw\nA,0,0,90\nB,8,0,north\n")
    with pytest.raises(locant.InputError, match="north"):
        locant.read_site(path)
