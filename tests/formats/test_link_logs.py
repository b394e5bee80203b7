"""Logs of light gates, as gates and their software print them."""

import pytest

from locant import InputError, Link, Site, read_log

SITE = Site(links=[Link("G1", (0, 0), (0, 1)), Link("G2", (0.5, 0), (0.5, 1))])
pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


@pytest.fixture
def read(tmp_path):
    def rows_of(text, site=SITE):
        (tmp_path / "log.csv").write_text(text)
        log = read_log(tmp_path / "log.csv", site=site)
        return list(zip(log.time.tolist(), log.sensor, log.value.tolist(), strict=True))

    return rows_of


@pytest.mark.parametrize(
    "words",
    [
        "Blocked/Unblocked",
        "Broken/Unbroken",
        "BEAM_BROKEN/BEAM_RESTORED",
        "interrupted/not interrupted",
        "Object Detected/All Clear!",
        "obstruction/no obstruction",
        "HIGH/LOW",
        "ON/OFF",
    ],
)
@pytest.mark.parametrize("header", ["time,gate,state", "Time (s),Photogate,Gate State"])
def test_states_in_words(read, header, words):
    blocked, clear = words.split("/")
    assert read(f"{header}\n1,G1,{blocked}\n2,G1,{clear}\n") == [(1, "G1", 1), (2, "G1", 0)]


EDGES = [(1, "G1", 1), (1.5, "G1", 0), (2, "G2", 1), (2.25, "G2", 0)]
WIDE = "\n1,Blocked,\n1.5,Unblocked,\n2,,Blocked\n2.25,,Unblocked\n"


@pytest.mark.parametrize(
    "text",
    [
        "time,sensor,status\n1,G1,cut\n1.5,G1,ok\n2,G2,cut\n2.25,G2,ok\n",
        "millis,barrier,event\n1000,G1,break\n1500,G1,restore\n2000,G2,break\n2250,G2,restore\n",
        "Time (s),Gate State 1,Gate State 2" + WIDE,
        "Latest: Time (s),Latest: GateState 1,Latest: GateState 2" + WIDE,
        'Time (s),"State, Ch 1","State, Ch 2"' + WIDE,
        "time,G1 state,G2 state" + WIDE,
        "gate,start,end\nG1,1,1.5\nG2,2,2.25\n",
        "time,gate,duration (ms)\n1,G1,500\n2,G2,250\n",
    ],
)
def test_headings_and_lists_of_breaks(read, text):
    assert read(text) == EDGES


def test_the_only_gate_needs_no_name(read):
    text = "Time (s),Gate State\n1,Blocked\n1.5,Unblocked\n"
    assert read(text, Site(links=SITE.links[:1])) == EDGES[:2]


@pytest.mark.parametrize(
    "text",
    [
        "time,link\n2,G1\n2.4,G2\n7,G1\n",
        "Run,Gate,Time (ms)\n1,G1,2000\n1,G2,2400\n2,G1,7000\n",
        "trial,G1 (s),G2 (s)\n1,2,2.4\n2,7,\n",
    ],
)
def test_times_of_breaking_alone(read, text):
    assert read(text) == [(2, "G1", 1), (2.4, "G2", 1), (7, "G1", 1)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,link,Zustand\n1,G1,belegt\n2,G1,frei\n", "no column 'blocked'"),
        ("2.0,G1\n2.4,G2\n7.0,G1\n7.4,G2\n", "time,link"),
        ("1.0,G1,1\n1.2,G1,0\n2.0,G2,1\n2.4,G2,0\n", "time,link,blocked"),
        ("gate,start,end\nG1,1,1.5\nG2,2,0.25\n", "line 3: this break ends before"),
    ],
)
def test_what_is_unclear_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
