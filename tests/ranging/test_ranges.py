import io

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locant import InputError, LocantWarning
from locant.ranging import Clock, burst_ranges, exchange_ranges

TICK = 0.004690357  # metres, as the vendor gives it
ACROSS_A_WRAP = [1099501627776, 500000000, 520000000, 10001932, 40001932, 550002432]


def stamps(distance, scheme, start_a=0.0, start_b=7e11, ppm=10.0, bits=40):
    """What two clocks read at the true times of an exchange."""
    flight, reply, second = np.asarray(distance) / TICK, 2e7, 3e7

    def a(time):
        return (start_a + time) % 2**bits

    def b(time):
        return (start_b + time * (1 + ppm * 1e-6)) % 2**bits

    first = [a(0 * flight), b(flight), b(flight + reply), a(2 * flight + reply)]
    if scheme == "double-sided":
        first += [a(2 * flight + reply + second), b(3 * flight + reply + second)]
    if scheme == "double-response":
        first += [b(flight + reply + second), a(2 * flight + reply + second)]
    return np.column_stack(first)


def table(outcome):
    assert outcome.code == 0, outcome.err
    return pl.read_csv(io.StringIO(outcome.out))


def test_the_worked_example_across_a_wrap():
    clock = Clock(bits=40)
    assert exchange_ranges(ACROSS_A_WRAP, "double-sided", clock) == pytest.approx(5, abs=1e-3)
    assert exchange_ranges(ACROSS_A_WRAP) == pytest.approx(5, abs=1e-3)
    assert exchange_ranges(ACROSS_A_WRAP[:4], clock=clock) == pytest.approx(4.531, abs=1e-3)
    assert exchange_ranges(ACROSS_A_WRAP[:4], None, clock, 10) == pytest.approx(5, abs=1e-3)


@given(
    scheme=st.sampled_from(["single-sided", "double-sided", "double-response"]),
    bits=st.sampled_from([32, 40]),
    ppm=st.floats(-40, 40),
    seed=st.integers(0, 1000),
)
def test_scheme_and_wrap_are_found_from_the_stamps(scheme, bits, ppm, seed):
    generator = np.random.default_rng(seed)
    distances = generator.uniform(0.1, 100, 50)
    starts = generator.uniform(0, 2**bits, (2, 50))
    starts[0, :3] = starts[1, 2:5] = 2**bits - 1e7
    found = exchange_ranges(stamps(distances, scheme, *starts, ppm, bits), clock_offset=ppm)
    assert found == pytest.approx(distances, abs=0.005)


def test_bad_stamps_are_refused_or_doubted():
    good = stamps([5.0], "single-sided", ppm=0)
    with pytest.raises(InputError, match="six timestamps"):
        exchange_ranges(good, "double-sided")
    with pytest.raises(InputError, match="too large"):
        exchange_ranges(good + 1.7e18, clock=Clock(unit=1e-9))
    with pytest.warns(LocantWarning, match="check the scheme"):
        exchange_ranges(good, clock=Clock(unit=1e-7))


@pytest.mark.parametrize("fault", [5.0, 1e6])
def test_a_faulty_row_is_not_taken_for_a_narrow_counter(fault):
    rows = stamps([5.0] * 300, "single-sided", start_a=1e9, ppm=0)
    rows[0, 3] = rows[0, 0] - fault
    assert exchange_ranges(rows)[1:] == pytest.approx(5, abs=1e-3)


def test_a_burst_drops_counts_beyond_one_deviation():
    cycle = 62.5e-9 / 2 * 299_792_458 / 1.0003
    bursts = [[101, 102, 103, 102, 190], [104] * 5]
    assert burst_ranges(bursts, 100) == pytest.approx([2 * cycle, 4 * cycle])
    assert burst_ranges([100.1, 100.3], 100) == pytest.approx(0.2 * cycle)


@pytest.mark.parametrize(
    ("time", "anchor"),
    [
        ([1, 1, 1, 2, 2, 2], "AAABBB"),
        ([0.1, 0.2, 1, 1.1, 1.2, 2], "AAABBB"),
        ([0.1, 0.2, 0.3, 0.4, 1, 2], "ABABAB"),
    ],
)
def test_bursts_are_found_however_they_are_timed(cli, time, anchor):
    counts = [101 if name == "A" else 203 for name in anchor]
    pl.DataFrame({"time": time, "anchor": list(anchor), "count": counts}, strict=False).write_csv(
        "c.csv"
    )
    pl.DataFrame({"anchor": ["A", "B"], "count": [100, 200]}).write_csv("zero.csv")
    found = table(cli("range", "c.csv", "--zero", "zero.csv"))
    assert found["time"].to_list() == [1, 2]
    assert found["range"].to_list() == pytest.approx([9.3657, 28.0971], abs=1e-3)
    assert "--zero" in cli("range", "c.csv").err


def test_the_clock_offset_is_estimated_for_each_pair(cli):
    time, parts = np.arange(30) * 0.14, []
    for anchor, ppm in (("A", 12.0), ("B", -7.0)):
        ticks = time * 63.8976e9
        own = stamps(
            np.full(30, 8.0), "single-sided", ticks, 5e8 + ticks * (1 + ppm / 1e6), ppm, 32
        )
        frame = pl.DataFrame(own.round(), ["t1", "t2", "t3", "t4"], orient="row")
        parts.append(frame.with_columns(time=time, anchor=pl.lit(anchor)))
    pl.concat(parts).write_csv("log.csv")
    assert (table(cli("range", "log.csv"))["range"] - 8).abs().min() > 0.3
    found = table(cli("range", "log.csv", "--clock-offset", "auto"))
    assert found["range"].to_numpy() == pytest.approx(8, abs=0.01)


def test_real_double_responses_give_the_logged_ranges(cli, recordings):
    path = recordings / "timestamps" / "double-sided.csv"
    options = "--scheme", "double-response", "--time-unit", "ns", "--wrap-bits", 32
    found, logged = table(cli("range", path, *options)), pl.read_csv(path)
    assert found.columns[:4] == ["time", "tag", "anchor", "range"]
    assert found["time"].equals(logged["time"])
    assert ((found["range"] - logged["range"]).abs() < 0.01).mean() >= 0.99
    assert table(cli("range", path, "--time-unit", "ns")).equals(found)


def test_a_log_without_stamps_names_what_is_missing(cli):
    pl.DataFrame({"time": [0], "anchor": ["A"], "tx1": [1], "rx1": [2]}).write_csv("log.csv")
    outcome = cli("range", "log.csv")
    assert (outcome.code, "log.csv has no column 'tx2'" in outcome.err) == (2, True)
