"""A large file is read in blocks, and its repetitive columns are kept as codes."""

import warnings
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import locant
from locant.tables import delimited, sheet

HEADER = "time;anchor;range;note"
CLUTTER = ["", '# 5" above the floor', HEADER, "1;2;3;4;5", "x;A;1;", ";;;"]


def outcome():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            log = locant.read_log("log.csv")
        except locant.InputError as error:
            return str(error)
    return list(log.time), list(log.sensor), list(log.value), [str(w.message) for w in caught]


@settings(max_examples=12)
@given(
    clutter=st.dictionaries(st.integers(1, 79), st.sampled_from(CLUTTER), max_size=4),
    note=st.sampled_from(["", "fine", '"two\nlines"']),
    block=st.integers(60, 900),
)
def test_the_size_of_a_block_changes_nothing(cli, monkeypatch, clutter, note, block):
    lines = [HEADER]
    for row in range(80):
        lines += [clutter[row]] if row in clutter else []
        stamp = f"25.03.2024 12:{row // 60:02}:{row % 60:02}"
        lines.append(f"{stamp}; 00{row % 2};{1 + row % 3},5;{note if row == 70 else ''}")
    Path("log.csv").write_text("\n".join(lines))
    whole = outcome()
    assert whole[1:3] == (["000", "001"] * 40, [1.5 + row % 3 for row in range(80)])
    with monkeypatch.context() as patch:
        patch.setattr(delimited, "BLOCK", block)
        patch.setattr(sheet, "LARGE", 8)
        assert outcome() == whole


def test_an_open_quotation_is_found_in_a_later_block(cli, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 20)
    rows = "".join(f"{time},A,1\n" for time in range(400))
    Path("log.csv").write_text(f'time,anchor,range\n{rows}400,"A,1\n{rows}')
    with pytest.raises(locant.InputError, match="line 402: a quotation mark is never closed"):
        locant.read_log("log.csv")
