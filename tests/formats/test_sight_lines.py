import pytest

from locant import InputError, Link, read_site, write_site

TABLE = "id,x,y,role,sees\nA,0,0,tx,\nB,1,0,Transmitter,\nP,0,2,rx,\nQ,1,2,receiver,B\n"
TOML = """
transmitters = [{id = "A", position = [0, 0]}, {id = "B", position = [1, 0]}]
receivers = [{id = "P", position = [0, 2]}, {id = "Q", position = [1, 2], sees = ["B"]}]
"""
LINKS = (Link("A-P", (0, 0), (0, 2)), Link("B-P", (1, 0), (0, 2)), Link("B-Q", (1, 0), (1, 2)))


@pytest.mark.parametrize(("name", "text"), [("site.csv", TABLE), ("site.toml", TOML)])
def test_transmitters_and_receivers_make_links(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    site = read_site(tmp_path / name)
    assert site.links == LINKS
    write_site(site, tmp_path / name)
    assert read_site(tmp_path / name) == site


def test_anchors_that_are_all_receivers_stay_anchors():
    site = read_site({"id": ["a", "b"], "x": [0, 1], "y": [0, 0], "type": ["receiver"] * 2})
    assert len(site.anchors) == 2


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.csv", TABLE.replace("receiver,B", "receiver,C"), "s.csv: receiver Q sees C"),
        ("s.csv", TABLE.replace("receiver,B", "mirror,"), "line 5: the role"),
        ("s.csv", TABLE.replace("role", "part"), "no column 'role'"),
        ("s.csv", TABLE.replace("B,1", "A,1"), "A repeats"),
        ("s.toml", TOML.split("receivers")[0], "s.toml: links need both"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_site(tmp_path / name)
