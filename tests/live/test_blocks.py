"""Plain rows that are read as columns give what they give one by one."""

from hypothesis import given
from hypothesis import strategies as st

import locant
from locant.devices.chunks import Chunk
from locant.devices.feed import Feed
from locant.devices.wire import Wire

SITE = locant.Site.from_positions([(0, 0), (8, 0), (8, 6)], ["A", "B", "7"])
ODD_LINES = ["junk", "", "5.0,t,A,nan", "time,tag,anchor,range", "900.5,u,B,1.5", "0.1,t,A,2.5"]
ROW = st.tuples(st.sampled_from("tu"), st.sampled_from(["A", "B", "07", "Z"]), st.integers(0, 9))


@given(
    st.lists(st.one_of(ROW, ROW, ROW, st.sampled_from(ODD_LINES)), min_size=30, max_size=80),
    st.integers(5, 120),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_columns_and_single_rows_agree(rows, size, end):
    lines = [
        row if isinstance(row, str) else f"{5 + index // 3 / 10:.1f},{row[0]},{row[1]},{row[2]}.0"
        for index, row in enumerate(rows)
    ]
    data = end.join(["time,tag,anchor,range", *lines, ""]).encode()
    chunks = [Chunk(at / 500, "", 0, "bytes", data[at : at + size]) for at in range(0, 2000, size)]
    one, other = Feed(SITE, Wire()), Feed(SITE, Wire())
    expected = [
        (chunk.arrival, time, tag, measured.sensor, measured.value, measured.kind)
        for chunk in chunks
        for time, tag, measured in one.take(chunk)
    ]
    found = []
    for log, arrival in other.take_all(chunks[:7]) + other.take_all(chunks[7:]):
        kinds = [log.kind_names[kind] for kind in log.kind]
        found += zip(arrival, log.time, log.tag, log.sensor, log.value, kinds, strict=True)
    assert sorted(found) == sorted(expected)
    assert +other.counts == +one.counts
