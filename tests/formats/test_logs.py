"""A log as people really save it gives the measurements of the clean one, or a clear message."""

import gzip
import io
import json
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import locant
from locant import InputError, LocantError, LocantWarning, files
from locant.tables import delimited, sheet

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")

SITE = locant.Site.from_positions([[0, 0], [9, 0], [9, 9], [0, 9]], ["1A01", "007", "1E10", "Tür"])
ROWS = [
    (step / 4, name, 2.125 + step + index / 8)
    for step in range(6)
    for index, name in enumerate(SITE.ids)
]
HEADER = ("time", "anchor", "range")
COLUMNS = dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True))


def text(rows=ROWS, header=HEADER, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in [header, *rows] if row)


def changed(time=None, anchor=None, value=None):
    return [((time or str)(t), (anchor or str)(a), (value or str)(r)) for t, a, r in ROWS]


def read(content, **options):
    path = Path("log.dat")
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return locant.read_log(path, site=SITE, **options)


def assert_clean(log, start=0.0):
    found = zip(
        log.time - start, (SITE.ids[i] for i in SITE.find(list(log.sensor))), log.value, strict=True
    )
    assert sorted((round(t, 6), name, value) for t, name, value in found) == sorted(ROWS)


def saved(method):
    buffer = io.BytesIO()
    getattr(pl.DataFrame(COLUMNS), method)(buffer)
    return buffer.getvalue()


def comma(value):
    return str(value).replace(".", ",")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


WIDE = [(step / 4, *(row[2] for row in ROWS[4 * step : 4 * step + 4])) for step in range(6)]
SPELLINGS = {"1A01": "0x1a01", "007": "7.0", "1E10": "1e10", "Tür": "TÜR"}
FORMS = {
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text(separator="\t").encode("utf-16"),
    "UTF-16 unmarked": text().encode("utf-16-le"),
    "semicolons and decimal commas": text(changed(comma, None, comma), separator=";"),
    "quoted decimal commas": text(
        changed(lambda t: f'"{comma(t)}"', None, lambda r: f'"{comma(r)}"')
    ),
    "spaces and decimal commas": text(changed(comma, None, comma), separator="   "),
    "padded": text(separator=" , "),
    "trailing separator": text(end=",\n"),
    "CR": text(end="\r"),
    "CR CR LF": text(end="\r\r\n"),
    "no last line end": text().rstrip(),
    "title": "Run 7, hall B\nDate: 2024-03-25\n\n" + text(),
    "comments": '# a "note\n' + text().replace("\n0.5", "\n\n# pause, then on\n,,\n0.5", 1),
    "commented header": "# " + text(separator=" "),
    "separator hint": "sep=;\n" + text(separator=";"),
    "header repeated": text(ROWS[:8]) + text(ROWS[8:]),
    "index column": text([(i, *row) for i, row in enumerate(ROWS)], ("", *HEADER)),
    "reversed": text(ROWS[::-1]),
    "synonyms": text(header=("Timestamp", "ANCHOR_ID", "Distance")),
    "units in headings": text(
        changed(lambda t: 1000 * t, None, lambda r: 100 * r), ("time_ms", "id", "Distance [cm]")
    ),
    "row of units": text(
        [("ms", "", "mm"), *changed(lambda t: 1000 * t, None, lambda r: 1000 * r)]
    ),
    "units in cells": text(changed(value=lambda r: f"{100 * r} cm")),
    "ids spelt otherwise": text(changed(anchor=SPELLINGS.get)),
    "zeros after a power cut": text().encode() + bytes(512),
    "wide": text(WIDE, ("time", *SITE.ids)),
    "wide with prefixes": text(WIDE, ("t", *(f"range_{name}" for name in SITE.ids))),
    "JSON lines": "".join(json.dumps(dict(zip(HEADER, row, strict=True))) + "\n" for row in ROWS),
    "JSON array": json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS], indent=1),
    "gzip": gzip.compress(text().encode()),
    "Parquet": saved("write_parquet"),
    "xlsx": saved("write_excel"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_same_log(form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize(
    "source",
    [
        pl.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).set_index("time"),
        COLUMNS,
        np.array(ROWS, object),
    ],
)
def test_frames_and_arrays(source):
    assert_clean(locant.read_log(source))


def test_several_files_are_one_log():
    Path("a.csv").write_text(text(ROWS[1::2]), "utf-8")
    Path("b.tsv").write_text(text(ROWS[::2], separator="\t"), "utf-8")
    assert_clean(locant.read_log("a.csv", "b.tsv"))


START = datetime(2024, 3, 25, 23, 59, 59)
UNIX = 1_711_411_199


def dated(form, hours=0):
    return lambda t: f'"{START + timedelta(seconds=t, hours=hours):{form}}"'


@pytest.mark.parametrize(
    ("stamp", "start"),
    [
        *(
            (lambda t, unit=unit: UNIX * unit + int(t * unit), UNIX)
            for unit in (10**3, 10**6, 10**9)
        ),
        (dated("%Y-%m-%dT%H:%M:%S.%fZ"), UNIX),
        (dated("%Y-%m-%d %H:%M:%S,%f"), UNIX),
        (dated("%Y-%m-%dT%H:%M:%S.%f-05:30", -5.5), UNIX),
        (dated("%d.%m.%Y %H:%M:%S.%f"), UNIX),
        (dated("%m/%d/%Y %I:%M:%S.%f %p"), UNIX),
        (dated("%d %b %Y %H:%M:%S.%f"), UNIX),
        (dated("%H:%M:%S.%f"), 86_399),
    ],
)
def test_times(stamp, start):
    assert_clean(read(text(changed(time=stamp))), start)


def test_a_date_column_beside_the_time_of_day():
    rows = [(dated("%Y-%m-%d")(t), dated("%H:%M:%S.%f")(t), a, r) for t, a, r in ROWS]
    assert_clean(read(text(rows, ("Date", *HEADER))), UNIX)


@pytest.mark.parametrize(
    ("content", "message", "cure", "start"),
    [
        (text(header=()), "no header.*columns=", {"columns": "time,anchor,range"}, 0),
        (
            text(header=("time", "anchor", "Abstand")),
            "no column 'range'",
            {"columns": "range=Abstand"},
            0,
        ),
        (
            text(changed(dated("%d/%m/%Y %H:%M:%S.%f", -24 * 20))),
            "day first or month first",
            {"date_order": "dmy"},
            UNIX - 20 * 86_400,
        ),
        (
            text(changed(lambda t: 45_376.5 + t / 86_400)),
            'time_unit="day"',
            {"time_unit": "day"},
            1_711_368_000,
        ),
        (
            text(changed(lambda t: int(t * 1000), None, comma), ("time_ms", *HEADER[1:]), "\t"),
            "decimal=",
            {"decimal": ","},
            0,
        ),
    ],
    ids=["no header", "odd name", "date order", "spreadsheet days", "decimal mark"],
)
def test_what_is_unclear_names_the_option_that_settles_it(content, message, cure, start):
    if "decimal" in cure:  # only three decimals can be mistaken for thousands
        content = content.replace(",25\n", ",250\n").replace(",5\n", ",500\n")
    with pytest.raises(InputError, match=message):
        read(content)
    assert_clean(read(content, **cure), start)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text().encode("cp1252"), "read as cp1252"),
        (text([*ROWS, ROWS[3]]), "1 measurement that the log repeats"),
        (text([*ROWS[:9], (0.5, "007", "ERR"), *ROWS[9:]]), "line 11: cannot read 'ERR' as range"),
        (
            "note\n\n" + text([*ROWS[:9], (), ("", "007", 1), *ROWS[9:]]),
            "line 13: no value for time",
        ),
        (text([*ROWS, ("#N/A", "007", 1)]), "line 26: cannot read '#N/A' as time"),
        (text([*ROWS, (9, "007", "NaN")]), "line 26: no value; left out 1"),
        (text([*ROWS, (9, "007", 2, 5)]), r"more than 3 cells \(line 26"),
        (FORMS["JSON lines"] + '{"time": 9, "anc', r"broken JSON \(line 25"),
    ],
    ids=[
        "code page",
        "repeat",
        "bad value",
        "no time",
        "error cell",
        "NaN",
        "extra cell",
        "cut JSON",
    ],
)
def test_what_is_guessed_or_left_out_is_said(content, message):
    with pytest.warns(LocantWarning, match=message):
        assert_clean(read(content))


def test_whole_milliseconds_without_a_unit_get_a_warning():
    with pytest.warns(LocantWarning, match="time_unit="):
        read(text(changed(lambda t: int(t * 1000))))


def test_inline_places_are_the_anchors_only_if_fixed_for_each():
    places = dict(zip(SITE.ids, SITE.positions.tolist(), strict=True))
    anchors = locant.read_log(
        COLUMNS | dict(zip("xy", np.transpose([places[row[1]] for row in ROWS]), strict=True))
    )
    np.testing.assert_array_equal(
        anchors.sensor_position, [places[name] for name in anchors.sensor]
    )
    assert (
        locant.read_log(COLUMNS | {"x": COLUMNS["time"], "y": COLUMNS["time"]}).sensor_position
        is None
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no rows"),
        (bytes(range(256)) * 9, "binary"),
        (FORMS["gzip"][:-9], "cut short"),
        (FORMS["xlsx"][:200], "not a readable workbook"),
        (FORMS["Parquet"][:200], "not a readable table"),
        (text() + '9,"007,3\n', "line 26: a quotation mark"),
        (text() + "x" * (delimited.LONGEST_LINE + 1), "line 26: longer than the limit"),
        (("1," * sheet.MOST_COLUMNS + "1\n") * 2, "over the limit"),
    ],
    ids=["empty", "binary", "gzip", "xlsx", "Parquet", "quote", "long line", "many columns"],
)
def test_broken_files_are_refused(content, message):
    with warnings.catch_warnings(), pytest.raises(InputError, match=message):  # noqa: PT012
        warnings.simplefilter("ignore", LocantWarning)
        read(content)


def test_the_limit_holds_after_decompression(monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 2**20)
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        read(gzip.compress(b"1,2,3\n" * 200_000))


PIECES = [
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b'"',
    b"#",
    b"{",
    b"}",
    b"[",
    b":",
    b"\0",
    b"\xff",
    b"1",
    b"2.5",
    b"time",
    b"range",
    b"12:30",
    b"1e999",
]


@given(
    st.sampled_from(sorted(FORMS)),
    st.lists(
        st.tuples(
            st.floats(0, 1), st.integers(0, 30), st.lists(st.sampled_from(PIECES), max_size=6)
        ),
        max_size=4,
    ),
)
def test_damage_gives_measurements_or_an_error(form, edits):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    for where, removed, pieces in edits:
        at = int(where**3 * len(content))
        content = content[:at] + b"".join(pieces) + content[at + removed :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LocantWarning)
        try:
            log = read(content)
        except LocantError:
            assert edits, "it refused a sound log"
            return
    assert np.isfinite(log.time).all()
    assert len(log.sensor) == len(log.value) > 0
