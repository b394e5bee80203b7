"""Logs of light gates, as gates and their software print them."""

import pytest

from locant import Link, Site, read_log

SITE = Site(links=[Link("G1", (0, 0), (0, 1)), Link("G2", (0.5, 0), (0.5, 1))])
pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


@pytest.fixture
def read(tmp_path):
    def rows_of(text):
        (tmp_path / "log.csv").write_text(text)
        log = read_log(tmp_path / "log.csv", site=SITE)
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
